"""‖X(t)‖_F at many times, for the price of a few: each true value costs a step."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from solver.validation import Array

#: Chebyshev points within a step, in sets that contain each other.
_NODES = [-np.cos(np.linspace(0, np.pi, n + 1)) for n in (2, 4, 8, 16)]
#: A norm between steps is first guessed from this many of them, well above the schemes' orders.
_NEIGHBOURS = 8
#: About this many guesses are checked against true values. A judgement.
_CHECKED_GUESSES = 24


@dataclass(frozen=True, eq=False)
class NormCurve:
    """The `norms` at the times `t` of steps of the sizes `h`, and the `true_norm` between them."""

    t: Array
    h: list[float]
    norms: Array
    true_norm: Callable[[float], float]
    #: The relative error that interpolation may add.
    rtol: float

    def __call__(self, times: Array, *, interpolate: bool) -> Array:
        """Return the norm at each time."""
        steps = np.searchsorted(self.t, times, side="right") - 1
        norms = self.norms[steps]
        missing = times > self.t[steps]
        if interpolate and len(self.t) >= _NEIGHBOURS:
            guesses, errors = self._across_steps(times, steps)
            smooth = missing & (errors <= self.rtol * guesses)
            if self._confirmed(times[smooth], guesses[smooth]):
                norms[smooth] = guesses[smooth]
                missing &= ~smooth
        for step in np.unique(steps[missing]):
            within = missing & (steps == step)
            fitted = self._within_step(step, times[within]) if interpolate else None
            norms[within] = in_order(times[within], self.true_norm) if fitted is None else fitted
        return norms

    def _across_steps(self, times: Array, steps: Any) -> tuple[Array, Array]:
        """Interpolate the norms of the nearest steps by Neville's rule, and estimate the errors.

        The estimate is the largest distance to the three polynomials of two degrees less.
        """
        first = np.clip(steps + 1 - _NEIGHBOURS // 2, 0, len(self.t) - _NEIGHBOURS)
        near = first + np.arange(_NEIGHBOURS)[:, None]
        offsets = self.t[near] - times
        table = [self.norms[near]]
        for degree in range(1, _NEIGHBOURS):
            left = offsets[:-degree]
            right = offsets[degree:]
            table.append((right * table[-1][:-1] - left * table[-1][1:]) / (right - left))
        return table[-1][0], abs(table[-3] - table[-1]).max(axis=0)

    def _confirmed(self, times: Array, guesses: Array) -> bool:
        """Check some guesses: an exponential step can span an oscillation, and not show it."""
        some = slice(None, None, 1 + times.size // _CHECKED_GUESSES)
        true = in_order(times[some], self.true_norm)
        return bool((abs(guesses[some] - true) <= 2 * self.rtol * true).all())

    def _within_step(self, step: int, times: Array) -> Array | None:
        """Interpolate within one step, if that takes fewer nodes than there are times."""
        start = self.t[step]
        h = self.h[step]
        values = self.norms[step : step + 2]
        for nodes in _NODES:
            if len(nodes) - 2 >= times.size:
                break
            new = in_order(start + h * (nodes[1::2] + 1) / 2, self.true_norm)
            values = np.insert(values, np.arange(1, len(values)), new)
            series = np.linalg.solve(chebyshev.chebvander(nodes, len(nodes) - 1), values)
            # The last two coefficients stand for those left out, with a margin of three.
            tail = abs(series[max(len(series) - 2, 1) :]).sum()
            if tail <= self.rtol / 3 * values.min():
                return chebyshev.chebval(2 * (times - start) / h - 1, series)
        return None


def in_order(times: Array, function: Callable[[float], Any]) -> Array:
    """Evaluate in order of time, which replays each step at most once."""
    values = {t: function(t) for t in np.unique(times).tolist()}
    return np.array([values[t] for t in times.tolist()])
