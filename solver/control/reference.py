"""What a regulator is to follow: checked, and seen through the weights of its cost."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from solver.control.radau import NODES, interpolate
from solver.validation import Array, dense_array

#: A function is looked at 2¹² times, so a pulse that is shorter than that share of the horizon may
#: go unseen. A judgement: that many calls cost about as much as a small design.
_LEVELS = 12
#: A piece of the horizon is halved while a polynomial's miss, integrated over it, is above this
#: share of the signal's own integral: a thousandth of the default promise.
_MISS = 1e-8
#: The narrowest piece still has some thousand doubles. Each piece takes a few steps, so more than
#: this many would reach the limit on those.
_NARROWEST = 1e-12
_MAX_PIECES = 40_000


@dataclass(frozen=True, eq=False)
class Reference:
    """The running cost |Cx − ρ|² + 2(Sᵀx − b)ᵀu + |u|², in which [ρ, b] = r(t)·weights."""

    #: The caller's function of t, or vector.
    given: Any
    #: Whether r is a state, which the terminal cost weighs too, and not an output.
    is_state: bool
    weights: Array
    #: The terminal cost is |Lᵀx − target|², in which target = r(T)·final_weights.
    final_weights: Array
    t_final: float

    @property
    def varies(self) -> bool:
        """Whether it is a function."""
        return callable(self.given)

    @cached_property
    def last(self) -> Array:
        """r at the end of the horizon."""
        return self._value(self.t_final)

    @property
    def target(self) -> Array:
        """What the terminal cost weighs the distance from."""
        return self.last @ self.final_weights

    def signals(self, times: Array) -> Array:
        """Return a row [ρ, b] for each physical time."""
        if not self.varies:
            return np.tile(self.last @ self.weights, (times.size, 1))
        times = np.clip(times, 0, self.t_final)
        rows = [self._value(t) @ self.weights for t in times.tolist()]
        return np.reshape(rows, (times.size, self.weights.shape[1]))

    def breaks(self, start: float) -> Array:
        """Return shares of [start, t_final] that cut it into pieces on which r is smooth.

        They crowd around each jump and kink. An integrator's own estimates can miss those.
        """
        if not self.varies:
            return np.zeros(0)
        span = self.t_final - start
        shares = np.linspace(0, 1, 2**_LEVELS + 1)
        samples = self.signals(start + span * shares)
        integral = abs(samples).max(axis=1).mean()
        found: list[float] = []
        pieces = [(0.0, 1.0)]
        while pieces:
            left, width = pieces.pop()
            seen = slice(*np.searchsorted(shares, [left, left + width]))
            values = self.signals(start + span * (left + width * np.append(NODES, 0.5)))
            fitted = interpolate(values[:-1], np.append((shares[seen] - left) / width, 0.5))
            miss = abs(fitted - np.vstack([samples[seen], values[-1]])).max()
            integral = max(integral, width * abs(values).max() / len(NODES))
            if width > _NARROWEST and width * miss > _MISS * integral:
                found.append(left + width / 2)
                pieces += [(left, width / 2), (left + width / 2, width / 2)]
            if len(found) > _MAX_PIECES:
                raise ValueError(
                    "reference is too rough to follow: it jumps or turns many thousand times "
                    "within the horizon, or is random. Smooth it, or shorten t_final."
                )
        return np.sort(found)

    def _value(self, t: float) -> Array:
        name = f"reference({t:.6g})" if self.varies else "reference"
        r = dense_array(name, self.given(t) if self.varies else self.given)
        size = len(self.weights)
        if r.size != size or max(r.shape, default=1) != size:
            what = "state, as Q is given" if self.is_state else "output, as Q is not given"
            raise ValueError(
                f"{name} must have {size} entries, one per {what}; got shape {r.shape}."
            )
        return r.ravel()
