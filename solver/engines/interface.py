"""What a scheme, and the solution that it builds, may ask of an engine.

An engine works on the equation in standard form, X' = F(t, X) = ÂX + XÂᵀ + Q − XBJBᵀX, in which
the mass matrix, the weights and the cross term are absorbed, and J is a diagonal of signs. It holds
X as a `Matrix` of its own choosing. Matrices are never changed in place, and the same calls give
the same results, so that steps can be replayed.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, Concatenate, Generic, TypeVar

import numpy as np

from solver.engines.saved import SavedForm
from solver.linalg.counts import count
from solver.linalg.lowrank import LowRank, concatenate, unchecked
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


class LyapunovOperator(ABC, Generic[Matrix]):
    """The operator hℒₙ, where ℒₙ[W] = AₙW + WAₙᵀ and Aₙ is the closed loop of Xₙ."""

    @abstractmethod
    def phi(self, l: int, W: Matrix | LowRank) -> Matrix:
        """Return φₗ(hℒₙ)[W] for l ≥ 1. A `LowRank` W is in the engine's coordinates."""

    @abstractmethod
    def half_and_full(self, l: int, W: Matrix) -> tuple[Matrix, Matrix]:
        """Return φₗ(hℒₙ/2)[W] and φₗ(hℒₙ)[W] for l = 1 or 2, at the cost of the second."""

    @abstractmethod
    def resolvent(self, W: Matrix | LowRank) -> Matrix:
        """Return (I − hℒₙ)⁻¹[W], with W as for `phi`."""


class Linearisation(ABC, Generic[Matrix]):
    """F around (tₙ, Xₙ), for one step of size h. An exponential scheme needs nothing else.

    Fₙ is F's value there, ℒₙ its derivative by X, and vₙ its derivative by t. Constant data are
    the case vₙ = 0, which is given as None.
    """

    def __init__(
        self,
        h: float,
        F: Matrix,
        v: Matrix | None,
        lyapunov: Callable[[float], LyapunovOperator[Matrix]],
        combine: Callable[..., Matrix],
    ) -> None:
        """`lyapunov` takes h to hℒₙ, and `combine` takes pairs (a, W) to Σ a·W."""
        self._lyapunov = lyapunov
        self._combine = combine
        self.h = h
        self.F = F
        self.v = v
        self._operators: dict[float, LyapunovOperator[Matrix]] = {}

    def euler(self, *nodes: float) -> list[Matrix]:
        """Return ch·φ₁(chℒₙ)[Fₙ] + (ch)²·φ₂(chℒₙ)[vₙ] for each node c. The last node is 1."""
        h = self.h
        first = self._at_nodes(1, self.F, nodes)
        if self.v is None:
            return [self._combine((c * h, first[i])) for i, c in enumerate(nodes)]
        second = self._at_nodes(2, self._combine((h, self.v)), nodes)
        stages = zip(nodes, first, second, strict=True)
        return [self._combine((c * h, W), (c * c * h, V)) for c, W, V in stages]

    def phi(self, l: int, c: float, terms: Sequence[tuple[float, Any]]) -> Matrix:
        """Return h·φₗ(chℒₙ)[Σ a·W] over the pairs of a number a and a remainder W."""
        count("phi_actions")
        total = concatenate if isinstance(terms[0][1], LowRank) else self._combine
        return self._combine((self.h, self._operator(c).phi(l, total(*terms))))

    def sum(self, first: Matrix, *others: Matrix) -> Matrix:
        """Add up results of `euler` and `phi`."""
        return self._combine((1, first), *[(1, W) for W in others]) if others else first

    @abstractmethod
    def remainder(self, c: float, K: Matrix) -> Matrix | LowRank:
        """Return F(tₙ + ch, Xₙ + K) − Fₙ − ℒₙ[K] − ch·vₙ."""

    @abstractmethod
    def advance(self, *changes: Matrix) -> Any:
        """Return Xₙ plus the changes, as the engine holds it."""

    def lift(self, W: Matrix) -> Any:
        """Return W as the engine holds it."""
        return W

    def _operator(self, c: float) -> LyapunovOperator[Matrix]:
        if c not in self._operators:
            self._operators[c] = self._lyapunov(c * self.h)
        return self._operators[c]

    def _at_nodes(self, l: int, W: Matrix, nodes: tuple[float, ...]) -> Sequence[Matrix]:
        count("phi_actions", len(nodes))
        if len(nodes) == 1:
            return [self._operator(1).phi(l, W)]
        known = {}
        if 0.5 in nodes:
            known[0.5], known[1] = self._operator(1).half_and_full(l, W)
        return [known[c] if c in known else self._operator(c).phi(l, W) for c in nodes]


