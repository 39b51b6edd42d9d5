"""The engines' names."""

ENGINES = ("subspace", "factored")
