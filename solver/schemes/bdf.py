"""The backward differentiation formulas, applied to the Riccati equation as in [Lang15]."""

import math
from typing import Any

import numpy as np

from solver.engines.interface import ConstantEngine, LyapunovOperator, Matrix
from solver.errors import NumericalFailure
from solver.linalg.lowrank import LowRank, concatenate, gram
from solver.rounding import EPS
from solver.schemes.method import Method

#: Far from the root an iteration halves the error, so this allows a first one 2⁵⁰ times too large.
_MAX_ITERATIONS = 60
#: After an update below this share of the iterate, the residual is its quadratic term alone.
#: After a larger one it is evaluated anew, or the rounding of an overshoot would stay for good.
_SMALL_UPDATE = 0.1
#: A negative eigenvalue above this share of the norm is no rounding error. A judgement.
_CLEARLY_NEGATIVE = 1e-6
#: β and α₀, α₁, … of Xₙ₊₁ = Σ αⱼXₙ₋ⱼ + βhF(Xₙ₊₁), by order.
COEFFICIENTS = {
    1: (1.0, (1.0,)),
    2: (2 / 3, (4 / 3, -1 / 3)),
    3: (6 / 11, (18 / 11, -9 / 11, 2 / 11)),
    4: (12 / 25, (48 / 25, -36 / 25, 16 / 25, -3 / 25)),
}
_FORMULAS = {
    1: r"X_n + hF(X_{n+1})",
    2: r"\tfrac{1}{3}(4X_n - X_{n-1} + 2hF(X_{n+1}))",
    3: r"\tfrac{1}{11}(18X_n - 9X_{n-1} + 2X_{n-2} + 6hF(X_{n+1}))",
    4: r"\tfrac{1}{25}(48X_n - 36X_{n-1} + 16X_{n-2} - 3X_{n-3} + 12hF(X_{n+1}))",
}


class BackwardDifferentiation(Method):
    """The formula of its order."""

    implicit = True
    stability_interval = math.inf

    @property
    def memory(self) -> int:
        return self.order - 1

    def step(
        self, engine: ConstantEngine[Matrix], t: float, X: Matrix, h: float, *past: Matrix
    ) -> tuple[Matrix, None]:
        """Take one step from X and the values before it, or a starting step if those are few."""
        if len(past) < self.memory:
            return _extrapolated_euler(self.order, engine, t, X, h), None
        beta, alphas = COEFFICIENTS[self.order]
        start = engine.combine(*zip(alphas, (X, *past), strict=True))
        return _implicit_euler(engine, t + h, start, beta * h, guess=X), None

    def amplification(self, z: Any) -> Any:
        """Return the largest root of the recurrence, from its companion matrix."""
        beta, alphas = COEFFICIENTS[self.order]
        first_row = np.multiply.outer(1 / (1 - beta * z), np.outer(np.eye(self.order)[0], alphas))
        return abs(np.linalg.eigvals(first_row + np.eye(self.order, k=-1))).max(axis=-1)


SCHEMES = [
    BackwardDifferentiation(
        f"bdf{order}",
        order,
        None,
        "BDF",
        "Backward differentiation formula",
        (f"X_{{n+1}} = {right}",),
    )
    for order, right in _FORMULAS.items()
]


def _extrapolated_euler(
    order: int, engine: ConstantEngine[Matrix], t: float, X: Matrix, h: float
) -> Matrix:
    """Cross h in 1, 2, …, `order` implicit Euler steps, and extrapolate to steps of size 0."""
    counts = range(1, order + 1)
    terms = []
    for k in counts:
        Y = X
        for j in range(1, k + 1):
            Y = _implicit_euler(engine, t + j * h / k, Y, h / k, guess=Y)
        terms.append((math.prod(k / (k - j) for j in counts if j != k), Y))
    return engine.combine(*terms)


def _implicit_euler(
    engine: ConstantEngine[Matrix], t: float, start: Matrix, h: float, *, guess: Matrix
) -> Matrix:
    """Return the root of X = start + hF(t, X) that tends to `start` with h, by Newton's method."""

    def true_residual(X: Matrix) -> Matrix:
        return engine.combine((1, engine.rhs(X)), (1 / h, start), (-1 / h, X))

    X = guess
    residual: Matrix | LowRank = true_residual(X)
    for _ in range(_MAX_ITERATIONS):
        hL = engine.lyapunov(X, h)
        slope = hL.resolvent(residual)
        X = engine.combine((1, X), (h, slope))
        norm = engine.norm(X)
        if not math.isfinite(norm):
            break
        if h * engine.norm(slope) > _SMALL_UPDATE * norm:
            residual = true_residual(X)
            continue
        residual = concatenate((h * h, engine.quadratic_term(slope)))
        if h * residual.norm() <= EPS * norm:
            if _is_stable(engine, hL, X):
                return X
            raise _failure("finds a false root of", t)
    raise _failure("does not converge on", t)


def _is_stable(engine: ConstantEngine[Matrix], hL: LyapunovOperator[Matrix], X: Matrix) -> bool:
    """Say whether hℒₙ − I is stable, as it is at the right root and at no other.

    By Lyapunov's theorem, its resolvent then keeps a semidefinite matrix semidefinite.
    """
    image = hL.resolvent(gram(engine.times_B(X)))
    return engine.factors(image).D.min(initial=0) >= -_CLEARLY_NEGATIVE * engine.norm(image)


def _failure(what: str, t: float) -> NumericalFailure:
    return NumericalFailure(
        f"Newton's method {what} the Riccati equation of the step to t = {t:.6g}: the step is too "
        "long for how fast X changes there. Take more steps, or an adaptive scheme."
    )
