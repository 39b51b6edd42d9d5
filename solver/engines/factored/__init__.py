"""The paper's algorithm: LDLᵀ factors in the full space, from the first step to the last."""

from solver.engines.factored.engine import FactoredEngine

__all__ = ["FactoredEngine"]
