"""Explicit Runge–Kutta schemes [Hairer93]. On a stiff model, stability limits their steps."""

from solver.schemes.method import listed
from solver.schemes.scheme import Operations, Scheme, StepMatrix

#: Dormand and Prince's rows of a. The last is b, and so the last stage is the next X.
_A = (
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
    (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
)
_EMBEDDED = 5179 / 57600, 0, 7571 / 16695, 393 / 640, -92097 / 339200, 187 / 2100, 1 / 40


def rk4(ops: Operations, X: StepMatrix, h: float) -> StepMatrix:
    """Take one step of the classical scheme."""
    K1 = ops.rhs(X)
    K2 = ops.rhs(X + h / 2 * K1)
    K3 = ops.rhs(X + h / 2 * K2)
    K4 = ops.rhs(X + h * K3)
    return X + h / 6 * (K1 + 2 * K2 + 2 * K3 + K4)


def rk45(ops: Operations, X: StepMatrix, h: float) -> tuple[StepMatrix, StepMatrix]:
    """Take one step of order 5, with one of order 4 embedded."""
    K = [ops.rhs(X)]
    for row in _A:
        stage = X + sum(h * a * slope for a, slope in zip(row, K, strict=True))
        K.append(ops.rhs(stage))
    return stage, X + sum(h * b * slope for b, slope in zip(_EMBEDDED, K, strict=True))


_EULER = "Explicit Euler", "X_{n+1} = X_n + hF(X_n)"
_RK4 = (
    "Classical Runge–Kutta",
    r"K_1 = F(X_n), \quad K_2 = F(X_n + \tfrac{h}{2}K_1)",
    r"K_3 = F(X_n + \tfrac{h}{2}K_2), \quad K_4 = F(X_n + hK_3)",
    r"X_{n+1} = X_n + \tfrac{h}{6}(K_1 + 2K_2 + 2K_3 + K_4)",
)
_RK45 = (
    "Dormand and Prince's Runge–Kutta",
    r"K_i = F(X_n + h \textstyle\sum_{j<i} a_{ij} K_j), \quad i = 1, \ldots, 7",
    r"X_{n+1} = X_n + h \textstyle\sum_i b_i K_i",
    r"\text{error estimate} = h\,\|\textstyle\sum_i (b_i - \bar{b}_i) K_i\|_F",
)
SCHEMES = [
    listed(Scheme("euler", lambda ops, X, h: X + h * ops.rhs(X), 1), "Explicit", *_EULER),
    listed(Scheme("rk4", rk4, 4), "Explicit", *_RK4),
    listed(Scheme("rk45", rk45, 5, 4), "Explicit", *_RK45),
]
