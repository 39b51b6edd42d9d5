"""Ready-made problems. `CATALOG` lists them, with descriptions and sources."""

from solver.benchmarks.catalog import CATALOG
from solver.benchmarks.datasets import DataUnavailable
from solver.benchmarks.downloaded import chip, flow, rail
from solver.benchmarks.generated import (
    advection_diffusion,
    convection_3d,
    pendulum,
    penzl,
    turning_wind,
    two_state,
)
from solver.benchmarks.stokes_flow import stokes

__all__ = [
    "CATALOG",
    "DataUnavailable",
    "advection_diffusion",
    "chip",
    "convection_3d",
    "flow",
    "pendulum",
    "penzl",
    "rail",
    "stokes",
    "turning_wind",
    "two_state",
]
