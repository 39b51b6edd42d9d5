"""One substep: eᶻ and φⱼ(Z) from the Taylor series of Â, where Z[W] = ÂW + WÂᵀ and Â = hAₙ/s.

Centring the series and choosing s and its degree from norms of powers follow [SciPyExpm].
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache

import numpy as np

from solver.engines.factored.dynamics import BoundedLoop, Disc
from solver.errors import NumericalFailure
from solver.linalg.compression import compress
from solver.linalg.lowrank import LowRank, concatenate, unchecked, zero
from solver.linalg.quadrature import gauss_rule
from solver.rounding import EPS, SUM_ROUNDING
from solver.validation import Array

#: The largest ‖Â − centre‖. Longer substeps need fewer products but more quadrature nodes.
#: A judgement, as is the limit on the nodes.
_MAX_RADIUS = 12.0
_MAX_NODES = 24
#: The terms of the series add up to at most e to this power, so they cancel under two digits.
_MAX_GROWTH = 4.0
#: Entries of the Taylor blocks that are held at once (256 MB).
_MAX_BLOCK_ENTRIES = 32_000_000
#: Substeps that the feedback may add to one step, and that Ã may need in a whole run. A
#: judgement of what anyone would wait for.
MAX_SUBSTEPS = 100_000
MAX_RUN_SUBSTEPS = 1_000_000

_ADVICE = (
    "The factored engine's work grows with ‖E⁻¹A‖·t_final. Use the subspace engine, whose work "
    "does not, or 'ros2' with n_steps, or a shorter t_final."
)


def scaling(A: BoundedLoop, h: float, t_final: float) -> tuple[int, Disc]:
    """Return s for a step of size h, and the disc it rests on. Fails if the work is absurd."""
    whole_run = t_final * _substep_rate(A.open_loop.disc)
    if whole_run > MAX_RUN_SUBSTEPS:
        raise NumericalFailure(
            f"This run would need about {whole_run:.1e} Taylor substeps; the limit is "
            f"{MAX_RUN_SUBSTEPS:,}. {_ADVICE}"
        )
    disc = A.disc(h)
    needed = h * _substep_rate(disc)
    if needed > MAX_SUBSTEPS + whole_run * h / t_final:
        raise NumericalFailure(
            f"A step of size {h:.3g} would need about {needed:.1e} Taylor substeps, because "
            f"the feedback XBBᵀ has a norm of {A.feedback:.1e}. Use the subspace engine, whose "
            "work hardly grows with it."
        )
    return max(1, math.ceil(needed)), disc


def _substep_rate(disc: Disc) -> float:
    return max(disc.radius / _MAX_RADIUS, (disc.radius + disc.centre) / _MAX_GROWTH)


class Substep:
    """The functions of Â = τAₙ, for a τ and a disc from `scaling`.

    `before_product` is called before every product with Â.
    """

    def __init__(
        self, A: BoundedLoop, disc: Disc, tau: float, before_product: Callable[[], None]
    ) -> None:
        self._A = A
        self._tau = tau
        self._before_product = before_product
        self._disc = disc.scaled(tau)

    def exponential(self, L: Array, accuracy: float) -> Array:
        """Return exp(Â)L, each column to the given accuracy relative to its length in L."""
        terms = self._terms(L, self._degree(accuracy))
        total = next(terms).copy()
        for term in terms:
            total += term
        total *= math.exp(self._disc.centre)
        return total

    def phis(self, orders: Sequence[int], W: LowRank, negligible: float) -> list[LowRank]:
        """Return φⱼ(Z)[W] for each j in `orders`, to the absolute accuracy `negligible`.

        W is compressed. With K = [L, ÂL, Â²L/2!, …], φⱼ(Z)[LDLᵀ] = K(Γⱼ ⊗ D)Kᵀ, where
        Γⱼ[a, b] = (a + b)!/(a + b + j)! = ∫₀¹ θᵃθᵇ (1 − θ)ʲ⁻¹/(j − 1)! dθ. Gauss's rule for that
        integral is a low-rank factorisation of Γⱼ, so only a few combinations of the blocks of K
        go into the compression, and fewer still for the columns that D weighs lightly.
        """
        N = W.L.shape[0]
        d = np.diag(W.D)
        accuracy = np.maximum(negligible / abs(d), EPS)
        enough = self._disc.hump**2 * self._quadrature_errors() <= accuracy[:, None]
        enough[:, -1] = True
        # The weight (1 − θ)ʲ⁻¹ uses up j − 1 degrees of the rule.
        counts = 1 + enough.argmax(axis=1) + max(orders) // 2

        results = [zero(N) for _ in orders]
        width = max(1, _MAX_BLOCK_ENTRIES // (N * (self._degree(EPS) + 1)))
        for start in range(0, W.rank, width):
            chunk = np.arange(start, min(start + width, W.rank))
            blocks = []
            nodes = []
            weights = []
            for count in np.unique(counts[chunk]):
                group = chunk[counts[chunk] == count]
                theta, w = gauss_rule(int(count))
                blocks.append(self._at_nodes(W.L[:, group], theta, accuracy[group].min()))
                nodes.append(np.repeat(theta, group.size))
                weights.append(np.outer(w, d[group]).ravel())
            K = np.vstack(blocks).T
            theta = np.concatenate(nodes)
            w = np.concatenate(weights)
            for i, j in enumerate(orders):
                self._before_product()
                part = unchecked(K, np.diag(w * (1 - theta) ** (j - 1) / math.factorial(j - 1)))
                if results[i].rank:
                    part = concatenate((1.0, results[i]), (1.0, part))
                results[i] = compress(part, absolute=negligible)
        return results

    def _at_nodes(self, L: Array, theta: Array, accuracy: float) -> Array:
        """Return the columns of exp(θÂ)L, for one node θ after another, as rows."""
        K = np.array(list(self._terms(L, self._degree(accuracy))))
        powers = np.exp(theta * self._disc.centre)[:, None] * np.vander(theta, len(K), True)
        return np.tensordot(powers, K, 1).transpose(0, 2, 1).reshape(-1, L.shape[0])

    def _terms(self, L: Array, degree: int) -> Iterator[Array]:
        """Yield (Â − centre)ᵏL/k! for k = 0, …, degree."""
        term = np.ascontiguousarray(L)
        yield term
        for k in range(1, degree + 1):
            self._before_product()
            term = self._A.centred_times(self._tau / k, term)
            yield term

    def _degree(self, accuracy: float) -> int:
        """Return a degree at which the remainder of the series of exp(Â) is below `accuracy`."""
        radius = self._disc.radius
        accuracy = max(accuracy, EPS) / self._disc.hump
        degree = 0
        omitted = math.exp(self._disc.centre) * radius
        # Once each term is at most half the one before, the remainder is below twice its first.
        while degree + 2 < 2 * radius or 2 * omitted > accuracy:
            degree += 1
            omitted *= radius / (degree + 1)
        return degree

    def _quadrature_errors(self) -> Array:
        """Bound the errors of Gauss's rules with 1, 2, … nodes for ∫₀¹ exp(θZ) dθ.

        By von Neumann's inequality they are at most the scalar errors on the rim of Z's disc,
        times the hump on either side.
        """
        z = 2 * (self._disc.centre + self._disc.radius * np.exp(1j * np.linspace(0, np.pi, 7)))
        nodes, weights, starts = _all_rules()
        integrals = np.add.reduceat(weights * np.exp(np.outer(z, nodes)), starts, axis=1)
        errors = abs(integrals - integrals[:, -1:]).max(axis=0)
        return np.where(errors < SUM_ROUNDING * abs(integrals).max(), 0.0, errors)


@cache
def _all_rules() -> tuple[Array, Array, np.ndarray]:
    """Return the nodes and weights of all rules end to end, and where each rule starts."""
    counts = np.arange(1, _MAX_NODES + 1)
    nodes, weights = np.hstack([gauss_rule(int(count)) for count in counts])
    return nodes, weights, np.cumsum(counts) - counts
