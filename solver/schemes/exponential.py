"""Exponential Rosenbrock schemes: (2.7) and section 3.1 of [LiLiYang].

Each returns Xₙ₊₁ and, where it has an embedded scheme, the difference from that. A stage is
Xₙⱼ = Xₙ + Kₙⱼ, and 𝒟ₙⱼ is its remainder. They take data that vary in time as in [Hochbruck09].
"""

from solver.engines.interface import Engine, Matrix


def exprb2(engine: Engine[Matrix], t: float, X: Matrix, h: float) -> tuple[Matrix, None]:
    """Take one exponential Rosenbrock–Euler step [Li2021]."""
    step = engine.linearise(t, X, h)
    return step.advance(*step.euler(1)), None


def exprb32(engine: Engine[Matrix], t: float, X: Matrix, h: float) -> tuple[Matrix, Matrix]:
    """Take one step of order 3, with the Euler step embedded [Hochbruck09]."""
    step = engine.linearise(t, X, h)
    (K2,) = step.euler(1)
    error = step.phi(3, (2, step.remainder(1, K2)))
    return step.advance(K2, error), step.lift(error)


def exprb43(engine: Engine[Matrix], t: float, X: Matrix, h: float) -> tuple[Matrix, Matrix]:
    """Take one step of order 4, with one of order 3 embedded [Luan2016]."""
    step = engine.linearise(t, X, h)
    K2, K3 = step.euler(0.5, 1)
    D2, D3 = step.remainder(0.5, K2), step.remainder(1, K3)
    correction = step.phi(3, (16, D2), (-2, D3))
    error = step.phi(4, (-48, D2), (12, D3))
    return step.advance(K3, correction, error), step.lift(error)
