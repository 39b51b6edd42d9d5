"""The list of benchmarks, with what a user interface needs to offer them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any

from solver.benchmarks import downloaded, generated
from solver.benchmarks.datasets import Dataset
from solver.benchmarks.stokes_flow import stokes
from solver.problem import Problem
from solver.spelling import printable_repr
from solver.validation import choice


@printable_repr
@dataclass(frozen=True)
class Parameter:
    """An argument of a benchmark's function.

    Attributes
    ----------
    name : str
        The keyword.
    label : str
        Its name for people.
    default : float
        If this is an int, the argument is a whole number.
    bounds : tuple of float, or None
        A range that we judge fit for interactive use. The function itself accepts more.
    choices : tuple of float, or None
        The only values allowed, for an argument that has no `bounds`.
    """

    name: str
    label: str
    default: float
    bounds: tuple[float, float] | None = None
    choices: tuple[float, ...] | None = None


@printable_repr
@dataclass(frozen=True)
class Benchmark:
    """An entry of `CATALOG`.

    Attributes
    ----------
    title, description : str
        Its name for people, and what it models.
    source : str
        Who defined it.
    build : callable
        The function of `solver.benchmarks` called `name`, which returns the `Problem`.
    parameters : tuple of Parameter
        The keywords of `build`.
    """

    title: str
    description: str
    source: str
    build: Callable[..., Problem]
    parameters: tuple[Parameter, ...]
    # By the value of the first parameter.
    _datasets: Mapping[float, Dataset] = field(default_factory=dict, repr=False, compare=False)
    # Whether its data are functions of t.
    varies: bool = field(default=False, repr=False)

    @property
    def name(self) -> str:
        """The key in `CATALOG`, and the name of the function."""
        return self.build.__name__

    @property
    def needs_data(self) -> bool:
        """Whether the matrices come from files."""
        return bool(self._datasets)

    def missing_data(self, **values: Any) -> str | None:
        """Say which file to put where, or return None if ``build(**values)`` needs no download.

        This only looks for file names, so it is cheap.
        """
        if not self.needs_data:
            return None
        parameter = self.parameters[0]
        value = values.get(parameter.name, parameter.default)
        choice(parameter.name, value, self._datasets)
        dataset = self._datasets[value]
        return None if dataset.is_present() else dataset.instructions()


def _t_final(default: float, low: float, high: float) -> Parameter:
    return Parameter("t_final", "Final time", default, (low, high))


_PAPER = (
    "Li, Li and Yang, Adaptive low-rank exponential integrators for large-scale differential "
    "Riccati equation"
)
_COLLECTION = "Oberwolfach collection (MOR Wiki)"

_BENCHMARKS = (
    Benchmark(
        "Advection–diffusion",
        "Heat carried across the unit square, driven on one strip and measured on another. "
        "A random initial value decays in a sharp transient.",
        f"Example 1 of {_PAPER}.",
        generated.advection_diffusion,
        (
            Parameter("n0", "Grid points per side", 40, (3, 300)),
            _t_final(0.1, 1e-6, 100.0),
            Parameter("vx", "Velocity in x", 10.0, (-500.0, 500.0)),
            Parameter("vy", "Velocity in y", 100.0, (-500.0, 500.0)),
            Parameter("seed", "Seed of X₀", 0, (0, 9999)),
        ),
    ),
    Benchmark(
        "Flow meter",
        "Heat transport in a flow meter: 9,669 states, 1 input, 5 outputs. Very stiff.",
        f"Moosmann and Greiner, {_COLLECTION}; set up as in example 2 of {_PAPER}.",
        downloaded.flow,
        (
            Parameter("velocity", "Flow speed", 0.0, choices=tuple(map(float, downloaded.FLOW))),
            _t_final(0.01, 1e-6, 10.0),
        ),
        downloaded.FLOW,
    ),
    Benchmark(
        "Chip cooling",
        "A chip cooled by convection: 20,082 states, 1 input, 5 outputs, and a nonzero initial "
        "value. This project has not run its real matrices.",
        f"{_COLLECTION}; set up as in example 2 of {_PAPER}.",
        downloaded.chip,
        (
            Parameter("velocity", "Flow speed", 0.0, choices=tuple(map(float, downloaded.CHIP))),
            _t_final(0.01, 1e-6, 10.0),
        ),
        downloaded.CHIP,
    ),
    Benchmark(
        "Steel profile",
        "The cooling of a rail, in five mesh sizes: 7 inputs, 6 outputs and a mass matrix.",
        f"Benner and Saak, {_COLLECTION}.",
        downloaded.rail,
        (
            Parameter("n", "States", 371, choices=tuple(downloaded.RAIL)),
            _t_final(4500.0, 1e-2, 1e6),
        ),
        downloaded.RAIL,
    ),
    Benchmark(
        "Convection in 3-D",
        "A heated block in a channel flow, with 1 input and 5 point sensors, on any grid.",
        "Defined by this project.",
        generated.convection_3d,
        (
            Parameter("n0", "Grid points per side", 15, (4, 35)),
            _t_final(0.1, 1e-6, 100.0),
            Parameter("velocity", "Flow speed", 20.0, (-200.0, 200.0)),
        ),
    ),
    Benchmark(
        "Turning wind",
        "Heat in the unit square, carried by a wind that turns once in the time 0.1. So A depends "
        "on t, and X(t) never settles.",
        "Defined by this project.",
        generated.turning_wind,
        (
            Parameter("n0", "Grid points per side", 8, (3, 100)),
            _t_final(0.1, 1e-4, 1.0),
            Parameter("speed", "Wind speed", 20.0, (-50.0, 50.0)),
        ),
        varies=True,
    ),
    Benchmark(
        "Stokes flow",
        "A viscous fluid in a box, pushed at the lower left and measured at the upper right. It "
        "cannot be compressed.",
        "Defined by this project.",
        stokes,
        (
            Parameter("n0", "Cells per side", 16, (3, 150)),
            _t_final(1.0, 1e-4, 100.0),
            Parameter("viscosity", "Viscosity", 0.05, (1e-3, 10.0)),
        ),
    ),
    Benchmark(
        "Penzl's oscillators",
        "Three lightly damped oscillators beside 1,000 decaying states. The solution "
        "oscillates, so steps get rejected.",
        "Penzl's test model, generated from its formula.",
        generated.penzl,
        (_t_final(1.0, 1e-4, 100.0),),
    ),
    Benchmark(
        "Two states",
        "The double integrator. X(t) tends to [[√2, 1], [1, √2]], which can be checked by hand.",
        "A textbook example.",
        generated.two_state,
        (_t_final(10.0, 1e-3, 1000.0),),
    ),
    Benchmark(
        "Inverted pendulum",
        "A pendulum upright on a cart, which a force must keep from falling. The outputs are the "
        "cart's position and the angle.",
        "A textbook example, linearised.",
        generated.pendulum,
        (
            _t_final(5.0, 0.1, 100.0),
            Parameter("cart_mass", "Cart's mass (kg)", 1.0, (0.1, 10.0)),
            Parameter("bob_mass", "Bob's mass (kg)", 0.2, (0.01, 10.0)),
            Parameter("length", "Length (m)", 0.5, (0.05, 5.0)),
        ),
    ),
)

#: Every benchmark, by the name of its function.
CATALOG: Mapping[str, Benchmark] = MappingProxyType({b.name: b for b in _BENCHMARKS})
