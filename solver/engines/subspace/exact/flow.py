"""The exact flow of the dense equation, by doubling [DoublingSDA].

Over a time h the flow is Y ↦ Q + P(I + YG)⁻¹YPᵀ. For a small h the three matrices come from the
exponential of the Hamiltonian matrix, as in the Davison–Maki method [Behr21], and those of 2h
follow from those of h. A subclass of `ExactFlow` says how the three matrices and Y are held.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar, Protocol

import numpy as np

from solver.engines.subspace.dense_equation import DenseEquation
from solver.errors import NumericalFailure
from solver.linalg.lowrank import LowRank, frobenius, near
from solver.linalg.threads import PARALLEL_SIZE, in_parallel
from solver.rounding import SUM_ROUNDING, TIME_ROUNDING, TINY
from solver.validation import Array

#: A run ends this far, relatively, before a finite escape time. X grows like 1/(t* − t), so
#: that costs it three digits.
ESCAPE_MARGIN = 1e-3
#: The range is cut into at least 2⁴ shortest maps, so that `samples` can hold its eighths.
MIN_LEVELS = 4
#: The binary digits of a double.
DOUBLE_BITS = 53
#: In this many of the longest map, the mode that stopped the doubling rises from any depth.
_MIN_REPEATS = 16
#: Asking a map about an escape costs about as much as applying it this often.
_ESCAPE_COST = 8
#: Y has settled if it moves by less than the first share in a look, and at that pace would move
#: by less than the second in all. A judgement: a hundredth of the default promise.
_SETTLED_NOW = 1e-11
_SETTLED_IN_ALL = 1e-7
#: The relative accuracy of an escape time: three digits more than its message shows.
ESCAPE_RESOLUTION = 1e-9
#: Maps for the transient and for closing in, beyond a flow's own limit. A judgement.
_APPROACH = 500
#: An oscillation has died out after this many of its time constants: nine digits.
_DIED_OUT = 20
#: Y has settled if a map that can grow no longer moves it by some thousand roundings.
_SETTLED_IN_A_MAP = 1e-12

#: Σ c·G over pairs of c and a map.
Combination = list[tuple[float, Any]]


class FlowMap(Protocol):
    """The flow over one length of time."""

    @property
    def P(self) -> Array:
        """The closed loop's transition matrix, from Y = 0."""

    @property
    def Q(self) -> Any:
        """The solution from Y = 0."""

    def __call__(self, Y: Any, /) -> Any:
        """Return the solution that much later than Y."""

    def doubled(self) -> FlowMap:
        """Return the flow over twice the time."""


