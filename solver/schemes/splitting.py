"""Splitting into the linear and the quadratic part, as in [Stillfjord15] and [Stillfjord18a]."""

from solver.schemes.method import listed
from solver.schemes.scheme import Operations, Scheme, StepMatrix


def lie(ops: Operations, X: StepMatrix, h: float) -> StepMatrix:
    """Take one step of order 1: the quadratic part, and then the linear part."""
    return ops.linear_flow(ops.quadratic_flow(X, h), h)


def strang(ops: Operations, X: StepMatrix, h: float) -> StepMatrix:
    """Take one step of order 2: the linear part, between two halves of the quadratic part."""
    return ops.quadratic_flow(ops.linear_flow(ops.quadratic_flow(X, h / 2), h), h / 2)


def split42(ops: Operations, X: StepMatrix, h: float) -> tuple[StepMatrix, StepMatrix]:
    """Extrapolate Lie splittings in both orders to order 4. The mean of the first has order 2."""

    def adjoint(Y: StepMatrix, h: float) -> StepMatrix:
        return ops.quadratic_flow(ops.linear_flow(Y, h), h)

    S1 = lie(ops, X, h) + adjoint(X, h)
    S2 = lie(ops, lie(ops, X, h / 2), h / 2) + adjoint(adjoint(X, h / 2), h / 2)
    return 2 / 3 * S2 - S1 / 6, S1 / 2


_LIE = "Lie splitting", r"X_{n+1} = T_F(h)\,T_G(h)\,X_n"
_STRANG = "Strang splitting", r"X_{n+1} = T_G(\tfrac{h}{2})\,T_F(h)\,T_G(\tfrac{h}{2})\,X_n"
_ADDITIVE = (
    "Additive splitting",
    r"S_k = \left[\left(T_F(\tfrac{h}{k})\,T_G(\tfrac{h}{k})\right)^k"
    r" + \left(T_G(\tfrac{h}{k})\,T_F(\tfrac{h}{k})\right)^k\right] X_n",
    r"X_{n+1} = \tfrac{2}{3} S_2 - \tfrac{1}{6} S_1",
)
_ESTIMATE = r"\text{error estimate} = \|X_{n+1} - \tfrac{1}{2} S_1\|_F"
SCHEMES = [
    listed(Scheme("lie", lie, 1), "Splitting", *_LIE),
    listed(Scheme("strang", strang, 2), "Splitting", *_STRANG),
    listed(Scheme("split4", lambda *step: split42(*step)[0], 4), "Splitting", *_ADDITIVE),
    listed(Scheme("split42", split42, 4, 2), "Splitting", *_ADDITIVE, _ESTIMATE),
]
