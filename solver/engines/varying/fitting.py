"""From a caller's function of t to polynomials that equal it, by bisection.

The steps then have exact derivatives, know where the data are rough, and can be saved. Nothing
else samples such a function, so no result depends on what it does later.
"""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial, chebyshev
from scipy import sparse

from solver import limits
from solver.engines.piecewise import DEGREE, Piecewise, stacked
from solver.errors import NumericalFailure
from solver.problem.functions import BadValue, TimeFunction
from solver.rounding import DATA_ROUNDING, EPS, SERIES_ROUNDING, TIME_ROUNDING, TINY
from solver.validation import Array

#: Chebyshev points of [0, 1]. They include the ends, so that no jump can hide beside one.
_NODES = (1 - np.cos(np.linspace(0, np.pi, DEGREE + 1))) / 2
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(2 * _NODES - 1, DEGREE))
_TO_POWERS: Array = np.column_stack(
    [
        np.pad(Chebyshev.basis(n, [0, 1]).convert(kind=Polynomial).coef, (0, DEGREE - n))
        for n in range(DEGREE + 1)
    ]
)

# The constants below are judgements.
#: An entry may be missed by this share of its size on the piece. A short piece may miss by more,
#: in proportion, which ends the bisection at a kink or a jump.
_MISS = 1e-12
#: An entry that has fallen to this share of its peak, as in the tail of a pulse, counts as zero.
_FADED = 1e-30
#: A piece that misses by this share holds a jump. It is very short, and becomes a constant.
_JUMP = 1e-3
#: The polynomials are also compared with the function at so many even times. They are primes, to
#: be out of step with periodic pulses. Each further scan is made if the last shows a need for it.
SCANS = 131, 4099, 32771
#: Beyond this many samples of a spline, a piece may span some, if it misses the spline by rtol,
#: and by that share at most. A step for each sample would take many seconds.
_MANY_SAMPLES = 1000
_SPANNING = 1e-6
#: A scan has found a pulse if it shows this many times the allowed miss, and the nodes do not.
_PULSE = 1e3
#: At a jump, one half of a short interval changes by this many times more than the other.
_ONE_SIDED = 4
#: Noise in a function's values is passed over up to this many rtol: a tenth of the promise.
_NOISE = 100
#: Noise may be why a piece misses if its series falls to no less than this share in four terms.
_FLAT = 0.03
#: A function's own noise is measured on this part of a piece, too short for anything else to show.
_NOISE_PART = np.array([0.381966, 0.382066])
#: Shares of t_final: how far inside a piece its ends are sampled, to be on one side of a jump, the
#: shortest piece, and how closely the start of a function's failure is located.
_INSIDE = TIME_ROUNDING
_NARROWEST = 16 * TIME_ROUNDING
_FAILURE_GAP = 1e-6


#: A piece's ends, and the distance between the named times around it.
_Interval = tuple[float, float, float]


