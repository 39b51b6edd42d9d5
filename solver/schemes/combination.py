"""Linear combinations of symbols, which are φ-functions in a tableau and matrices in a step."""

import numbers
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self


@dataclass(frozen=True, repr=False)
class LinearCombination:
    """Pairs of a symbol and its coefficient, in the order of the symbols. With none it is 0."""

    terms: tuple[tuple[Any, float], ...] = ()

    # Makes a NumPy number defer to __rmul__.
    __array_ufunc__ = None

    @classmethod
    def of(cls, terms: Iterable[tuple[Any, float]]) -> Self:
        """Add up the coefficients of equal symbols."""
        totals: dict[Any, float] = {}
        for symbol, coefficient in terms:
            totals[symbol] = totals.get(symbol, 0.0) + float(coefficient)
        return cls(tuple(sorted(term for term in totals.items() if term[1])))

    def __add__(self, other: Any) -> Self:
        if type(other) is type(self):
            return self.of(self.terms + other.terms)
        return self if is_zero(other) else NotImplemented

    def __mul__(self, factor: Any) -> Self:
        if not isinstance(factor, numbers.Real):
            return NotImplemented
        return self.of((symbol, coefficient * float(factor)) for symbol, coefficient in self.terms)

    def __truediv__(self, divisor: Any) -> Self:
        if not isinstance(divisor, numbers.Real):
            return NotImplemented
        return self.of((symbol, coefficient / float(divisor)) for symbol, coefficient in self.terms)

    def __neg__(self) -> Self:
        return -1 * self

    def __sub__(self, other: Any) -> Self:
        return self + -other

    __radd__ = __add__
    __rmul__ = __mul__


def is_zero(value: Any) -> bool:
    """Say whether a value is the number 0, which stands for the empty combination."""
    return isinstance(value, numbers.Real) and value == 0
