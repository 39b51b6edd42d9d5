"""The general exponential Rosenbrock scheme: (2.6) and (3.1) of [LiLiYang].

A stage is Xₙᵢ = Xₙ + Kₙᵢ, and 𝒟ₙᵢ is its remainder. Data that vary in time are taken as in
[Hochbruck09].
"""

import math
import operator
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from solver import limits
from solver.engines.interface import Engine, Linearisation
from solver.schemes.combination import is_zero
from solver.schemes.conditions import Condition, conditions, highest_order
from solver.schemes.method import Method
from solver.schemes.phi_functions import PhiSum, fraction_text, node, phi

#: φₖ(chℒₙ) on a sum of remainders, as k, c and the pairs of a coefficient and a stage's index.
Action = tuple[int, float, tuple[tuple[float, int], ...]]

_FORMULAS = (
    r"X_{ni} = X_n + c_ih\,\varphi_1(c_ih\mathcal{L}_n)[F(X_n)]"
    r" + h \textstyle\sum_{j<i} a_{ij}(h\mathcal{L}_n)[\mathcal{D}_{nj}]",
    r"X_{n+1} = X_n + h\,\varphi_1(h\mathcal{L}_n)[F(X_n)]"
    r" + h \textstyle\sum_i b_i(h\mathcal{L}_n)[\mathcal{D}_{ni}]",
    r"\text{error estimate} = h\,\|\textstyle\sum_i (b_i - \bar{b}_i)(h\mathcal{L}_n)"
    r"[\mathcal{D}_{ni}]\|_F",
)


@dataclass(frozen=True, init=False, repr=False)
class Tableau(Method):
    """An exponential Rosenbrock scheme of up to 8 stages. It goes wherever a method's name does.

    Stages count from 2, as in the paper. An entry is 0, or a sum of multiples of `phi`.

    Parameters
    ----------
    name : str
    c : floats
        The nodes c₂, c₃, …, each above 0 and at most 1.
    a : dict, optional
        The entries aᵢⱼ that are not 0, by (i, j) with 2 ≤ j < i.
    b : entries
        The weights b₂, b₃, ….
    b_embedded : entries, optional
        Those of the embedded scheme. Without them the scheme takes fixed steps.

    Attributes
    ----------
    order, embedded_order : int, int or None
        What the order conditions show. They are checked up to order 5.

    Examples
    --------
    >>> Tableau("mine", c=[3 / 4], b=[32 / 9 * phi(3)], b_embedded=[0]).order
    4
    """

    c: tuple[float, ...] = ()
    a: Mapping[tuple[int, int], PhiSum] = field(default_factory=dict, hash=False)
    b: tuple[PhiSum, ...] = ()
    b_embedded: tuple[PhiSum, ...] | None = None
    varying = True

    def __init__(
        self, name: str, c: Any = (), a: Any = None, b: Any = (), b_embedded: Any = None
    ) -> None:
        c = _row("c", c, node)
        if len(c) >= limits.MAX_STAGES:
            raise ValueError(f"c makes {len(c) + 1} stages; the limit is {limits.MAX_STAGES}.")
        a, b = _coupling(a, len(c) + 1), _row("b", b, _entry, len(c))
        embedded = None if b_embedded is None else _row("b_embedded", b_embedded, _entry, len(c))
        if embedded == b:
            raise ValueError("b_embedded must differ from b, or the error estimate is always 0.")
        vars(self).update(c=c, a=a, b=b, b_embedded=embedded)
        lower = None if embedded is None else highest_order(self.conditions(embedded=True))
        order = highest_order(self.conditions())
        formulas = _FORMULAS if lower else _FORMULAS[:-1]
        super().__init__(name, order, lower, title="Exponential Rosenbrock", formulas=formulas)

    def conditions(self, *, embedded: bool = False) -> list[Condition]:
        """Return the order conditions, each with its order, text, `holds` and `at_zero`."""
        weights = self.b_embedded if embedded else self.b
        if weights is None:
            raise ValueError(f"The tableau {self.name!r} has no embedded scheme.")
        return conditions(self.c, self.a, weights)

    def amplification(self, z: Any) -> Any:
        return np.exp(np.real(z))  # A linear equation has no remainders.

    def step(self, engine: Engine[Any], t: float, X: Any, h: float, *past: Any) -> tuple[Any, Any]:
        step = engine.linearise(t, X, h)
        nodes, stages, actions, added, estimated = self._plan
        euler = step.euler(*nodes)
        D: list[Any] = []
        for index, row in stages:
            K = step.sum(euler[index], *_applied(step, row, D)) if row else euler[index]
            D.append(step.remainder(nodes[index], K))
        changes = _applied(step, actions, D)
        error = step.lift(step.sum(*[changes[i] for i in estimated])) if estimated else None
        return step.advance(euler[-1], *changes[:added]), error

    def saved(self) -> dict[str, Any]:
        # For files: docs/saving.md defines it.
        def numbers(entries: Iterable[PhiSum]) -> list[Any]:
            return [[[*symbol, weight] for symbol, weight in entry.terms] for entry in entries]

        a = [[*index, terms] for index, terms in zip(self.a, numbers(self.a.values()), strict=True)]
        embedded = self.b_embedded and numbers(self.b_embedded)
        return {"c": self.c, "a": a, "b": numbers(self.b), "b_embedded": embedded}

    @classmethod
    def restore(cls, name: str, c: Any, a: Any, b: Any, b_embedded: Any) -> Self:
        # Undoes `saved`.
        def entries(rows: Any) -> list[Any]:
            return [sum(weight * phi(k, share) for k, share, weight in terms) for terms in rows]

        coupling = {(i, j): entries([terms])[0] for i, j, terms in a}
        return cls(name, c, coupling, entries(b), b_embedded and entries(b_embedded))

    def __repr__(self) -> str:
        given = {
            "a": self.a or None,
            "b": [*self.b],
            "b_embedded": self.b_embedded and [*self.b_embedded],
        }
        rest = "".join(f", {key}={value}" for key, value in given.items() if value is not None)
        return f"Tableau({self.name!a}, c=[{', '.join(map(fraction_text, self.c))}]{rest})"

    @cached_property
    def _plan(self) -> tuple[Any, ...]:
        """The distinct nodes; each stage's node and actions; and the actions of the weights.

        Of those the result adds the first so many, and the estimate the ones with these indices.
        """
        nodes = sorted({*self.c, 1.0})
        stages = [
            (nodes.index(c), _actions(self.a.get((i, j), PhiSum()) for j in range(2, i)))
            for i, c in enumerate(self.c, 2)
        ]
        result = _actions(self.b)
        estimate = _actions(map(operator.sub, self.b, self.b_embedded or ()))
        actions = list(dict.fromkeys(result + estimate))
        return nodes, stages, actions, len(result), [*map(actions.index, estimate)]


