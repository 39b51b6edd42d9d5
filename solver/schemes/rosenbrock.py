"""The linearly implicit Rosenbrock scheme that the paper compares with."""

import math

from solver.engines.interface import Engine, State

GAMMA = 1 + 1 / math.sqrt(2)


def ros2(engine: Engine[State], X: State, h: float) -> tuple[State, None]:
    """Take one L-stable step of order 2: two Lyapunov solves with one operator."""
    gamma_hL = engine.linearise(X, GAMMA * h)
    K1 = gamma_hL.resolve(engine.rhs(X))
    F2 = engine.rhs(engine.combine((1, X), (h, K1)))
    K2 = gamma_hL.resolve(engine.combine((1, F2), (-2, K1)))
    return engine.combine((1, X), (1.5 * h, K1), (0.5 * h, K2)), None
