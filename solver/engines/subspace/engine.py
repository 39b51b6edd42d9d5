"""The engine interface on the projected equation."""

import math

import numpy as np

from solver.engines.interface import KEPT_LINEAR_FLOWS, ConstantEngine
from solver.engines.saved import SavedForm, thin_arrays
from solver.engines.subspace.dense_equation import DenseEquation
from solver.engines.subspace.lyapunov import DenseLyapunov
from solver.linalg.compression import eigenvalues_beyond
from solver.linalg.counts import count
from solver.linalg.lowrank import LowRank, frobenius, truncated, unchecked
from solver.linalg.lru import LRUCache
from solver.linalg.updates import add_multiple, add_outer, plus_transpose, weighted_sum
from solver.rounding import EIGENVALUE_ROUNDING, EPS
from solver.validation import Array


class SubspaceEngine(ConstantEngine[Array]):
    """Its matrices are the k×k arrays Y of X = VYVᵀ; `basis` is V, or None for the whole space.

    Eigenvalues of Y below `cutoff` times ‖Y‖_F are left out of ranks and factors.
    """

    def __init__(
        self, equation: DenseEquation, basis: Array | None, stiffness: float, cutoff: float
    ) -> None:
        self.equation = equation
        self.basis = basis
        self.stiffness = stiffness
        self.cutoff = cutoff
        self.initial = equation.Y0.to_dense()
        self.B = equation.B
        self.S = equation.S
        self.signs = equation.signs
        self._BJ = equation.B * equation.signs
        self._precision = cutoff if cutoff > EIGENVALUE_ROUNDING else EPS / 2  # Of φ-functions.
        self._linear_flows = LRUCache[tuple[Array, Array]](KEPT_LINEAR_FLOWS)

    @property
    def growth(self) -> float:
        return self.equation.growth

    def rhs(self, X: Array) -> Array:
        count("f_evaluations")
        half = add_outer(self.equation.A.dot(X), -0.5, X.dot(self._BJ), X.dot(self.B))
        return add_multiple(plus_transpose(half), 1.0, self.equation.Q)

    combine = staticmethod(weighted_sum)

    def times_B(self, X: Array) -> Array:
        return X.dot(self.B)

    def lyapunov(self, X: Array, h: float) -> DenseLyapunov:
        XB = X.dot(self._BJ)
        Z = add_outer(h * self.equation.A, -h, XB, self.B)
        rate = self.equation.rate + self.equation.coupling(XB)
        negligible = 0.1 * self._precision * frobenius(X) / h if self._precision > EPS else 0.0
        return DenseLyapunov(Z, h * rate, self._precision, negligible)

    def linear_flow(self, X: Array, h: float) -> Array:
        count("phi_actions")
        M, Qh = self._linear_flows.get(h, lambda: self._linear_map(h))
        Y = M @ X @ M.T
        return 0.5 * (Y + Y.T) + Qh

    def quadratic_flow(self, X: Array, h: float) -> Array:
        XB = X @ self.B
        drop = XB @ np.linalg.solve(np.diag(self.signs / h) + self.B.T @ XB, XB.T)
        return X - 0.5 * (drop + drop.T)

    def norm(self, X: Array) -> float:
        size = frobenius(X)
        return size if math.isfinite(size) else math.inf

    def rank(self, X: Array) -> int:
        return eigenvalues_beyond(X, self.cutoff * frobenius(X))

    def factors(self, X: Array) -> LowRank:
        whole = truncated(X, 0.0)
        rank = self.rank(X)
        return unchecked(whole.L[:, :rank], whole.D[:rank, :rank])

    def saved_form(self, checkpoints: dict[int, Array]) -> SavedForm:
        equation = self.equation
        form = "dense" if self.basis is None else "projected"
        arrays = {"A": equation.A} | thin_arrays(equation.B, equation.Ct.T, equation.Y0)
        arrays |= {"Q": np.diag(equation.source_signs), "R": np.diag(self.signs), "S": self.S}
        arrays |= {f"Y_{step}": Y for step, Y in checkpoints.items()}
        if self.basis is not None:
            arrays["V"] = self.basis
        return SavedForm({"form": form, "stiffness": self.stiffness, "cutoff": self.cutoff}, arrays)

    @classmethod
    def restore(cls, saved: SavedForm) -> "SubspaceEngine":
        """Undo `saved_form`, but for the checkpoints."""
        B, C, Y0 = saved.thin_terms()
        k = len(B)
        S = saved.array("S", *B.shape) if "S" in saved.arrays else np.zeros_like(B)
        signs = saved.signs("R", B.shape[1]), saved.signs("Q", len(C))
        equation = DenseEquation(saved.array("A", k, k), B, C.T, Y0, S, *signs)
        basis = saved.array("V", None, k) if saved.header["form"] == "projected" else None
        return cls(equation, basis, saved.header["stiffness"], saved.header["cutoff"])

    def _linear_map(self, h: float) -> tuple[Array, Array]:
        """Return M and Qₕ of the linear flow Y ↦ MYMᵀ + Qₕ."""
        hL = DenseLyapunov(h * self.equation.A, h * self.equation.rate, EPS / 2)
        hQ = unchecked(self.equation.Ct, np.diag(h * self.equation.source_signs))
        return hL.exponential(), hL.phi(1, hQ)


def initial_value_engine(X0: LowRank, B: Array) -> SubspaceEngine:
    """Return an engine in which X stays X₀: all that a run has before its set-up has ended."""
    V, R = np.linalg.qr(X0.L) if X0.rank else (np.eye(len(B), 1), np.zeros((1, 0)))
    k = len(R)
    B = V.T @ B
    still = np.zeros((k, k)), B, np.zeros((k, 1)), unchecked(R, X0.D), np.zeros_like(B)
    equation = DenseEquation(*still, np.ones(B.shape[1]), np.ones(1))
    return SubspaceEngine(equation, V, 0.0, EIGENVALUE_ROUNDING)
