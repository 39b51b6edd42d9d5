"""The algebraic Riccati equation of an implicit step, solved by Newton's method."""

import math

from solver.engines.interface import ConstantEngine, LyapunovOperator, Matrix
from solver.errors import NumericalFailure
from solver.linalg.lowrank import LowRank, concatenate, gram
from solver.rounding import EPS

#: Far from the root an iteration halves the error, so this allows a first one 2⁵⁰ times too large.
_MAX_ITERATIONS = 60
#: After an update below this share of the iterate, the residual is its quadratic term alone.
#: After a larger one it is evaluated anew, or the rounding of an overshoot would stay for good.
_SMALL_UPDATE = 0.1
#: A negative eigenvalue above this share of the norm is no rounding error. A judgement.
_CLEARLY_NEGATIVE = 1e-6


def implicit_euler(
    engine: ConstantEngine[Matrix], t: float, start: Matrix, h: float, *, guess: Matrix
) -> Matrix:
    """Return the root of X = start + hF(t, X) that tends to `start` with h, or fail."""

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
