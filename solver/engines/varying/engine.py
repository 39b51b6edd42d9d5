"""What a scheme may ask of an engine whose data vary in time."""

from abc import ABC, abstractmethod
from typing import Any, Generic, NoReturn

from solver.engines.interface import Engine, Matrix
from solver.engines.varying.equation import VaryingEquation
from solver.linalg.lowrank import LowRank, frobenius


class Expansion(ABC, Generic[Matrix]):
    """F around (tₙ, Xₙ), for one step of size h. Its matrices are of its own choosing.

    Fₙ is F's value there, ℒₙ its derivative by X, and vₙ its derivative by t.
    """

    @abstractmethod
    def euler(self, c: float) -> Matrix:
        """Return ch·φ₁(chℒₙ)[Fₙ] + (ch)²·φ₂(chℒₙ)[vₙ], for c = ½ or 1."""

    @abstractmethod
    def remainder(self, c: float, K: Matrix) -> Matrix:
        """Return F(tₙ + ch, Xₙ + K) − Fₙ − ℒₙ[K] − ch·vₙ."""

    @abstractmethod
    def phi(self, l: int, *terms: tuple[float, Matrix]) -> Matrix:
        """Return h·φₗ(hℒₙ)[Σ c·W] over the pairs (c, W), for l = 3 or 4."""

    @abstractmethod
    def advance(self, *changes: Matrix) -> LowRank:
        """Return Xₙ plus the changes, as the engine holds it."""

    @abstractmethod
    def lift(self, W: Matrix) -> LowRank:
        """Return W as the engine holds it."""


class VaryingEngine(Engine[LowRank]):
    """Holds X as LDLᵀ in the problem's own coordinates. D need not be diagonal."""

    varies = True
    #: Whether it keeps the digits of each variance, and not only those of X in norm.
    entrywise = False

    def __init__(self, equation: VaryingEquation, initial: LowRank) -> None:
        self.equation = equation
        self.initial = initial
        self.B = equation.start.B
        self.S = equation.start.S
        self.signs = equation.start.signs

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "report"}

    @abstractmethod
    def expand(self, t: float, X: LowRank, h: float) -> Expansion[Any]:
        """Return the arithmetic of the step of size h from X at the time t."""

    @abstractmethod
    def difference(self, X: LowRank, finer: LowRank) -> LowRank:
        """Return X − finer in a form that `norm` takes."""

    def times_B(self, X: LowRank) -> Any:
        """Return XB with B at t = 0."""
        return X @ self.B

    def norm(self, X: LowRank) -> float:
        return frobenius(X.D)

    def _needs_constant_data(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise NotImplementedError("This operation needs data that are constant in time.")

    rhs = combine = linearise = linear_flow = quadratic_flow = feedback = _needs_constant_data
