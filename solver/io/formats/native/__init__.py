"""Programs for `solver.io.formats.child`. They import nothing of `solver`, so start quickly."""
