"""The problems that are timed, with their budgets in yardsticks."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from solver import Problem
from solver.benchmarks import advection_diffusion, convection_3d, flow, rail


@dataclass(frozen=True)
class Case:
    """One row of the table."""

    name: str
    build: Callable[[], Problem]
    budget: float | None = None
    #: What an untuned NumPy version of the same method takes.
    plain: float | None = None
    #: Whether the baselines are tried. They are not where a smaller case already defeats them.
    baselines: bool = True


def _grid(n0: int, budget: float | None = None, plain: float | None = None) -> Case:
    build = partial(advection_diffusion, n0)
    return Case(f"advection_diffusion({n0})", build, budget, plain, baselines=n0 <= 100)


CASES = (
    _grid(10),
    _grid(20),
    _grid(40, 0.6, 1.4),
    _grid(100),
    _grid(300, 12, 26),
    _grid(316),
    _grid(1000, 300),
    Case("flow(0, 0.001)", partial(flow, 0, 0.001), 1.0, 1.8),
    Case("flow(0, 0.01)", partial(flow, 0, 0.01), 2.0, 4.0),
    Case("rail(371)", partial(rail, 371)),
    Case("rail(5177)", partial(rail, 5177), 4.0, 8.9, baselines=False),
    Case("rail(20209)", partial(rail, 20209), 16, baselines=False),
    Case("convection_3d(27)", partial(convection_3d, 27), 10),
)
