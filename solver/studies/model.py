"""The model behind a control equation, with the scales and the start that its studies share."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from solver.engines.equation import equation_of
from solver.io.horizon import rounded_up
from solver.linalg.lowrank import frobenius
from solver.linalg.lru import digest
from solver.linalg.sparse_lu import SingularMatrix, SparseLU
from solver.problem import Problem
from solver.problem.definition import frozen, functions_of
from solver.problem.description import description_of
from solver.rounding import SOLVE_ROUNDING
from solver.validation import Array

#: Up to this many states, each has a weight and a curve of its own. More would crowd a plot.
MAX_SMALL_STATES = 8
#: A model is probed at this rate over its time scale. By eye: what happens at that rate fills the
#: first third of a plot. The others serve if the first is an eigenvalue.
_RATES = (5.0, 5.7, 4.1)
#: A judgement: a direction of the inputs that has less than this share of the greatest effect is
#: not used, since the state would then be large beside its outputs.
_EASY = 0.05
#: The times at which a model that varies is probed: a judgement, as each costs a factorisation.
_FROZEN_TIMES = 9


class Names(NamedTuple):
    """What the plots call things. A large model's states have no names."""

    states: tuple[str, ...]
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]


@dataclass(frozen=True)
class ExponentialInput:
    """The state (rate·E − A)⁻¹B·inputs, to which the input ``inputs·exp(rate·t)`` leads."""

    rate: float
    inputs: tuple[float, ...]


class Model:
    """E x' = A x + B u, y = C x. Its `time_scale` sets the suggested weights.

    Under constraints, a `smooth` model leaves out what u moves at once, as white noise needs.
    """

    def __init__(self, problem: Problem, *, smooth: bool = False) -> None:
        if not (problem.B.size and problem.C.size):
            raise ValueError("Control needs a model with at least one input and one output.")
        description = description_of(problem)
        self.A = problem.A.T
        self.E = None if problem.E is None else problem.E.T
        self.B = problem.B
        self.C = problem.C
        if smooth:
            self.B, self.C, *_ = equation_of(problem).thin
        self.N = problem.N
        self.small = self.N <= MAX_SMALL_STATES
        self.time_scale = rounded_up(description.horizon or problem.t_final)
        self.names = Names(
            _names(description.states, "state", self.N if self.small else 0),
            _names(description.inputs, "input", self.B.shape[1]),
            _names(description.outputs, "output", len(self.C)),
        )
        self.description = description
        self.grid = description.cells or problem.grid
        self._key = (
            digest(problem.A, problem.B, problem.C, problem.E),
            self.time_scale,
            description,
            self.B is problem.B,
        )

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._key == other._key


class Probe(NamedTuple):
    """How a model answers its inputs at one rate, and the initial state that follows from it."""

    #: (rate·E − A)⁻¹B.
    response: Array
    initial: Array
    #: None if `initial` is the benchmark's own, or all ones because no input moves an output.
    past_input: ExponentialInput | None


@lru_cache(maxsize=2)
def probe(model: Model) -> Probe:
    """Return a start that the inputs can undo, and whose largest output is 1.

    After an impulse, an output would start at zero or fade within an instant.
    """
    rate, response = _response(model)
    transfer = model.C @ response
    if len(model.description.initial) == model.N:
        return Probe(response, np.array(model.description.initial), None)
    if not (abs(transfer) > SOLVE_ROUNDING * (abs(model.C) @ abs(response))).any():
        return Probe(response, np.ones(model.N), None)
    # All outputs are driven to ±1, as far as that is easy.
    effect = transfer[:, abs(transfer).max(axis=0).argmax()]
    signs = np.sign(effect) * np.sign(effect[abs(effect).argmax()])
    effort = np.linalg.lstsq(transfer, signs, rcond=_EASY)[0]
    inputs = tuple(rounded(u, 3) for u in effort / abs(transfer @ effort).max())
    return Probe(response, response @ np.array(inputs), ExponentialInput(rate, inputs))


def strongest(model: Model) -> tuple[int, int]:
    """Return the output and the input between which the model's answer is greatest."""
    transfer = abs(model.C @ probe(model).response)
    output, column = np.unravel_index(transfer.argmax(), transfer.shape)
    return int(output), int(column)


def most_responsive(problem: Problem) -> Problem:
    """Freeze the data where the inputs move the outputs most. A weak moment would ask a tiny R."""

    def effect(candidate: Problem) -> float:
        return frobenius(candidate.C @ probe(Model(candidate)).response)

    if not functions_of(problem):
        return problem
    times = np.linspace(description_of(problem).horizon or problem.t_final, 0, _FROZEN_TIMES)
    return max((frozen(problem, t) for t in times.tolist()), key=effect)


def rounded(value: float, digits: int = 1) -> float:
    """Return a number with so many significant digits."""
    return float(f"{value:.{digits}g}")


def _response(model: Model) -> tuple[float, Array]:
    mass = sparse.eye_array(model.N) if model.E is None else model.E
    for factor in _RATES:
        rate = rounded(factor / model.time_scale, 3)
        try:
            return rate, SparseLU(rate * mass - model.A).solve(model.B)
        except SingularMatrix:
            continue
    return rate, np.zeros_like(model.B)


def _names(given: tuple[str, ...], word: str, count: int) -> tuple[str, ...]:
    return given if len(given) == count else tuple(f"{word} {i + 1}" for i in range(count))
