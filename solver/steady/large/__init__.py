"""Sparse models, whose solution is held in factors and is right in norm."""
