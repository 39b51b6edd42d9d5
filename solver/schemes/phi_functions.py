"""The entries of a tableau: sums of φ-functions."""

from fractions import Fraction
from typing import Any

from solver import limits
from solver.schemes.combination import LinearCombination
from solver.validation import real_number, whole_number


class PhiSum(LinearCombination):
    """The symbol (k, c) stands for φₖ(cz). Its repr is Python that gives the same numbers."""

    def __repr__(self) -> str:
        text = ""
        for (k, c), coefficient in self.terms:
            factor = "" if abs(coefficient) == 1 else f"{fraction_text(abs(coefficient))}*"
            arguments = k if c == 1 else f"{k}, {fraction_text(c)}"
            text += f" {'-' if coefficient < 0 else '+'} {factor}phi({arguments})"
        return "-" * text.startswith(" -") + text[3:] or "0"


def phi(k: int, c: float = 1) -> PhiSum:
    """Return φₖ(cz), for the entries of a `Tableau`. Add such terms, and multiply them by numbers.

    Parameters
    ----------
    k : int
        From 1 to 6.
    c : float
        Above 0, and at most 1.

    Examples
    --------
    >>> 4 * (4 * phi(3) - 12 * phi(4)) + phi(3, 0.5) / 3
    1/3*phi(3, 1/2) + 16*phi(3) - 48*phi(4)
    """
    symbol = whole_number("k of phi(k, c)", k, 1, limits.MAX_PHI), node("c of phi(k, c)", c)
    return PhiSum(((symbol, 1.0),))


def node(name: str, value: Any) -> float:
    """Return a checked share of a step."""
    if (share := real_number(name, value)) > 1:
        raise ValueError(f"{name} must be at most 1, got {value!r}.")
    return share


def fraction_text(value: float) -> str:
    """Write a number as a fraction with few digits if it is one, and else with all its digits."""
    fraction = Fraction(value).limit_denominator(100_000)
    return str(fraction) if float(fraction) == value and abs(value) < 1e15 else repr(value)
