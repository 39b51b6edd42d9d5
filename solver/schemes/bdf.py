"""The backward differentiation formulas, applied to the Riccati equation as in [Lang15]."""

import math

from solver.engines.interface import ConstantEngine, Matrix
from solver.schemes.implicit_euler import implicit_euler

#: β and α₀, α₁, … of Xₙ₊₁ = Σ αⱼXₙ₋ⱼ + βhF(Xₙ₊₁), by order.
COEFFICIENTS = {
    1: (1.0, (1.0,)),
    2: (2 / 3, (4 / 3, -1 / 3)),
    3: (6 / 11, (18 / 11, -9 / 11, 2 / 11)),
    4: (12 / 25, (48 / 25, -36 / 25, 16 / 25, -3 / 25)),
}


def bdf(
    order: int, engine: ConstantEngine[Matrix], t: float, X: Matrix, h: float, *past: Matrix
) -> tuple[Matrix, None]:
    """Take one step from X and the values before it, or a starting step if those are too few."""
    if len(past) < order - 1:
        return _extrapolated_euler(order, engine, t, X, h), None
    beta, alphas = COEFFICIENTS[order]
    start = engine.combine(*zip(alphas, (X, *past), strict=True))
    return implicit_euler(engine, t + h, start, beta * h, guess=X), None


def _extrapolated_euler(
    order: int, engine: ConstantEngine[Matrix], t: float, X: Matrix, h: float
) -> Matrix:
    """Cross h in 1, 2, …, `order` implicit Euler steps, and extrapolate to steps of size 0."""
    counts = range(1, order + 1)
    terms = []
    for k in counts:
        Y = X
        for j in range(1, k + 1):
            Y = implicit_euler(engine, t + j * h / k, Y, h / k, guess=Y)
        terms.append((math.prod(k / (k - j) for j in counts if j != k), Y))
    return engine.combine(*terms)
