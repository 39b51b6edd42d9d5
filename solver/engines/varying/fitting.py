"""From a function of t to polynomials that equal it to rounding, by bisection.

The steps then have exact derivatives, know where the data are rough, and can be saved.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial, chebyshev
from scipy import sparse

from solver import limits
from solver.engines.varying.piecewise import DEGREE, Piecewise, stacked
from solver.errors import NumericalFailure
from solver.problem.functions import BadValue
from solver.rounding import SERIES_ROUNDING, TIME_ROUNDING, TINY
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
#: The polynomials are also compared with the function at this many even times.
_SCANNED = 128
#: A function's own noise is measured on this part of a piece, too short for anything else to show.
_NOISE_PART = np.array([0.381966, 0.382066])
#: Shares of t_final: how far inside a piece its ends are sampled, to be on one side of a jump, the
#: shortest piece, and how closely the start of a function's failure is located.
_INSIDE = TIME_ROUNDING
_NARROWEST = 16 * TIME_ROUNDING
_FAILURE_GAP = 1e-6


class Fit:
    """Fits one function. Noise in its values is passed over up to the share `noise` of them."""

    def __init__(
        self, name: str, function: Callable[[float], Any], t_final: float, noise: float
    ) -> None:
        self._name = name
        self._function = function
        self._t_final = t_final
        self._noise = noise
        self._scanned = (np.arange(_SCANNED) + 0.5) * (t_final / _SCANNED)
        self._peak: Any = 0.0
        #: Why the fit ends early, if it does.
        self.failure = ""

    def __call__(self, jumps: Sequence[float], report: Callable[[str], None]) -> Piecewise:
        """Return the pieces between the `jumps`, from the first up to the last or a failure."""
        edges = [jumps[0]]
        pieces = []
        pending = [(a, b, b - a) for a, b in pairwise(jumps)][::-1]
        while pending:
            a, b, span = pending.pop()
            try:
                piece = self._piece(a, b, span)
            except BadValue as bad:
                self.failure = str(bad)
                pending = (
                    _halves(a, bad.t, span) if bad.t - a > _FAILURE_GAP * self._t_final else []
                )
                continue
            if piece is None:
                pending += _halves(a, b, span)
                continue
            pieces.append(piece)
            edges.append(b)
            if len(pieces) % 64 == 0:
                report(f"Sampling {self._name}: {b / self._t_final:.0%}")
            if len(pieces) > limits.MAX_PIECES + len(jumps):
                raise NumericalFailure(
                    f"{self._name} is too rough to follow: it jumps or turns thousands of times, "
                    "or has noise above 100·rtol. Name its jumps, pass samples of it to "
                    "interpolate(), or loosen rtol."
                )
        if not pieces:
            raise NumericalFailure(self.failure)
        return Piecewise(edges, *map(list, zip(*pieces, strict=True)))

    def _piece(self, a: float, b: float, span: float) -> tuple[Array, Any] | None:
        """Return the weights and terms on [a, b], or None if it must be halved."""
        matrices = self._samples(a, b)
        values = _entries(matrices)
        series = _series(values)
        sizes = abs(values).max(axis=0)
        self._peak = np.maximum(self._peak, sizes)
        sizes += _FADED / _MISS * self._peak + TINY
        miss = abs(series[-2:]).sum(axis=0)
        allowed = _MISS * span / (b - a) * sizes
        noise: Any = 0.0
        if (miss <= allowed).all():
            miss = np.maximum(miss, self._scan(a, b, values[0], series))
        if (miss > allowed).any() and b - a > _NARROWEST * self._t_final:
            part = _series(_entries(self._samples(*(a + (b - a) * _NOISE_PART))))
            noise = np.minimum(10 * abs(part[-4:]).sum(axis=0), self._noise * sizes.max())
            allowed += noise
            if (miss > allowed).any() or (self._scan(a, b, values[0], series) > allowed).any():
                return None
        if (miss > _JUMP * sizes + noise).any():
            return np.eye(DEGREE + 1, 1), stacked([matrices[DEGREE // 2]])
        if sparse.issparse(matrices[0]):
            return _few_terms(matrices, values / sizes)
        count = 1 + np.flatnonzero((abs(series) > SERIES_ROUNDING * sizes).any(axis=1)).max(
            initial=0
        )
        powers = _TO_POWERS[:count, :count] @ series[:count]
        powers[0] = values[0]
        return np.eye(DEGREE + 1, count), powers.T.reshape(*matrices[0].shape, count).copy()

    def _samples(self, a: float, b: float) -> list[Any]:
        inside = min(_INSIDE * self._t_final, (b - a) / 2)
        times = np.clip(a + (b - a) * _NODES, a + inside, b - inside)
        return [self._function(t) for t in times.tolist()]

    def _scan(self, a: float, b: float, first: Array, series: Array) -> Any:
        """Return the largest miss of each entry at the even times within the piece."""
        inside = _INSIDE * self._t_final
        times = self._scanned[slice(*np.searchsorted(self._scanned, [a + inside, b - inside]))]
        miss: Any = 0.0
        for start in range(0, times.size, 2 * DEGREE):  # A few at a time, to bound the memory.
            some = times[start : start + 2 * DEGREE]
            basis = np.cos(np.outer(np.arccos(2 * (some - a) / (b - a) - 1), range(DEGREE + 1)))
            true = _entries([self._function(t) for t in some.tolist()])
            miss = np.maximum(miss, abs(first + basis @ series - true).max(axis=0))
        return miss


def _halves(a: float, b: float, span: float) -> list[tuple[float, float, float]]:
    middle = (a + b) / 2
    return [(middle, b, span), (a, middle, span)]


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
