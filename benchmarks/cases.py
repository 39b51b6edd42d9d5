"""The problems that are timed, with their budgets."""

import resource
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from solver import Problem
from solver.benchmarks import advection_diffusion, convection_3d, flow, rail


@dataclass(frozen=True)
class Case:
    """One row of the table."""

    name: str
    build: Callable[[], Problem]
    #: The most yardsticks that a solve may take. It is a target that the project has set itself.
    budget: float | None = None
    #: Whether the baselines are tried. They are not where a smaller case already defeats them.
    run_baselines: bool = True
    #: The most memory that its process may take.
    max_peak_mb: float = 8_000


def _case(build: Callable[..., Problem], *arguments: float, **fields: Any) -> Case:
    name = f"{build.__name__}({', '.join(map(str, arguments))})"
    return Case(name, partial(build, *arguments), **fields)


CASES = (
    _case(advection_diffusion, 10),
    _case(advection_diffusion, 20),
    _case(advection_diffusion, 40, budget=0.3),
    _case(advection_diffusion, 100),
    _case(advection_diffusion, 300, budget=6, run_baselines=False),
    _case(advection_diffusion, 316, run_baselines=False),  # Ten times the states of n0 = 100.
    _case(advection_diffusion, 1000, budget=120, run_baselines=False, max_peak_mb=4_000),
    _case(flow, 0, 0.001, budget=0.45),
    _case(flow, 0, 0.01, budget=0.9),
    _case(rail, 371),
    _case(rail, 5177, budget=2.0, run_baselines=False),
    _case(rail, 20209, budget=16, run_baselines=False),
    _case(rail, 79841, run_baselines=False),
    _case(convection_3d, 27, budget=10),
    _case(convection_3d, 45, budget=10, run_baselines=False),
    _case(convection_3d, 60, budget=40, run_baselines=False),
    _case(convection_3d, 100, run_baselines=False, max_peak_mb=4_000),
)
FULL_RANK_CASES = (
    _case(advection_diffusion, 100, budget=30),
    _case(advection_diffusion, 300, max_peak_mb=4_000),
    _case(rail, 5177),
)


def peak_mb() -> float:
    """Return the largest resident size that this process has had."""
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024  # Linux counts in kibibytes.
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * bytes_per_unit / 1e6