class ExactFlow(ABC):
    """Solutions of the dense equation over times up to `t_final`, with no time-stepping error.

    The shortest map spans at most the time 1/rate.
    """

    #: The name under which solutions are saved.
    arithmetic: ClassVar[str]
    #: The binary digits of that arithmetic.
    bits = DOUBLE_BITS
    #: Doubling stops where an unstable mode has made P about this large. Y then loses its square,
    #: three digits.
    _max_growth = 30.0

    def __init__(
        self, equation: DenseEquation, t_final: float, rate: float, min_levels: int
    ) -> None:
        self.equation = equation
        self.t_final = t_final
        if not math.isfinite(rate * t_final):
            raise NumericalFailure("The matrices overflow. Rescale the model's units.")
        #: t_final is 2**levels shortest maps.
        self.levels = max(min_levels, math.ceil(math.log2(max(rate * t_final, 1))))
        self.unit = math.ldexp(t_final, -self.levels)
        self._known: dict[Any, Any] = {}

    @property
    @abstractmethod
    def initial(self) -> Any:
        """Y(0)."""

    @abstractmethod
    def matrix(self, Y: Any) -> Array:
        """Return Y as a k×k array."""

    @abstractmethod
    def times_B(self, Y: Any) -> Array:
        """Return YB."""

    @abstractmethod
    def factors(self, Y: Any, cutoff: float) -> LowRank:
        """Return orthonormal L and diagonal D. Eigenvalues count as noise below `cutoff` times
        the largest, if the arithmetic cannot tell better."""

    @abstractmethod
    def rank(self, Y: Any, cutoff: float) -> int:
        """Return the numerical rank."""

    @abstractmethod
    def turns_singular(self, Y: Any, combinations: list[Combination]) -> bool:
        """Say whether I + Y·Σ cG has an eigenvalue at or below 0, for any of the sums."""

    @abstractmethod
    def _short_map(self, h: float) -> FlowMap:
        """Return the flow over a time up to `unit`."""

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_known": {}}

    def feedback(self, Y: Any) -> Array:
        """Return YB + S."""
        return self.times_B(Y) + self.equation.S

    def at(self, t: float) -> Any:
        """Return Y(t)."""
        samples = self.samples if t else {}
        start = t if t in samples else max((s for s in samples if s < t), default=0.0)
        Y = samples[start] if start else self.initial
        return Y if t == start else self.advance(Y, t - start)

    def advance(self, Y: Any, h: float) -> Any:
        """Return the solution a time h after Y."""
        units = round(h / self.unit)
        if abs(h - units * self.unit) > 4 * TIME_ROUNDING * h:
            units = math.floor(h / self.unit)
            Y = self._fraction(h - units * self.unit)(Y)
        maps = self._maps
        repeats, rest = divmod(units, 2 ** (len(maps) - 1))
        for level, digit in enumerate(reversed(f"{rest:b}")):  # maps[level] spans 2**level units.
            if digit == "1":
                Y = maps[level](Y)
        return self._repeat(Y, repeats) if repeats else Y

    def at_halvings(self, levels: int) -> list[Any]:
        """Return Y(t_final/2ʲ) for j = levels, …, 0, up to the end of the solution."""
        snapshots: list[Any] = []
        for level in range(self.levels - levels, self.levels + 1):
            t = math.ldexp(self.unit, level)
            if t > self.t_end:
                break
            if level < len(self._maps):
                snapshots.append(self._from_start(self._maps[level]))
            elif snapshots:
                snapshots.append(self.advance(snapshots[-1], t / 2))
            else:
                snapshots.append(self.advance(self.initial, t))
        return snapshots

    @property
    def samples(self) -> dict[float, Any]:
        """Y at two times in each halving of the range, and at its eighths."""
        return self._once("samples", self._samples)

    @property
    def check_times(self) -> list[float]:
        """The times of `samples`, the end, and more where an unstable mode may take over.

        Rounding decides when a barely visible mode does so, and shows only around that time:
        within six doublings after the longest map, which raise its growth to the 64th power.
        """
        octaves = range(len(self._maps) - 1, self.levels)[:6]
        sixteenths = [1 + i / 16 for i in range(16)]
        fine = [math.ldexp(self.unit, octave) * part for octave in octaves for part in sixteenths]
        return sorted(t for t in {*self.samples, *fine, self.t_end} if t <= self.t_end)

    @property
    def repeats(self) -> int:
        """How many of the longest map make up t_final: 1, unless doubling had to stop early."""
        return 2 ** (self.levels + 1 - len(self._maps))

    @cached_property
    def t_end(self) -> float:
        """t_final, or a time just before the solution escapes."""
        return self.t_final if self.escape_time is None else self.escape_time * (1 - ESCAPE_MARGIN)

    @cached_property
    def escape_time(self) -> float | None:
        """When the solution reaches infinity, if it does by t_final. The maps pass that unnoticed.

        From Y it does so where M(s) = I + Y·G(s) turns singular, with the G of the map over the
        time s. So each map is asked before it is applied, and where it objects, a shorter one is.

        If R is definite, or the solution rises from zero, M's eigenvalues pass 0 one way only, and
        M at the end of a map tells all. Otherwise one may dip below 0 and return. The maps must
        then resolve the solution's time scales, and M may not fall by half from s/2 to s.
        """
        equation = self.equation
        if not equation.may_escape:
            return None
        one_way = len(set(equation.signs)) <= 1 or (equation.definite and not equation.Y0.rank)
        level = top = len(self._maps) - 1
        resolving = (lambda t: top) if one_way else _resolving_level(self)
        Y = self.initial
        t = 0.0
        for _ in range(self._max_repeats // _ESCAPE_COST + _APPROACH):
            previous = level
            level = min(level + 1, top, resolving(t))
            while self.turns_singular(Y, _asked(self, level, one_way)):
                level -= 1
                if (h := math.ldexp(self.unit, level)) <= ESCAPE_RESOLUTION * t:
                    return t + h if t + h <= self.t_final else None
            before = self.matrix(Y)
            Y = self.map(level)(Y)
            now = self.matrix(Y)
            h = math.ldexp(self.unit, level)
            t += h
            settled = level == previous and t >= 16 * h and near(now, before, _SETTLED_IN_A_MAP)
            if t >= self.t_final or settled or not np.isfinite(now).all():
                return None
        raise NumericalFailure(
            f"The data are indefinite, and an escape to infinity cannot be ruled out beyond "
            f"t = {t:.6g}: t_final is too long beside the model's time scales. Shorten it."
        )

    def map(self, level: int) -> FlowMap:
        """Return the flow over 2**level units."""
        return self._maps[level] if level >= 0 else self._fraction(math.ldexp(self.unit, level))

    @property
    def _max_repeats(self) -> int:
        """Applications of the longest map in one call: k³ each, and some seconds in all."""
        return min(max(2**33 // self.equation.size**3, 2**7), 2**17)

    def _from_start(self, step: Any) -> Any:
        return step(self.initial)

    def _once(self, key: Any, make: Any) -> Any:
        """Keep a result, but out of pickles. Python 3.11's cached_property makes threads queue."""
        if key not in self._known:
            self._known[key] = make()
        return self._known[key]

    def _fraction(self, h: float) -> FlowMap:
        if math.frexp(h / self.unit)[0] == 0.5:  # Halvings of the unit come again and again.
            return self._once(h, lambda: self._short_map(h))
        return self._short_map(h)

    def _samples(self) -> dict[float, Any]:
        snapshots = self.at_halvings(self.levels)
        by_units = {2**level: Y for level, Y in enumerate(snapshots)}
        # A leg is a known time and the length of one map from there, both in units.
        eighth = 2 ** (self.levels - 3)
        extra = [(2 * 2**level, 2**level) for level in range(self.levels - 1)]
        extra += [(4 * eighth, eighth), (6 * eighth, eighth)]
        for batch in (extra[:-1], extra[-1:]):  # The last starts from one of the others.
            legs = [leg for leg in batch if sum(leg) * self.unit <= self.t_end]
            ends = in_parallel(
                lambda leg: self.advance(by_units[leg[0]], leg[1] * self.unit),
                legs,
                worthwhile=self.equation.size >= PARALLEL_SIZE,
            )
            by_units.update(zip(map(sum, legs), ends, strict=True))
        return {units * self.unit: by_units[units] for units in sorted(by_units)}

    @property
    def _maps(self) -> list[Any]:
        return self._once("maps", self._doubled_maps)

    def _doubled_maps(self) -> list[FlowMap]:
        maps = [self._short_map(self.unit)]
        while len(maps) <= self.levels:
            if self.equation.may_escape and self.turns_singular(maps[-1].Q, [[(1, maps[-1])]]):
                break  # The solution from zero escapes within the longer map.
            longer = maps[-1].doubled()
            if self._explodes(maps[-1].P, longer.P, math.ldexp(self.unit, len(maps))):
                break
            maps.append(longer)
        return maps

    def _explodes(self, before: Array, P: Array, h: float) -> bool:
        """Say whether an unstable mode that C barely sees is making P grow exponentially.

        Doubling would then lose every digit. Growth like a power of t, or a stable model's
        transient, is harmless; only eigenvalues tell them apart, and norms save their cost.
        """
        size = frobenius(P)
        small = size < self._max_growth * math.sqrt(len(P))
        slow = size < 5 * frobenius(before)  # Doubling t multiplies t² by 4.
        if small or slow or not self.equation.growth * h > 1:
            return False
        return not math.isfinite(size) or abs(np.linalg.eigvals(P)).max() > self._max_growth / 3

    def _repeat(self, Y: Any, repeats: int) -> Any:
        """Apply the longest map that often, or until nothing changes any more."""
        step = self._maps[-1]
        earlier = None
        for done in range(1, min(repeats, self._max_repeats) + 1):
            Y = step(Y)
            if done >= _MIN_REPEATS and done.bit_count() == 1:
                now = self.matrix(Y)
                drift = max(min(_SETTLED_NOW, _SETTLED_IN_ALL * done / repeats), SUM_ROUNDING)
                settled = earlier is not None and near(now, earlier, drift)
                if settled or not np.isfinite(now).all():
                    return Y
                earlier = now
        if repeats > self._max_repeats:
            raise NumericalFailure(
                f"The model has an unstable mode, with the growth rate {self.equation.growth:.3g}, "
                "that the constant term does not excite, and t_final is too long beside it. "
                "Shorten t_final, or put a small weight on every state."
                if not self.equation.may_escape
                else "The data are indefinite, and t_final is too long beside the times over which "
                "the exact flow can follow them. Shorten t_final."
            )
        return Y


def _asked(flow: ExactFlow, level: int, one_way: bool) -> list[Combination]:
    if one_way:
        return [[(1, flow.map(level))]]
    whole, half, quarter = (flow.map(level - j) for j in range(3))
    return [[(2, whole), (-1, half)], [(2, half), (-1, quarter)], [(1, quarter)]]


def _resolving_level(flow: ExactFlow) -> Callable[[float], int]:
    """Return, for each time, the level of a map that spans no transient and no oscillation."""
    equation = flow.equation
    rates = np.linalg.eigvals(equation.hamiltonian)
    rates = rates[abs(rates.imag) > abs(rates.real)]
    first = min(flow.unit, 0.25 / max(frobenius(equation.B.T @ (equation.Y0 @ equation.B)), TINY))

    def level(t: float) -> int:
        frequency = abs(rates.imag[abs(rates.real) * t < _DIED_OUT]).max(initial=TINY)
        return math.floor(math.log2(min(max(t / 2, first), 1 / frequency) / flow.unit))

    return level
