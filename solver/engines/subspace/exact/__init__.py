"""The exact flow of the dense core, in three kinds of arithmetic."""
