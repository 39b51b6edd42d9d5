"""The linearly implicit Rosenbrock schemes of [Lang15]. [LiLiYang] compares with `ros2`."""

import math

from solver.schemes.method import listed
from solver.schemes.scheme import Operations, Scheme, StepMatrix

#: This root of γ² − 2γ + ½ = 0 makes the scheme L-stable.
GAMMA = 1 + 1 / math.sqrt(2)


def ros1(ops: Operations, X: StepMatrix, h: float) -> StepMatrix:
    """Take one linearly implicit Euler step."""
    return X + h * ops.resolvent(X, h, ops.rhs(X))


def ros21(ops: Operations, X: StepMatrix, h: float) -> tuple[StepMatrix, StepMatrix]:
    """Take one L-stable step of order 2. Its stage is a step of order 1."""
    K1 = ops.resolvent(X, GAMMA * h, ops.rhs(X))
    K2 = ops.resolvent(X, GAMMA * h, ops.rhs(X + h * K1) - 2 * K1)
    return X + 1.5 * h * K1 + 0.5 * h * K2, X + h * K1


_FIRST_ORDER = r"(I - h\mathcal{L}_n)[K] = F(X_n)", r"X_{n+1} = X_n + hK"
_SECOND_ORDER = (
    "Linearly implicit Rosenbrock",
    r"(I - \gamma h\mathcal{L}_n)[K_1] = F(X_n), \quad \gamma = 1 + 1/\sqrt{2}",
    r"(I - \gamma h\mathcal{L}_n)[K_2] = F(X_n + hK_1) - 2K_1",
    r"X_{n+1} = X_n + \tfrac{3}{2}hK_1 + \tfrac{1}{2}hK_2",
)
_ESTIMATE = r"\text{error estimate} = \|X_{n+1} - (X_n + hK_1)\|_F"
SCHEMES = [
    listed(Scheme("ros1", ros1, 1), "Rosenbrock", "Linearly implicit Euler", *_FIRST_ORDER),
    listed(Scheme("ros2", lambda *step: ros21(*step)[0], 2), "Rosenbrock", *_SECOND_ORDER),
    listed(Scheme("ros21", ros21, 2, 1), "Rosenbrock", *_SECOND_ORDER, _ESTIMATE),
]
