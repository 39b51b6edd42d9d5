"""The exponential Rosenbrock schemes for data that vary in time [Hochbruck09].

They have the weights of those in `exponential`. Each Euler stage gains a term in ∂F/∂t, and the
remainders 𝒟ₙⱼ are no longer F's quadratic term alone.
"""

from typing import Any

from solver.linalg.lowrank import LowRank

#: A `VaryingEngine`. As a `StepFunction`, a scheme must claim to take any engine.
_Engine = Any


def exprb2(engine: _Engine, t: float, X: LowRank, h: float) -> tuple[LowRank, None]:
    """Take one exponential Rosenbrock–Euler step."""
    local = engine.expand(t, X, h)
    return local.advance(local.euler(1)), None


def exprb32(engine: _Engine, t: float, X: LowRank, h: float) -> tuple[LowRank, LowRank]:
    """Take one step of order 3, with the Euler step embedded."""
    local = engine.expand(t, X, h)
    K2 = local.euler(1)
    error = local.phi(3, (2, local.remainder(1, K2)))
    return local.advance(K2, error), local.lift(error)


def exprb43(engine: _Engine, t: float, X: LowRank, h: float) -> tuple[LowRank, LowRank]:
    """Take one step of order 4, with one of order 3 embedded."""
    local = engine.expand(t, X, h)
    K2 = local.euler(0.5)
    K3 = local.euler(1)
    D2 = local.remainder(0.5, K2)
    D3 = local.remainder(1, K3)
    correction = local.phi(3, (16, D2), (-2, D3))
    error = local.phi(4, (-48, D2), (12, D3))
    return local.advance(K3, correction, error), local.lift(error)
