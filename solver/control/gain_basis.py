"""A basis on which the gain converges, though X has full rank.

The gain XB is the costate at the start of the optimal trajectories from the columns of B. So a
Galerkin projection needs only the states and costates of those, which have low rank under any
weight. The states lie in a rational Krylov space, and the costates come from ADI steps on their
residual. The constants were tuned on advection_diffusion, where a tenth of the error takes a
quarter more columns. They decide only how large the basis grows, since the gain is checked.
"""

import math

import numpy as np
from scipy import linalg

from solver.engines.equation import Equation
from solver.linalg.gram_schmidt import extended
from solver.linalg.lowrank import frobenius, gram, truncated
from solver.problem import Problem
from solver.problem.full_rank import FullRankProblem
from solver.rounding import EPS, SERIES_ROUNDING, SOLVE_ROUNDING
from solver.steady.large.units import balancing
from solver.validation import Array

#: Neighbouring poles differ by this factor, and each serves twice in a round.
_POLE_RATIO = 16
#: A round adds this share to the basis, so that its change of the gain shows the error.
GROWTH = 0.35
#: It adds at least so many costates, and so many states for each input.
_LEAST_COSTATES = 24
_LEAST_STATES = 8
#: The costates are chosen among this many times as many.
_OVERSAMPLING = 4


