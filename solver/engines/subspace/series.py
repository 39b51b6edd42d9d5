"""A quantity such as the gain at many times, from Chebyshev series on pieces of the time range.

The value at a time does not depend on which others are asked for.
"""

import math
from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from solver.engines.interface import LinearMap
from solver.linalg.lowrank import frobenius_norms
from solver.linalg.threads import in_parallel
from solver.validation import Array

#: The start and the end of a piece.
Piece = tuple[float, float]


@dataclass(frozen=True, eq=False)
class ChebyshevSeries:
    """A polynomial from `start` up to, but not including, `end`."""

    start: float
    end: float
    #: Those of the quantity and of what users take from it, along the first axis.
    coefficients: Array
    judged: Array
    #: An estimate of the error in the latter, in norm.
    error: float

    def __call__(self, times: Array, coefficients: Array) -> Array:
        """Multiply row by row: one product would round otherwise for other numbers of times."""
        x = (times - self.start) / (0.5 * (self.end - self.start)) - 1
        weights = np.cos(np.arccos(x)[:, None, None] * np.arange(len(coefficients)))
        rows = weights @ coefficients.reshape(len(coefficients), -1)
        return rows.reshape(times.size, *coefficients.shape[1:])

    @cached_property
    def least(self) -> float:
        """A lower bound on the norm of what is judged."""
        norms = frobenius_norms(self.judged)
        return float(2 * norms[0] - norms.sum())


@dataclass(eq=False)
class PiecewiseSeries(ABC):
    """The quantity within rtol times its norm plus atol."""

    rtol: float
    atol: float = 0.0
    parallel: bool = False
    #: A stack of one value, which shows the shape that `finish` gives.
    _shaped: Array | None = None

    @abstractmethod
    def _piece(self, t: float) -> Piece | None:
        """Return the longest piece that may have a series for t."""

    @abstractmethod
    def _series(self, piece: Piece) -> ChebyshevSeries | None:
        """Return that of such a piece, or of a half of one whose series was too inaccurate."""

    def __call__(self, times: Array, finish: LinearMap, exact: Callable[[float], Any]) -> Array:
        """Return `finish` of the quantity at each time. It is `exact` where there is no series."""
        order = times.argsort()
        ordered = times[order].tolist()
        groups, first = [], 0
        while first < times.size:
            piece = self._piece(ordered[first])
            last = bisect_left(ordered, piece[1], first + 1) if piece else first + 1
            groups.append((order[first:last], piece))
            first = last
        if self._shaped is None:
            self._shaped = np.array([exact(0.0)])
        values = np.empty((times.size, *finish(self._shaped).shape[1:]))

        def fill(group: tuple[Any, Piece | None]) -> None:
            for i in self._fill(values, times, finish, *group):
                values[i] = finish(np.array([exact(float(times[i]))]))[0]

        in_parallel(fill, groups[::-1], worthwhile=self.parallel)
        return values

    def _fill(
        self, values: Array, times: Array, finish: LinearMap, among: Any, piece: Piece | None
    ) -> list[int]:
        """Set the values with the indices `among`, and return those that no series has."""
        if not (among.size and piece and (series := self._series(piece))):
            return among.tolist()
        if series.error < math.inf:
            served, among = among, among[:0]
            if series.error > self.rtol * series.least + self.atol:
                sizes = frobenius_norms(series(times[served], series.judged))
                fits = series.error <= self.rtol * sizes + self.atol
                served, among = served[fits], served[~fits]
            if served.size:
                values[served] = series(times[served], finish(series.coefficients))
        if not among.size:
            return []
        middle = 0.5 * (piece[0] + piece[1])
        late = times[among] >= middle
        first = self._fill(values, times, finish, among[~late], (piece[0], middle))
        return first + self._fill(values, times, finish, among[late], (middle, piece[1]))
