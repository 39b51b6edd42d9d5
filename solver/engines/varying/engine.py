"""What the engines share where the data vary in time."""

from solver.engines.interface import Engine
from solver.engines.varying.equation import VaryingEquation
from solver.linalg.lowrank import LowRank, frobenius
from solver.validation import Array


class VaryingEngine(Engine[LowRank]):
    """Holds X as LDLᵀ in the problem's own coordinates. D need not be diagonal."""

    #: Whether it keeps the digits of each variance, and not only those of X in norm.
    entrywise = False

    def __init__(self, equation: VaryingEquation, initial: LowRank) -> None:
        self.equation = equation
        self.initial = initial
        self.B = equation.given.B

    def distance(self, X: LowRank, finer: LowRank) -> float:
        """Return ‖X − finer‖_F."""
        return (X - finer).norm()

    def feedback(self, t: float, X: LowRank) -> Array:
        return self.equation.feedback(t, X)

    def norm(self, X: LowRank) -> float:
        return frobenius(X.D)