class GainBasis:
    """X ≈ UYUᵀ, where Y solves the `projected` problem.

    `equation` is that of the thin terms. The basis is orthonormal in the states x/sizes.
    """

    def __init__(
        self, problem: FullRankProblem, equation: Equation, sizes: Array | None, costates: Array
    ) -> None:
        self._problem = problem
        self._equation = equation
        self._random = np.random.default_rng(0)
        self._mass_times = equation.galerkin_operators().mass_times if sizes is None else None
        self._sizes = 1.0 if sizes is None else sizes
        self._V: Array = np.zeros((equation.N, 0))
        #: The Krylov space of Eᵀx, and its newest block.
        self._krylov = self._front = extended(self._V, self._sizes * equation.B)
        costates = np.hstack([costates, equation.S, *self._weighed(equation.B)])
        states = self._front if self._front.size else np.eye(equation.N, 1)
        self._extend(states, costates / self._sizes)

    @property
    def size(self) -> int:
        """The number of columns."""
        return self._V.shape[1]

    def grow(self, loop: Array, solutions: list[Array], span: float, room: int) -> None:
        """Add what the trajectories of a projected loop lack over the time `span`.

        The `solutions` are Y at some times. At most `room` columns are added.
        """
        equation = self._equation
        fastest = equation.pencil.fastest_rate / 3
        number = math.ceil(math.log(max(fastest * span, _POLE_RATIO), _POLE_RATIO))
        poles = np.tile(max(fastest, 1 / span) / _POLE_RATIO ** np.arange(number)[::-1], 2)
        known = self._krylov.shape[1]
        depth = max(_LEAST_STATES, number, math.ceil(GROWTH * known / equation.B.shape[1]))
        for pole in np.resize(poles, depth):
            if (
                self._front.size
                and self._krylov.shape[1] + self._front.shape[1] <= known + room / 2
            ):
                z = equation.loop.solve(-pole, self._front / self._sizes, transpose=True)
                larger = extended(self._krylov, self._sizes * z)
                self._krylov, self._front = larger, larger[:, self._krylov.shape[1] :]
        states = self._krylov[:, known:]
        count = min(max(math.ceil(GROWTH * self.size), _LEAST_COSTATES), room - states.shape[1])
        width = math.ceil(_OVERSAMPLING * count / len(poles))
        samples = self._samples(loop, solutions, span, width)
        self._extend(states, self._missing_costates(*samples, poles, count))

    def _samples(
        self, loop: Array, solutions: list[Array], span: float, width: int
    ) -> tuple[Array, Array]:
        """Return random sums of the states along the projected trajectories, and of costates."""
        levels = math.ceil(math.log2(max(np.linalg.norm(loop, 1) * span, 1)))
        transition = linalg.expm(loop.T * math.ldexp(span, -levels))
        root = self.projected.B
        for _ in range(levels):  # Of the Gramian, over twice the time in each turn.
            root = np.asarray(np.linalg.qr(np.hstack([root, transition @ root]).T, mode="r")).T
            transition = transition @ transition
            root /= frobenius(root) or 1.0
        states = root @ self._random.standard_normal((len(solutions), root.shape[1], width))
        return states.sum(axis=0), np.sum([*map(np.matmul, solutions, states)], axis=0)

    def _missing_costates(self, states: Array, costates: Array, poles: Array, count: int) -> Array:
        """Return the directions of the costates' error, largest first."""
        equation = self._equation
        p = self.U @ costates
        source, initial = self._weighed(self._Z @ states)
        residual, initial = (
            M - self.U @ (self._Z.T @ M) for M in (equation.pencil.times(p) + source, initial)
        )
        errors: Array = np.empty((equation.N, len(poles) + 1, p.shape[1]))
        errors[:, -1] = initial
        for i, pole in enumerate(poles):
            errors[:, i] = equation.loop.solve(-pole, residual)
            residual += 2 * pole * errors[:, i]
        errors = errors.reshape(equation.N, -1)
        errors /= self._sizes * (frobenius(p / self._sizes) or frobenius(errors) or 1.0)
        overlaps = self._V.T @ errors
        outside = truncated(errors.T @ errors - overlaps.T @ overlaps, SOLVE_ROUNDING)
        kept = outside.L[:, outside.D.diagonal() > SERIES_ROUNDING**2]
        return errors @ kept[:, :count]

    def _weighed(self, z: Array) -> list[Array]:
        """Return the constant term and X₀, each times z = Eᵀx."""
        pencil = self._equation.pencil
        x = pencil.solve_mass(z, transpose=True)
        return [pencil.solve_mass(M) for M in self._problem.weights_times(x)]

    def _extend(self, states: Array, costates: Array) -> None:
        """Add directions, and project the problem anew."""
        if self._mass_times:
            states = self._equation.pencil.solve_mass(states)
        self._V = extended(extended(self._V, states), costates)
        equation, V = self._equation, self._V
        U = Z = V
        if self._mass_times:  # As in `Equation.galerkin_operators`.
            Z = self._mass_times(V)
            Z = Z @ np.linalg.inv(V.T @ Z)
        elif np.ndim(self._sizes):
            U, Z = V * self._sizes, V / self._sizes
        #: ZᵀU = I, and Eᵀx lies in the span of Z.
        self.U, self._Z = U, Z
        W = equation.pencil.solve_mass(Z, transpose=True)
        Ct, L = (_root(W.T @ M) for M in self._problem.weights_times(W))
        B, _, _, R, S = equation.thin
        # Nested bases would share their rounding errors, and agree on a mode that only those reach.
        A, B = (
            M + EPS * np.linalg.norm(M, axis=0) * self._random.standard_normal(M.shape)
            for M in (Z.T @ equation.pencil.times(U), U.T @ B)
        )
        S = None if S is None else W.T @ S
        self.projected = Problem(A, B, Ct.T, equation.t_final, gram(L), R=R, S=S)


def natural_units(problem: FullRankProblem, equation: Equation) -> Array | None:
    """Return the sizes of the states that keep Ã smallest, or None if the given units will do.

    Balancing evens out only neighbouring states. The weights often know the units of all.
    """
    mass = 1.0 if problem.E is None else abs(problem.E.diagonal())
    weights = problem.source.diagonal() + problem.initial.diagonal() / problem.t_final
    A = abs(problem.A)

    def norm(sizes: Array | None) -> float:
        x = np.ones(problem.N) if sizes is None else sizes[:, 0]
        found = np.max(A @ x / x / mass) / (2 if sizes is None else 1)
        return found if found < math.inf else math.inf

    return min([None, (np.sqrt(weights) / mass)[:, None], balancing(equation)], key=norm)


def _root(M: Array) -> Array:
    """Return F with FFᵀ = M, which is semidefinite but for rounding."""
    values, vectors = np.linalg.eigh(M + M.T)
    return vectors[:, values > 0] * np.sqrt(values[values > 0] / 2)
