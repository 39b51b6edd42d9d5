"""φ-functions of the Lyapunov operator by low-rank scaling and recursion [Li2025]."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

from solver.engines.factored.adi import solve_lyapunov
from solver.engines.factored.dynamics import BoundedLoop, Disc
from solver.engines.factored.galerkin import solve_projected
from solver.engines.factored.taylor import Substep, scaling
from solver.engines.interface import LyapunovOperator, Report
from solver.linalg.compression import compress
from solver.linalg.counts import count
from solver.linalg.lowrank import LowRank, concatenate, frobenius, unchecked


@dataclass(eq=False)
class FactoredLyapunov(LyapunovOperator[LowRank]):
    """hℒₙ, where ℒₙ[W] = AₙW + WAₙᵀ.

    Arguments are rates, such as F(Xₙ), and h times a result is added to Xₙ. So each result is
    computed to `cutoff` relative to ‖Xₙ‖/h, or to its own size if that is larger. Near an
    equilibrium F(Xₙ) is mostly truncation noise of high rank, and this spares resolving it.
    """

    A: BoundedLoop
    h: float
    norm_X: float
    cutoff: float
    t_final: float
    report: Report

    def phi(self, l: int, W: LowRank) -> LowRank:
        return deque(self._recursion(l, W, self._scaling[0]), maxlen=1).pop()

    def half_and_full(self, l: int, W: LowRank) -> tuple[LowRank, LowRank]:
        half = math.ceil(self._scaling[0] / 2)
        terms = enumerate(self._recursion(l, W, 2 * half), start=1)
        middle, last = (P for k, P in terms if k % half == 0)
        return unchecked(middle.L, 2**l * middle.D), last

    def resolvent(self, W: LowRank) -> LowRank:
        count("lyapunov_solves")
        W, negligible = self._prepared(W)
        equation = self.A, self.h, W, negligible, self.report
        K = solve_lyapunov(*equation)
        return solve_projected(*equation) if K is None else K

    def exponential(self, X: LowRank) -> LowRank:
        """Return exp(hℒₙ)[X], uncompressed."""
        s, L = self._scaling[0], X.L
        substep = self._substep(s, lambda: f"Linear flow: substep {k + 1:,} of {s:,}")
        for k in range(s if X.rank else 0):  # noqa: B007 (the report reads k)
            L = substep.exponential(L, self.cutoff / s)
        return unchecked(L, X.D)

    def _substep(self, s: int, message: Callable[[], str]) -> Substep:
        return Substep(self.A, self._scaling[1], self.h / s, lambda: self.report(message()))

    @cached_property
    def _scaling(self) -> tuple[int, Disc]:
        return scaling(self.A, self.h, self.t_final)

    def _prepared(self, W: LowRank) -> tuple[LowRank, float]:
        """Return W compressed, and the absolute error allowed in a function of it."""
        # The stiffest direction of W is damped by about this much.
        relative = self.cutoff / (1 + 2 * self.h * self.A.norm)
        absolute = self.cutoff * self.norm_X / self.h
        W = compress(W, relative, absolute)
        return W, max(relative * frobenius(W.D), absolute)

    def _recursion(self, l: int, W: LowRank, s: int) -> Iterator[LowRank]:
        """Yield Pₖ = (k/s)ˡ φₗ(kZ)[W] for k = 1, …, s, where Z = hℒₙ/s.

        Pₖ₊₁ = eᶻ[Pₖ] + s⁻ˡ Σⱼ kˡ⁻ʲ/(l − j)! φⱼ(Z)[W], and eᶻ[LDLᵀ] = (exp(Â)L) D (exp(Â)L)ᵀ.
        """
        W, negligible = self._prepared(W)
        k = 0
        name = f"φ{'₀₁₂₃₄₅₆₇₈₉'[l]}"
        substep = self._substep(s, lambda: f"{name}: substep {k + 1:,} of {s:,}")
        orders = range(1 if s > 1 else l, l + 1)
        phis = substep.phis(orders, W, negligible)
        P = unchecked(phis[-1].L, phis[-1].D / s**l)
        yield P
        for k in range(1, s):
            if W.rank:
                accuracy = max(self.cutoff, negligible / max(frobenius(P.D), negligible)) / s
                moved = unchecked(substep.exponential(P.L, accuracy), P.D) if P.rank else P
                weights = (k ** (l - j) / (math.factorial(l - j) * s**l) for j in orders)
                total = concatenate((1.0, moved), *zip(weights, phis, strict=True))
                P = compress(total, self.cutoff / s, negligible / s)
            yield P
