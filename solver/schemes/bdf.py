"""The backward differentiation formulas, applied to the Riccati equation as in [Lang15]."""

import math
from typing import Any

import numpy as np

from solver.engines.interface import ConstantEngine, Matrix
from solver.schemes.implicit_euler import implicit_euler
from solver.schemes.method import Method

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
        return implicit_euler(engine, t + h, start, beta * h, guess=X), None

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
            Y = implicit_euler(engine, t + j * h / k, Y, h / k, guess=Y)
        terms.append((math.prod(k / (k - j) for j in counts if j != k), Y))
    return engine.combine(*terms)
