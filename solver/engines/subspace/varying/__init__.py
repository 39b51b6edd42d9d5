"""The subspace engine for data that vary in time: dense steps on a basis for each window."""
