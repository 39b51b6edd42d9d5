"""A regulator's closed loop where the model varies in time.

The method is that of `radau`. Its stages no longer decouple, so each step factorises them together.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import linalg, sparse

from solver import limits
from solver.control.design import WeightedProblem
from solver.control.plant import DECAYED, DenseOutput, ErrorNorm
from solver.control.radau import DERIVATIVE, NODES, REAL_EIGENVALUE, STAGES, WEIGHTS
from solver.control.simulation import Simulation
from solver.engines.varying.equation import VaryingEquation
from solver.errors import NumericalFailure
from solver.linalg.lowrank import LowRank, frobenius
from solver.linalg.sparse_lu import SingularMatrix, SparseLU
from solver.rounding import EPS, TINY
from solver.validation import Array

#: The longest step, as a share of the horizon, and the factors by which a step may change.
#: Judgements.
_MAX_STEP = 1 / 16
_CHANGE = 0.1, 4.0


@dataclass(frozen=True, eq=False)
class VaryingLoop:
    """Eᵀx' = Aᵀx + Bu. It is followed in the time left, which resolves the gain's last rise."""

    problem: WeightedProblem
    equation: VaryingEquation
    #: X at a time left.
    X: Callable[[float], LowRank]
    #: K at a physical time.
    gain: Callable[[float], Array]

    def simulate(self, x0: Array, wanted: Array, rtol: float, *, with_steps: bool) -> Simulation:
        """Report the `wanted` times, and perhaps the ends of the steps too."""
        scale = frobenius(x0) or 1.0
        states: dict[float, Array] = {}
        cost = 0.0
        for step, step_cost in self._steps(x0 / scale, rtol):
            times = wanted[(step.start <= wanted) & (wanted <= step.end)]
            if with_steps:
                times = np.append(times, step.end)
            states.update(zip(times.tolist(), scale * step.at(times), strict=True))
            cost += step_cost
        weighed = step.x[-1] @ self.problem._in_states(self.problem.X0).L
        cost += weighed @ self.problem.X0.D @ weighed
        t = np.array(sorted(states)) if with_steps else wanted
        x = np.array([states[time] for time in t]).reshape(t.size, self.problem.N)
        u = np.array([-self.gain(time) @ state for time, state in zip(t.tolist(), x, strict=True)])
        return Simulation(
            t, x, u.reshape(t.size, len(self.problem._whitening)), float(cost) * scale * scale
        )

    def _steps(self, x: Array, rtol: float) -> Iterator[tuple[DenseOutput, float]]:
        """Yield each step with its cost. None spans two pieces of the data."""
        T = self.problem.t_final
        measure = ErrorNorm(np.zeros((0, len(x))), rtol, DECAYED)
        attempts = iter(range(limits.MAX_ADAPTIVE_STEPS))
        h = _MAX_STEP * T
        for left, stop in pairwise([*self.equation.stops[::-1], 0.0]):
            while left > stop:
                if next(attempts, None) is None or not h > 4 * EPS * left + TINY:
                    raise NumericalFailure(
                        f"The state cannot be followed beyond t = {T - left:.6g}. Loosen rtol."
                    )
                end = max(left - h, stop)
                try:
                    states, inputs, error, K, cost = self._step(x, end, left - end)
                    excess = measure(states, inputs, error, K)
                except (SingularMatrix, np.linalg.LinAlgError):
                    excess = np.inf
                factor = float(np.clip(0.8 * (excess + EPS) ** (-1 / (STAGES + 1)), *_CHANGE))
                h = min(
                    max(factor * (left - end), h * (excess <= 1 and end == stop)), _MAX_STEP * T
                )
                if excess <= 1:
                    yield DenseOutput(T - left, T - end, left - end, states, inputs), cost
                    left, x = end, states[-1]

    def _step(self, x: Array, end: float, h: float) -> tuple[Array, Array, Array, Array, float]:
        """Return x and u at `NODES`, x's estimated error, the last gain, and the cost."""
        offsets = (h * (1 - NODES)).tolist()
        A, B, Ct, Q, W = ([curve.at(end, s) for s in offsets] for curve in self.equation.curves)
        K = np.array([self.equation.gain(end, s, self.X(end + s)).T for s in offsets])
        E = self._mass
        kit: Any = sparse if sparse.issparse(E) else np
        diagonal = sparse.block_diag if kit is sparse else lambda blocks: linalg.block_diag(*blocks)
        stages = kit.kron(DERIVATIVE[1:, 1:] / h, E) - diagonal([M.T for M in A[1:]])
        slopes = np.concatenate([M.T @ x for M in A[1:]])
        solved = _solve(stages, np.column_stack([slopes, linalg.block_diag(*B[1:])]))
        # The stages' increments are solved[:, 0] + solved[:, 1:]·U, and U = −K·(x + increments).
        coupled = (K[1:] @ solved.reshape(STAGES, len(x), -1)).reshape(-1, solved.shape[1])
        unforced = -(K[1:] @ x).ravel() - coupled[:, 0]
        U = np.linalg.solve(np.eye(len(coupled)) + coupled[:, 1:], unforced)
        Z = (solved @ np.append(1, U)).reshape(STAGES, -1)
        states = np.vstack([x, x + Z])
        inputs = np.vstack([-K[0] @ x, U.reshape(STAGES, -1)])
        defect = A[0].T @ x + B[0] @ inputs[0] - E @ (DERIVATIVE[0, 1:] @ Z / h)
        error = _solve(REAL_EIGENVALUE / h * E - A[0].T, defect)
        rates = [
            (y := states[i] @ Ct[i]) @ Q[i] @ y + inputs[i] @ np.linalg.solve(W[i], inputs[i])
            for i in range(1, STAGES + 1)
        ]
        return states, inputs, error, K[-1], h * float(WEIGHTS @ rates)

    @cached_property
    def _mass(self) -> Any:
        """Eᵀ, held as A is."""
        problem = self.problem
        E = sparse.eye_array(problem.N) if problem.E is None else problem.E.T
        return E if sparse.issparse(self.equation.curves.A.at(0.0)) else E.toarray()


def _solve(matrix: Any, rhs: Array) -> Array:
    return SparseLU(matrix).solve(rhs) if sparse.issparse(matrix) else np.linalg.solve(matrix, rhs)