def _applied(step: Linearisation[Any], actions: list[Action], D: list[Any]) -> list[Any]:
    return [step.phi(k, c, [(weight, D[j]) for weight, j in terms]) for k, c, terms in actions]


def _actions(row: Iterable[PhiSum]) -> list[Action]:
    """Sum the terms with the same k and c, so that each φ-function is applied once."""
    sums: dict[tuple[int, float], list[tuple[float, int]]] = {}
    for j, entry in enumerate(row):
        for symbol, weight in entry.terms:
            sums.setdefault(symbol, []).append((weight, j))
    return [(k, c, tuple(terms)) for (k, c), terms in sorted(sums.items())]


def _row(name: str, values: Any, check: Callable[[str, Any], Any], size: int | None = None) -> Any:
    if isinstance(values, str | Mapping) or not np.iterable(values):
        raise ValueError(f"{name} must be a list, with an entry for each stage, got {values!r}.")
    row = tuple(check(f"{name}{i}", value) for i, value in enumerate(values, 2))
    if size not in (None, len(row)):
        raise ValueError(f"{name} must have as many entries as c, {size}, got {len(row)}.")
    return row


def _coupling(a: Any, stages: int) -> dict[tuple[int, int], PhiSum]:
    if not isinstance(a, Mapping | None):
        raise ValueError(f"a must be a dict from (i, j) to entries, got {a!r}.")
    places = [(i, j) for i in range(3, stages + 1) for j in range(2, i)]
    given = a or {}
    if stray := [index for index in given if index not in places]:
        raise ValueError(f"a has the entry {stray[0]!r}, but (i, j) needs 2 ≤ j < i ≤ {stages}.")
    entries = {(i, j): _entry(f"a{i}{j}", given.get((i, j), 0)) for i, j in places}
    return {index: entry for index, entry in entries.items() if entry.terms}


def _entry(name: str, value: Any) -> PhiSum:
    entry = PhiSum() if is_zero(value) else value
    if not isinstance(entry, PhiSum):
        raise ValueError(f"{name} must be 0 or a sum of multiples of phi(k, c), got {value!r}.")
    if not all(math.isfinite(weight) for _, weight in entry.terms):
        raise ValueError(f"{name} must have finite coefficients.")
    return entry
