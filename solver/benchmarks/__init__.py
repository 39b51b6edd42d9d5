"""Ready-made problems."""

from solver.benchmarks.generated import advection_diffusion, convection_3d, penzl, two_state

__all__ = ["advection_diffusion", "convection_3d", "penzl", "two_state"]
