"""The stabilising solution of the algebraic equation, which is the infinite horizon.

In `Equation`'s terms it solves ÂX + XÂᵀ + CtΣCtᵀ − XBJBᵀX = 0, and the closed loop
F = Ã − (XB + S)JBᵀ has all its eigenvalues in the open left half-plane.
"""

from solver.steady.driver import is_stable, solve_algebraic, steady_state
from solver.steady.result import Steady

__all__ = ["Steady", "is_stable", "solve_algebraic", "steady_state"]
