"""The linearly implicit Rosenbrock schemes of [Lang15]. [LiLiYang] compares with `ros2`."""

import math

from solver.engines.interface import ConstantEngine, Matrix

#: This root of γ² − 2γ + ½ = 0 makes the scheme L-stable.
GAMMA = 1 + 1 / math.sqrt(2)


def ros1(engine: ConstantEngine[Matrix], t: float, X: Matrix, h: float) -> tuple[Matrix, None]:
    """Take one linearly implicit Euler step: one Lyapunov solve."""
    slope = engine.lyapunov(X, h).resolvent(engine.rhs(X))
    return engine.combine((1, X), (h, slope)), None


def ros2(engine: ConstantEngine[Matrix], t: float, X: Matrix, h: float) -> tuple[Matrix, None]:
    """Take one L-stable step of order 2: two Lyapunov solves with one operator."""
    gamma_hL = engine.lyapunov(X, GAMMA * h)
    K1 = gamma_hL.resolvent(engine.rhs(X))
    F2 = engine.rhs(engine.combine((1, X), (h, K1)))
    K2 = gamma_hL.resolvent(engine.combine((1, F2), (-2, K1)))
    return engine.combine((1, X), (1.5 * h, K1), (0.5 * h, K2)), None