@dataclass(eq=False)
class Fit:
    """Fits one function over [0, t_final], for a run with the given rtol."""

    function: TimeFunction
    t_final: float
    rtol: float
    miss: float = _MISS
    scans: Sequence[int] = SCANS
    #: The limit on the pieces, in multiples of `limits.MAX_PIECES`.
    room: int = 1
    #: An entry counts as no smaller than this share of its peak.
    least: float = _FADED / _MISS
    #: Why the fit ends early, and why it may have missed something, if it does or may.
    failure: str = ""
    warning: str = ""

    def __call__(self, jumps: Sequence[float], report: Callable[[str], None]) -> Piecewise:
        """Return the pieces between the `jumps`, from the first up to the last or a failure."""
        self._peak: Any = 0.0
        dense = self.function.smooth and len(jumps) > _MANY_SAMPLES
        self._knots = knots = np.array(jumps if dense else [])
        intervals = [(a, b, b - a) for a, b in pairwise([jumps[0], jumps[-1]] if dense else jumps)]
        for count in self.scans:
            even = (np.arange(count) + 0.5) * (self.t_final / count)
            self._scanned = np.union1d(even, knots[:-1] + np.diff(knots) / 3)
            #: Whether the scan has found a pulse, and whether the function is of a kind with some.
            self._found_pulse = self._switches = False
            found = self._pieces(intervals, self.room * limits.MAX_PIECES + len(jumps), report)
            intervals = list(found)
            narrow = any(b - a < min(span, self.t_final / count) for a, b, span in intervals)
            suspect = count == SCANS[0] and (self._switches or narrow)
            if self.function.smooth or not (self._found_pulse or suspect):
                break
        else:
            self.warning = (
                f"{self.function.name} has pulses so short that some may have been missed. Name "
                "both ends of each in jumps."
            )
        edges = [jumps[0], *(b for _, b, _ in intervals)]
        curve = Piecewise(edges, *map(list, zip(*found.values(), strict=True)))
        for t in set(jumps).intersection(edges):
            with suppress(BadValue):
                own, fitted = _entries([value := self.function(t), curve.at(t)])
                if (abs(own - fitted) > DATA_ROUNDING * abs(own)).any():
                    curve.at_edges[t] = value
        return curve

    def _pieces(
        self, intervals: list[_Interval], most: int, report: Callable[[str], None]
    ) -> dict[_Interval, tuple[Array, Any]]:
        pieces = {}
        pending = intervals[::-1]
        while pending:
            a, b, span = interval = pending.pop()
            inner = self._knots[self._knots.searchsorted(a, "right") : self._knots.searchsorted(b)]
            miss = min(self.rtol, _SPANNING) if inner.size else self.miss * span / (b - a)
            try:
                piece: Any = None if 0 < inner.size <= DEGREE else self._piece(a, b, miss)
            except BadValue as bad:
                self.failure = str(bad)
                far = bad.t - a > _FAILURE_GAP * self.t_final
                pending = _parts(a, (a + bad.t) / 2, bad.t, span) if far else []
                continue
            if not isinstance(piece, tuple):
                if inner.size:
                    cut = float(inner[inner.size // 2])
                    pending += [(cut, b, b - cut), (a, cut, cut - a)]
                else:
                    pending += _parts(a, piece, b, span)
                continue
            pieces[interval] = piece
            if len(pieces) % 64 == 0:
                report(f"Sampling {self.function.name}: {b / self.t_final:.0%}")
            if len(pieces) > most:
                raise NumericalFailure(
                    f"{self.function.name} is too rough to follow: it needs more than {most:,} "
                    "polynomial pieces, as it does with many kinks or with noise above 100·rtol. "
                    "Name its jumps and kinks, pass samples of it to interpolate(), or loosen rtol."
                )
        if not pieces:
            raise NumericalFailure(self.failure)
        return pieces

    def _piece(self, a: float, b: float, share: float) -> tuple[Array, Any] | float:
        """Return the weights and terms that miss by a `share` at most, or where to cut [a, b]."""
        times = self._nodes(a, b)
        matrices = self.function.values(times)
        values = _entries(matrices)
        series = _series(values)
        sizes = abs(values).max(axis=0)
        self._peak = np.maximum(self._peak, sizes)
        sizes += self.least * self._peak + TINY
        miss = abs(series[-2:]).sum(axis=0)
        allowed = share * sizes
        noise: Any = 0.0
        if resolved := (miss <= allowed).all():
            miss = np.maximum(miss, self._scan(a, b, values[0], series))
        if (miss > allowed).any() and b - a > _NARROWEST * self.t_final:
            flat = (miss > allowed) & (miss > _FLAT * abs(series[-6:-4]).sum(axis=0))
            if resolved or flat.any():
                part = self.function.values(self._nodes(*(a + (b - a) * _NOISE_PART)))
                noise = 10 * abs(_series(_entries(part))[-4:]).sum(axis=0)
                noise = np.minimum(noise, _NOISE * self.rtol * sizes.max())
            allowed += noise
            if (miss > allowed).any() or (self._scan(a, b, values[0], series) > allowed).any():
                self._found_pulse |= bool(resolved and (miss > _PULSE * allowed).any())
                return self._jump(times, values, sizes) or (a + b) / 2
        self._switches |= not series.any()
        if (miss > _JUMP * sizes + noise).any():
            return np.eye(DEGREE + 1, 1), stacked([matrices[DEGREE // 2]])
        if sparse.issparse(matrices[0]):
            return _few_terms(matrices, values / sizes)
        matters = (abs(series) > SERIES_ROUNDING * sizes).any(axis=1)
        count = 1 + np.flatnonzero(matters).max(initial=0)
        powers = _TO_POWERS[:count, :count] @ series[:count]
        powers[0] = values[0]
        return np.eye(DEGREE + 1, count), powers.T.reshape(*matrices[0].shape, count).copy()

    def _nodes(self, a: float, b: float) -> list[float]:
        inside = min(_INSIDE * self.t_final, (b - a) / 2)
        return np.clip(a + (b - a) * _NODES, a + inside, b - inside).tolist()

    def _jump(self, times: list[float], values: Array, sizes: Array) -> float | None:
        """Bisect between the two nodes that differ most, and return the jump there, if any."""
        i = (abs(np.diff(values, axis=0)) / sizes).max(axis=1).argmax()
        (a, b), (left, right) = times[i : i + 2], values[i : i + 2]
        while a < (t := (a + b) / 2) < b and b - a > EPS**2 * self.t_final:
            (middle,) = _entries([self.function(t)])
            first, second = (abs((middle - end) / sizes).max() for end in (left, right))
            if max(first, second) <= _ONE_SIDED * min(first, second):
                return None
            a, left, b, right = (a, left, t, middle) if first > second else (t, middle, b, right)
        self._switches = True
        margin = _NARROWEST * self.t_final
        return b if times[0] + margin < b < times[-1] - margin else None

    def _scan(self, a: float, b: float, first: Array, series: Array) -> Any:
        """Return the largest miss of each entry at the even times within the piece."""
        inside = _INSIDE * self.t_final
        times = self._scanned[slice(*np.searchsorted(self._scanned, [a + inside, b - inside]))]
        miss: Any = 0.0
        for start in range(0, times.size, 4 * DEGREE):  # A few at a time, to bound the memory.
            some = times[start : start + 4 * DEGREE]
            basis = np.cos(np.outer(np.arccos(2 * (some - a) / (b - a) - 1), range(DEGREE + 1)))
            true = _entries(self.function.values(some.tolist()))
            miss = np.maximum(miss, abs(first + basis @ series - true).max(axis=0))
        return miss


def distinct_times(times: Iterable[float], t_final: float) -> list[float]:
    """Return 0, t_final, and the times between that differ from all those by more than rounding."""
    gap = 4 * TIME_ROUNDING * t_final
    inner = [b for a, b in pairwise(sorted([0.0, *times])) if max(a, 0) + gap < b < t_final - gap]
    return [0.0, *inner, t_final]


def _parts(a: float, cut: float, b: float, span: float) -> list[_Interval]:
    return [(cut, b, span), (a, cut, span)]


def _entries(matrices: list[Any]) -> Array:
    """Return a row for each matrix: its entries or, if it is sparse, a random vector's image."""
    if not sparse.issparse(matrices[0]):
        return np.reshape(matrices, (len(matrices), matrices[0].size))
    probe = np.random.default_rng(0).standard_normal(matrices[0].shape[1])
    return np.array([M @ probe for M in matrices])


def _series(values: Array) -> Array:
    """Return the Chebyshev series of the change since the first row, so constants stay exact."""
    return _TO_CHEBYSHEV @ (values - values[0])


def _few_terms(matrices: list[Any], scaled: Array) -> tuple[Array, Any]:
    """Return the first sparse matrix, and as few others as span the changes from it."""
    U, sizes, _ = np.linalg.svd(
        np.transpose(np.linalg.qr((scaled - scaled[0]).T, mode="r")), full_matrices=False
    )
    U = U[:, sizes > SERIES_ROUNDING * np.sqrt(scaled.size)]
    changes = stacked([M - matrices[0] for M in matrices])
    weights = np.column_stack([np.eye(DEGREE + 1, 1), _TO_POWERS @ _series(U)])
    weights[0, 1:] = 0
    return weights, stacked([matrices[0], *(changes @ column for column in U.T)])