class Engine(ABC, Generic[Matrix]):
    """The arithmetic of one problem, whether or not its data vary in time.

    An operation that cannot be carried out raises `NumericalFailure`. One that overflows may
    return a matrix whose norm is not finite, or raise `LinAlgError` or `FloatingPointError`.
    """

    #: X(0), and B at t = 0, in the engine's coordinates.
    initial: Matrix
    B: Array
    #: Orthonormal V, the engine's coordinates, or None where those are the problem's own.
    basis: Array | None = None
    #: Long operations call this often.
    report: Report = staticmethod(silent)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "report"}

    @property
    def growth(self) -> float | None:
        """The largest real part of Â's eigenvalues, or None where that is out of reach."""
        return None

    def lift(self, columns: Array) -> Array:
        """Return columns, or a stack of them, in the problem's coordinates and a new array."""
        return columns.copy() if self.basis is None else self.basis @ columns

    def short_flow(self, t: float, X: Matrix, h: float) -> Matrix | None:
        """Return X after the time h by the flow itself, where the engine has it and X needs it."""
        return None

    @abstractmethod
    def linearise(self, t: float, X: Matrix, h: float) -> Linearisation[Any]:
        """Return the arithmetic of the step of size h from X at the time t."""

    @abstractmethod
    def feedback(self, t: float, X: Matrix) -> Array:
        """Return `Equation.feedback`, in the engine's coordinates."""

    @abstractmethod
    def norm(self, X: Matrix) -> float:
        """Return ‖X‖_F."""

    def rank(self, X: Matrix) -> int:
        """Return the rank that `factors` gives."""
        return self.factors(X).rank

    @abstractmethod
    def factors(self, X: Matrix) -> LowRank:
        """Return X compressed, in the engine's coordinates: orthonormal L and diagonal D."""

    def nbytes(self, X: Any) -> int:
        """Return the memory that X holds."""
        return X.L.nbytes + X.D.nbytes if isinstance(X, LowRank) else X.nbytes

    @abstractmethod
    def saved_form(self, checkpoints: dict[int, Matrix]) -> SavedForm:
        """Return what a file must hold to restore this engine and X at the numbered steps."""


class ConstantEngine(Engine[Matrix]):
    """An engine for constant data. It also has F, its resolvents and the flows of its parts."""

    #: The cross term in the engine's coordinates, and the diagonal of J.
    S: Array
    signs: Array
    #: An estimate of ‖E⁻¹A‖.
    stiffness: float

    def linearise(self, t: float, X: Matrix, h: float) -> Linearisation[Matrix]:
        return FrozenLinearisation(self, X, h)

    def feedback(self, t: float, X: Matrix) -> Array:
        return self.times_B(X) + self.S

    def quadratic_term(self, K: Matrix) -> LowRank:
        """Return −KBJBᵀK."""
        return unchecked(self.times_B(K), self._minus_J)

    @abstractmethod
    def combine(self, *terms: tuple[float, Matrix]) -> Matrix:
        """Return Σ c·X over the pairs (c, X)."""

    @abstractmethod
    def linear_flow(self, X: Matrix, h: float) -> Matrix:
        """Return the flow of X' = ÂX + XÂᵀ + Q over a time h."""

    @abstractmethod
    def quadratic_flow(self, X: Matrix, h: float) -> Matrix:
        """Return (I + hXBJBᵀ)⁻¹X, the flow of X' = −XBJBᵀX over a time h."""

    @abstractmethod
    def times_B(self, X: Matrix) -> Array:
        """Return XB."""

    @abstractmethod
    def rhs(self, X: Matrix) -> Matrix:
        """Return F(X)."""

    @abstractmethod
    def lyapunov(self, X: Matrix, h: float) -> LyapunovOperator[Matrix]:
        """Return hℒₙ at Xₙ = X."""

    @cached_property
    def _minus_J(self) -> Array:
        return np.diag(-self.signs)


class FrozenLinearisation(Linearisation[Matrix]):
    """That of an engine's constant data. A stage's remainder is F's quadratic term alone."""

    def __init__(
        self, engine: ConstantEngine[Matrix], X: Matrix, h: float, v: Matrix | None = None
    ) -> None:
        super().__init__(h, engine.rhs(X), v, partial(engine.lyapunov, X), engine.combine)
        self._engine = engine
        self._X = X

    def remainder(self, c: float, K: Matrix) -> LowRank:
        return self._engine.quadratic_term(K)

    def advance(self, *changes: Matrix) -> Matrix:
        return self._combine((1, self._X), *[(1, W) for W in changes])


#: A scheme's step from X at the time t, of size h. It returns the next X and, where there is an
#: embedded scheme, the difference from that. A multistep scheme also takes the values before X,
#: the latest first, and does without them where it is given too few.
StepFunction = Callable[Concatenate[Any, float, Any, float, ...], tuple[Any, Any]]


class ExactSolution(ABC):
    """X(t) with no time-stepping error, in the coordinates of its `engine`."""

    engine: Engine[Any]

    @property
    @abstractmethod
    def sample_times(self) -> list[float]:
        """Times that show the whole solution, up to its end, in order."""

    @abstractmethod
    def at(self, t: float) -> Any:
        """Return X(t) as the engine holds it."""

    def factors(self, t: float) -> LowRank:
        """Return X(t) with orthonormal L and diagonal D, and perhaps more digits than `at`."""
        return self.engine.factors(self.at(t))

    def rank(self, t: float) -> int:
        """Return the numerical rank of X(t)."""
        return self.engine.rank(self.at(t))

    @abstractmethod
    def feedback(self, times: Array, finish: LinearMap) -> Array:
        """Return ``finish(X(t)B + S)`` for each time."""

    @abstractmethod
    def norms(self, times: Array) -> Array:
        """Return ‖X(t)‖_F for each of many times."""

    def saved_header(self) -> dict[str, Any]:
        """Return what a file's header must hold, beside the engine's saved form."""
        return {}
