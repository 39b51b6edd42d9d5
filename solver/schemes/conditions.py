"""The stiff order conditions of exponential Rosenbrock schemes: [Hochbruck09] and [Luan2014]."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from solver.rounding import DATA_ROUNDING
from solver.schemes.phi_functions import PhiSum, phi

#: The conditions are known here up to this order.
MAX_ORDER = 5


class Condition(NamedTuple):
    """A condition for an order. That of a scheme's highest order need hold only `at_zero`."""

    order: int
    text: str
    holds: bool
    #: Whether it holds with each bᵢ and the right-hand side taken at z = 0.
    at_zero: bool


def conditions(
    c: Sequence[float], a: Mapping[tuple[int, int], PhiSum], b: Sequence[PhiSum]
) -> list[Condition]:
    """Check those of the orders 3 to 5. Order 2 always holds."""
    found = []
    for order, power, index in zip((3, 4, 5), "²³⁴", "₃₄₅", strict=True):
        factor = math.factorial(order - 1)
        left = [weight * node ** (order - 1) for node, weight in zip(c, b, strict=True)]
        terms = [term for part in (*left, -factor * phi(order)) for term in part.terms]
        text = f"Σ bᵢ(z) cᵢ{power} = {factor} φ{index}(z)"
        found.append(Condition(order, text, *_vanishes((f, (0, 0), w) for f, w in terms)))
    products = []
    for i, (node, weight) in enumerate(zip(c, b, strict=True), 2):
        psi = [entry * (c[j - 2] ** 2 / 2) for (row, j), entry in a.items() if row == i]
        for part in (*psi, -(node**3) * phi(3, node)):
            products += [(f, g, v * node * w) for f, v in weight.terms for g, w in part.terms]
    return [*found, Condition(5, "Σ bᵢ(z) cᵢ K ψᵢ(z) = 0", *_vanishes(products))]


def highest_order(checked: Sequence[Condition]) -> int:
    """Return the highest order whose conditions hold."""
    return max(
        p
        for p in range(2, MAX_ORDER + 1)
        if all(c.holds if c.order < p else c.at_zero for c in checked if c.order <= p)
    )


def _vanishes(terms: Iterable[tuple[Any, Any, float]]) -> tuple[bool, bool]:
    """Say whether Σ w·f(z)·K·g(z) over (f, g, w) is 0, and whether it is with f(0) for f(z).

    Different φₖ(cz) are linearly independent, so the coefficients of each must cancel.
    """
    everywhere, at_zero = defaultdict(list), defaultdict(list)
    for (k, c), (l, d), weight in terms:
        second = l, round(d / DATA_ROUNDING)
        everywhere[k, round(c / DATA_ROUNDING), second].append(weight)
        at_zero[second].append(weight / math.factorial(k))
    return _cancel(everywhere.values()), _cancel(at_zero.values())


def _cancel(sums: Iterable[list[float]]) -> bool:
    return all(abs(sum(terms)) <= DATA_ROUNDING * sum(map(abs, terms)) < math.inf for terms in sums)
