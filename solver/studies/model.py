"""The model behind a control equation, with the scales and the start that its studies share."""

from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from solver.engines.equation import equation_of
from solver.io.horizon import rounded_up
from solver.linalg.lowrank import frobenius
from solver.linalg.lru import LRUCache, digest
from solver.linalg.sparse_lu import SingularMatrix, SparseLU
from solver.problem import Problem
from solver.problem.definition import functions_of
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
#: The rate and the response of two models, so that new weights cost no factorisation.
_responses = LRUCache[tuple[float, Array]](2)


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
    """E x' = A x + B u, y = C x, with a problem's data of the time t.

    Its `time_scale` sets the suggested weights. Under constraints, a `smooth` model leaves out what
    u moves at once, as white noise needs.
    """

    def __init__(self, problem: Problem, t: float = 0.0, *, smooth: bool = False) -> None:
        self.problem = problem
        self.equation = equation = equation_of(problem, t=t)
        if not (equation.given.B.size and equation.given.C.size):
            raise ValueError("Control needs a model with at least one input and one output.")
        self.description = description = description_of(problem)
        self.A = equation.pencil.A.T
        self.E = None if problem.E is None else problem.E.T
        self.B, self.C, *_ = equation.thin if smooth else equation.given
        self.functions = tuple(name for name in functions_of(problem) if name in "ABC")
        self.N = problem.N
        self.t_final = problem.t_final
        self.small = self.N <= MAX_SMALL_STATES
        self.time_scale = rounded_up(description.horizon or problem.t_final)
        self.grid = description.cells or problem.grid
        self.names = Names(
            _names(description.states, "state", self.N if self.small else 0),
            _names(description.inputs, "input", self.B.shape[1]),
            _names(description.outputs, "output", len(self.C)),
        )
        #: What is computed from a model is kept under this.
        self.key = digest(self.A, self.B, self.C, self.E), self.time_scale, description
        #: The state's answer to the inputs is (rate·E − A)⁻¹B, and the outputs' is C times that.
        rate, self.response = _responses.get(self.key, self._response)
        self.transfer = self.C @ self.response
        self.initial, self.past_input = self._start(rate)

    def _response(self) -> tuple[float, Array]:
        mass = sparse.eye_array(self.N) if self.E is None else self.E
        for factor in _RATES:
            rate = rounded(factor / self.time_scale, 3)
            with suppress(SingularMatrix):
                return rate, SparseLU(rate * mass - self.A).solve(self.B)
        return rate, np.zeros_like(self.B)

    def _start(self, rate: float) -> tuple[Array, ExponentialInput | None]:
        """Return a state that the inputs can undo, whose largest output is 1, and what led to it.

        After an impulse, an output would start at zero or fade within an instant.
        """
        transfer = self.transfer
        if len(self.description.initial) == self.N:
            return np.array(self.description.initial), None
        if not (abs(transfer) > SOLVE_ROUNDING * (abs(self.C) @ abs(self.response))).any():
            return np.ones(self.N), None  # No input moves an output.
        # All outputs are driven to ±1, as far as that is easy.
        effect = transfer[:, abs(transfer).max(axis=0).argmax()]
        signs = np.sign(effect) * np.sign(effect[abs(effect).argmax()])
        effort = np.linalg.lstsq(transfer, signs, rcond=_EASY)[0]
        inputs = tuple(rounded(u, 3) for u in effort / abs(transfer @ effort).max())
        return self.response @ np.array(inputs), ExponentialInput(rate, inputs)


def most_responsive(problem: Problem) -> Model:
    """Freeze the data where the inputs move the outputs most. A weak moment would ask a tiny R."""
    horizon = description_of(problem).horizon or problem.t_final
    times = np.linspace(horizon, 0, _FROZEN_TIMES).tolist() if functions_of(problem) else [0.0]
    return max((Model(problem, t) for t in times), key=lambda model: frobenius(model.transfer))


def rounded(value: float, digits: int = 1) -> float:
    """Return a number with so many significant digits."""
    return float(f"{value:.{digits}g}")


def _names(given: tuple[str, ...], word: str, count: int) -> tuple[str, ...]:
    return given if len(given) == count else tuple(f"{word} {i + 1}" for i in range(count))
