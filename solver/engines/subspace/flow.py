"""The exact flow of the dense core, by doubling.

Over a time h the flow is Y ↦ Q + P(I + YG)⁻¹YPᵀ. For a small h the three matrices come from the
exponential of the Hamiltonian matrix, and those of 2h follow from those of h.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from solver.engines.subspace import taylor
from solver.engines.subspace.core import Core
from solver.errors import NumericalFailure
from solver.lowrank import EPS, LowRank, frobenius, is_indefinite
from solver.threads import PARALLEL_SIZE, in_parallel
from solver.validation import Array

#: ‖hH‖ of the shortest map.
_RADIUS = 0.75
#: Each doubling can cost P one bit. Beyond this many, that is worth preventing.
_STIFF_LEVELS = 17
#: Applications of the longest map in one call, where doubling had to stop early.
_MAX_REPEATS = 2**17
#: A run ends this far, relatively, before a finite escape time.
ESCAPE_MARGIN = 1e-3


@dataclass(frozen=True, eq=False)
class Map:
    """The flow over one length of time."""

    P: Array
    Q: Array
    G: Array
    #: P − I, on a stiff model and while P is near I in its slowest mode. Rounded into P, the
    #: change of such a mode over a short time would lose a digit to each factor ten in stiffness.
    change: Array | None = None

    def __call__(self, Y: Array) -> Array:
        return self._lift(self.P, _damped(Y, self.G, Y))

    def of_factors(self, Y: LowRank) -> Array:
        """Apply the map to LDLᵀ, which is far cheaper when its rank is small."""
        return self._lift(self.P @ Y.L, _damped(Y.D, Y.L.T @ self.G @ Y.L, Y.D))

    def doubled(self) -> Map:
        """Return the flow over twice the time."""
        P, Q, G = self.P, self.Q, self.G
        k = len(P)
        both = _damped(Q, G, np.concatenate([P, Q], axis=1))
        WP, WQ = both[:, :k], both[:, k:]
        GWP = G @ WP
        gained = P.T @ GWP
        longer = self._lift(P, WQ), G + 0.5 * (gained + gained.T)
        if self.change is None or frobenius(P) < 0.5:
            return Map(P @ WP, *longer)
        change = self.change @ self.change + 2 * self.change - P @ (Q @ GWP)
        return Map(change + np.eye(k), *longer, change)

    def escapes(self, Y: Array) -> bool:
        """Say whether the solution from Y reaches infinity within this time.

        G grows with the time, so I + YG has been singular on the way exactly if an eigenvalue
        of YG is now at or below −1. The formula itself passes through that point unnoticed.
        """
        values, vectors = np.linalg.eigh(self.G)
        root = vectors * np.sqrt(np.maximum(values, 0))
        values = np.linalg.eigvalsh(root.T @ Y @ root)
        return bool(values[0] <= -1 - len(Y) * EPS * values[-1])

    def _lift(self, P: Array, Y: Array) -> Array:
        moved = P @ Y @ P.T
        return self.Q + 0.5 * (moved + moved.T)


class ExactFlow:
    """Solutions of the core equation over times up to `t_final`, with no time-stepping error."""

    def __init__(self, core: Core, t_final: float, min_levels: int = 4) -> None:
        self.core, self.t_final = core, t_final
        s = core.scale[:, None]
        self._rate = core.rate + frobenius(core.Ct / s) * frobenius(core.B * s)
        if not math.isfinite(self._rate * t_final):
            raise NumericalFailure("The matrices overflow. Rescale the model's units.")
        #: t_final is 2**levels shortest maps.
        self.levels = max(min_levels, math.ceil(math.log2(max(self._rate * t_final / _RADIUS, 1))))
        self.unit = math.ldexp(t_final, -self.levels)
        self._known_maps: list[Map] = []

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_known_maps": []}

    def advance(self, Y: Array, h: float) -> Array:
        """Return the solution a time h after Y."""
        units = round(h / self.unit)
        if abs(h - units * self.unit) > 16 * EPS * h:
            units = math.floor(h / self.unit)
            Y = self._short_map(h - units * self.unit)(Y)
        top = len(self._maps) - 1
        for level in range(top):
            if units >> level & 1:
                Y = self._maps[level](Y)
        for repeat in range(units >> top):
            before, Y = Y, self._maps[top](Y)
            if not frobenius(Y - before) > 4 * EPS * frobenius(Y):
                break
            if repeat == _MAX_REPEATS:
                raise NumericalFailure(
                    "The model has an unstable mode that C does not see, and t_final is too "
                    "long beside its time scale. Shorten t_final."
                )
        return Y

    def at_halvings(self, levels: int) -> list[Array]:
        """Return Y(t_final/2ʲ) for j = levels, …, 0, up to the end of the solution."""
        states: list[Array] = []
        for level in range(self.levels - levels, self.levels + 1):
            t = math.ldexp(self.unit, level)
            if t > self.t_end:
                break
            if level < len(self._maps):
                states.append(self._maps[level].of_factors(self.core.Y0))
            elif states:
                states.append(self.advance(states[-1], t / 2))
            else:
                states.append(self.advance(self.core.Y0.to_dense(), t))
        return states

    @cached_property
    def samples(self) -> dict[float, Array]:
        """Y at two times in each halving of the range, and at its eighths."""
        states = self.at_halvings(self.levels)
        by_units = {1 << level: Y for level, Y in enumerate(states)}
        extra = [(2 << n, 1 << n) for n in range(self.levels - 1)]
        extra += [(n << self.levels - 3, 1 << self.levels - 3) for n in (4, 6)]
        for batch in (extra[:-1], extra[-1:]):  # The last starts from one of the others.
            legs = [leg for leg in batch if sum(leg) * self.unit <= self.t_end]
            ends = in_parallel(
                lambda leg: self.advance(by_units[leg[0]], leg[1] * self.unit),
                legs,
                worthwhile=self.core.size >= PARALLEL_SIZE,
            )
            by_units.update(zip(map(sum, legs), ends, strict=True))
        return {units * self.unit: by_units[units] for units in sorted(by_units)}

    def wake(self) -> Iterator[tuple[float, Array]]:
        """Yield times t, and columns that span what is left of Y0 at many times in [t, 2t].

        Y0 travels through the space faster than `samples` can follow, but its few columns are
        cheap to carry along. They are sized like their part of Y(t).
        """
        L, D = self.core.Y0.L, self.core.Y0.D
        for level, start in enumerate(self._maps[: self.levels]):
            PL = start.P @ L
            columns = [PL @ _damped(D, L.T @ start.G @ L, D) @ np.linalg.qr(PL).R.T]
            finer = max(level - 4, 0)
            for _ in range(1 << level - finer):
                columns.append(self._maps[finer].P @ columns[-1])
            yield math.ldexp(self.unit, level), np.hstack(columns) / math.sqrt(len(columns))

    @property
    def rounding(self) -> float:
        """A rough bound on the relative error: stiffness amplifies it, and growth without limit."""
        return math.ldexp(EPS, self.levels) if len(self._maps) > self.levels else math.inf

    @cached_property
    def t_end(self) -> float:
        """t_final, or a time just before the solution escapes."""
        return self.t_final if self.escape_time is None else self.escape_time * (1 - ESCAPE_MARGIN)

    @cached_property
    def escape_time(self) -> float | None:
        """When the solution reaches infinity, if it does by t_final."""
        if not is_indefinite(self.core.Y0):
            return None
        Y, t, top = self.core.Y0.to_dense(), 0.0, len(self._maps) - 1
        for repeat in range(1 << self.levels - top):
            if not np.isfinite(Y).all():
                return None
            if self._maps[top].escapes(Y):
                return t + self._escape_within(Y, top)
            before, Y, t = Y, self._maps[top](Y), t + math.ldexp(self.unit, top)
            if repeat == _MAX_REPEATS or frobenius(Y - before) <= 4 * EPS * frobenius(Y):
                break
        return None

    def _escape_within(self, Y: Array, level: int) -> float:
        """Bisect for the escape from Y, which comes within the map of the given level."""
        t = 0.0
        while (h := math.ldexp(self.unit, level - 1)) > 1e-9 * t:
            level -= 1
            half = self._maps[level] if level >= 0 else self._short_map(h)
            if not half.escapes(Y):
                Y, t = half(Y), t + h
        return t + h

    @property
    def _maps(self) -> list[Map]:
        # Python 3.11's cached_property has one lock for all instances, so threads would queue.
        self._known_maps = self._known_maps or self._doubled_maps()
        return self._known_maps

    def _doubled_maps(self) -> list[Map]:
        maps = [self._short_map(self.unit)]
        size = frobenius(maps[0].P)
        while len(maps) <= self.levels:
            longer = maps[-1].doubled()
            before, size = size, frobenius(longer.P)
            # An unstable mode that C does not see makes P grow exponentially, and doubling then
            # loses every digit. Growth like a low power of t is harmless.
            if not size < max(30 * math.sqrt(self.core.size), 5 * before):
                break
            maps.append(longer)
        return maps

    def _short_map(self, h: float) -> Map:
        # ‖G‖ and ‖Q‖ need no balancing: a Taylor series rounds alike at any ratio of the two.
        core, k = self.core, self.core.size
        H = np.empty((2 * k, 2 * k))
        H[:k, :k], H[:k, k:], H[k:, :k], H[k:, k:] = -core.A.T, core.B @ core.B.T, core.Q, core.A
        M = taylor.expm1(h * H, taylor.degree(h * self._rate, EPS) + 2)
        inverse = np.linalg.inv(M[:k, :k] + np.eye(k))
        G, Q = inverse @ M[:k, k:], M[k:, :k] @ inverse
        change = -(inverse @ M[:k, :k]).T if self.levels > _STIFF_LEVELS else None
        return Map(inverse.T, 0.5 * (Q + Q.T), 0.5 * (G + G.T), change)


def _damped(Y: Array, G: Array, rhs: Array) -> Array:
    """Return (I + YG)⁻¹·rhs."""
    matrix = Y @ G
    well_conditioned = len(matrix) > 32 and frobenius(matrix) < 0.5
    matrix.flat[:: len(matrix) + 1] += 1
    # Triangular solves run at a third of the speed of a product.
    return _inverse(matrix) @ rhs if well_conditioned else np.linalg.solve(matrix, rhs)


def _inverse(M: Array) -> Array:
    """Invert a well-conditioned matrix, with half the work of `np.linalg.inv`."""
    lu, pivots, _ = lapack.dgetrf(M.T)
    return lapack.dgetri(lu, pivots, lwork=64 * len(M), overwrite_lu=True)[0].T
