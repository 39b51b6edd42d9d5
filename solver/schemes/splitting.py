"""Splitting into the linear and the quadratic part, as in [Stillfjord15] and [Stillfjord18a]."""

from solver.engines.interface import Matrix, Splitting

#: γₖ for k substeps. They solve Σ 2γₖ = 1 and Σ γₖ/k² = 0, the conditions for order 4.
WEIGHTS = {1: -1 / 6, 2: 2 / 3}


def lie(engine: Splitting[Matrix], t: float, X: Matrix, h: float) -> tuple[Matrix, None]:
    """Take one step of order 1: the quadratic part, and then the linear part."""
    return engine.linear_flow(engine.quadratic_flow(X, h), h), None


def strang(engine: Splitting[Matrix], t: float, X: Matrix, h: float) -> tuple[Matrix, None]:
    """Take one step of order 2: the linear part, between two halves of the quadratic part."""
    Y = engine.linear_flow(engine.quadratic_flow(X, h / 2), h)
    return engine.quadratic_flow(Y, h / 2), None


def split4(engine: Splitting[Matrix], t: float, X: Matrix, h: float) -> tuple[Matrix, None]:
    """Take one step of order 4: a weighted sum of Lie splittings in both orders."""
    T_F = engine.linear_flow
    T_G = engine.quadratic_flow
    terms = []
    for k, gamma in WEIGHTS.items():
        for first, second in ((T_G, T_F), (T_F, T_G)):
            Y = X
            for _ in range(k):
                Y = second(first(Y, h / k), h / k)
            terms.append((gamma, Y))
    return engine.combine(*terms), None
