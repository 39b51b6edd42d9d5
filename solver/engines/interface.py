"""What a scheme, and the solution that it builds, may ask of an engine.

An engine works on the equation in standard form, X' = F(t, X) = ÂX + XÂᵀ + Q − XBJBᵀX, in which
the mass matrix, the weights and the cross term are absorbed, and J is a diagonal of signs. It holds
X as a `Matrix` of its own choosing. Matrices are never changed in place, and the same calls give
the same results, so that steps can be replayed.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import lru_cache
from typing import Any, Concatenate, Generic, TypeVar

import numpy as np

from solver.engines.saved import SavedForm
from solver.linalg.lowrank import LowRank, unchecked
from solver.validation import Array

Matrix = TypeVar("Matrix")

#: A linear map that takes a stack of matrices, such as from XB + S to the gain.
LinearMap = Callable[[Array], Array]
#: Hears a line of text. It raises `Stopped` to end the run.
Report = Callable[[str], None]

#: Step sizes whose linear flow an engine keeps: `split4` uses two in a run, and two between steps.
KEPT_LINEAR_FLOWS = 4


def silent(message: str) -> None:
    """Report to nobody."""


@lru_cache(16)
def _diagonal(*entries: float) -> Array:
    """A scheme asks for the same few in every step."""
    return np.diag(np.array(entries, dtype=float))


class Linearisation(ABC, Generic[Matrix]):
    """The operator hℒₙ, where ℒₙ[W] = AₙW + WAₙᵀ and Aₙ = Â − XₙBJBᵀ."""

    @abstractmethod
    def phi(self, l: int, W: Matrix | LowRank) -> Matrix:
        """Return φₗ(hℒₙ)[W] for 1 ≤ l ≤ 4. A `LowRank` W is in the engine's coordinates."""

    @abstractmethod
    def phi1_half_and_full(self, W: Matrix) -> tuple[Matrix, Matrix]:
        """Return φ₁(hℒₙ/2)[W] and φ₁(hℒₙ)[W]."""

    @abstractmethod
    def resolvent(self, W: Matrix | LowRank) -> Matrix:
        """Return (I − hℒₙ)⁻¹[W], with W as for `phi`."""


class Engine(ABC, Generic[Matrix]):
    """The arithmetic of one problem.

    An operation that cannot be carried out raises `NumericalFailure`. One that overflows may
    return a matrix whose norm is not finite, or raise `LinAlgError` or `FloatingPointError`.
    """

    #: X(0).
    initial: Matrix
    #: B and the cross term in the engine's coordinates, and the diagonal of J.
    B: Array
    S: Array
    signs: Array
    #: An estimate of ‖E⁻¹A‖.
    stiffness: float
    #: Orthonormal V, the engine's coordinates, or None where those are the problem's own.
    basis: Array | None = None
    #: Whether the data vary in time. It is then a `VaryingEngine`, with other operations.
    varies = False
    #: Long operations call this often.
    report: Report = staticmethod(silent)

    @property
    def growth(self) -> float | None:
        """The largest real part of Â's eigenvalues, or None where that is out of reach."""
        return None

    def lift(self, columns: Array) -> Array:
        """Return columns, or a stack of them, in the problem's coordinates and a new array."""
        return columns.copy() if self.basis is None else self.basis @ columns

    def quadratic_terms(self, *terms: tuple[float, Array]) -> LowRank:
        """Return Σ c·(−KBJBᵀK), a sum of F's quadratic term, from the pairs (c, KB)."""
        columns = np.concatenate([KB for _, KB in terms], axis=1)
        signs = self.signs.tolist()
        return unchecked(columns, _diagonal(*[-c * sign for c, _ in terms for sign in signs]))

    def feedback(self, X: Matrix) -> Array:
        """Return XB + S, from which every gain follows."""
        return self.times_B(X) + self.S

    @abstractmethod
    def rhs(self, t: float, X: Matrix) -> Matrix:
        """Return F(t, X)."""

    @abstractmethod
    def combine(self, *terms: tuple[float, Matrix]) -> Matrix:
        """Return Σ c·X over the pairs (c, X)."""

    @abstractmethod
    def times_B(self, X: Matrix) -> Array:
        """Return XB."""

    @abstractmethod
    def linearise(self, t: float, X: Matrix, h: float) -> Linearisation[Matrix]:
        """Return hℒₙ at tₙ = t and Xₙ = X."""

    @abstractmethod
    def linear_flow(self, X: Matrix, h: float) -> Matrix:
        """Return the flow of X' = ÂX + XÂᵀ + Q over a time h."""

    @abstractmethod
    def quadratic_flow(self, X: Matrix, h: float) -> Matrix:
        """Return (I + hXBJBᵀ)⁻¹X, the flow of X' = −XBJBᵀX over a time h."""

    @abstractmethod
    def norm(self, X: Matrix) -> float:
        """Return ‖X‖_F."""

    @abstractmethod
    def rank(self, X: Matrix) -> int:
        """Return the rank that `factors` gives."""

    @abstractmethod
    def factors(self, X: Matrix) -> LowRank:
        """Return X compressed, in the engine's coordinates: orthonormal L and diagonal D."""

    @abstractmethod
    def nbytes(self, X: Matrix) -> int:
        """Return the memory that X holds."""

    @abstractmethod
    def saved_form(self, checkpoints: dict[int, Matrix]) -> SavedForm:
        """Return what a file must hold to restore this engine and X at the numbered steps."""


#: A scheme's step from X at the time t, of size h. It returns the next X and, where there is an
#: embedded scheme, the difference from that. A multistep scheme also takes the values before X,
#: the latest first, and does without them where it is given too few.
StepFunction = Callable[Concatenate[Engine[Any], float, Any, float, ...], tuple[Any, Any]]


class ExactSolution(ABC):
    """X(t) with no time-stepping error, in the coordinates of the engine that gave it."""

    @property
    @abstractmethod
    def sample_times(self) -> list[float]:
        """Times that show the whole solution, up to its end, in order."""

    @abstractmethod
    def at(self, t: float) -> Any:
        """Return X(t) as the engine holds it."""

    @abstractmethod
    def factors(self, t: float) -> LowRank:
        """Return X(t) with orthonormal L and diagonal D, and perhaps more digits than `at`."""

    @abstractmethod
    def rank(self, t: float) -> int:
        """Return the numerical rank of X(t)."""

    @abstractmethod
    def feedback(self, times: Array, finish: LinearMap) -> Array:
        """Return ``finish(X(t)B + S)`` for each time."""

    @abstractmethod
    def norms(self, times: Array) -> Array:
        """Return ‖X(t)‖_F for each of many times."""

    @abstractmethod
    def saved_header(self) -> dict[str, Any]:
        """Return what a file's header must hold, beside the engine's saved form."""
