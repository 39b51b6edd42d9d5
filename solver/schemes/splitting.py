"""The additive splitting scheme that the paper compares with."""

from solver.engines.interface import Engine, State

WEIGHTS = {1: -1 / 6, 2: 2 / 3}


def split4(engine: Engine[State], X: State, h: float) -> tuple[State, None]:
    """Take one step of order 4: a weighted sum of Lie splittings in both orders."""
    T_F, T_G = engine.linear_flow, engine.quadratic_flow
    terms = []
    for k, gamma in WEIGHTS.items():
        for first, second in ((T_G, T_F), (T_F, T_G)):
            Y = X
            for _ in range(k):
                Y = second(first(Y, h / k), h / k)
            terms.append((gamma, Y))
    return engine.combine(*terms), None
