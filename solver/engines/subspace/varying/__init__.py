"""The subspace engine for data that vary in time: dense steps on a basis for each window."""

from solver.engines.subspace.varying.factory import VaryingSubspaceFactory

__all__ = ["VaryingSubspaceFactory"]
