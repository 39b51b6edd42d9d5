"""Counts of a run's operations, which measure its work on any machine."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple


class Counts(NamedTuple):
    """Counts of operations. A sparse solve or a product is that with one column."""

    f_evaluations: int = 0
    phi_actions: int = 0
    lyapunov_solves: int = 0
    factorisations: int = 0
    sparse_solves: int = 0
    products: int = 0


#: What each count is of.
TITLES = {
    "f_evaluations": "evaluations of F",
    "phi_actions": "actions of φ",
    "lyapunov_solves": "Lyapunov solves",
    "factorisations": "sparse factorisations",
    "sparse_solves": "sparse solves",
    "products": "products with A",
}

_totals = ContextVar[dict[str, int] | None]("totals", default=None)


@contextmanager
def counting(totals: dict[str, int] | None) -> Iterator[None]:
    """Add the operations of this thread, and of its `in_parallel` work, to the totals, if any."""
    token = _totals.set(totals)
    try:
        yield
    finally:
        _totals.reset(token)


def count(name: str, number: int = 1) -> None:
    """Note some operations."""
    if (totals := _totals.get()) is not None:
        totals[name] += number


def counted_product(A: Any, W: Any) -> Any:
    """Return AW, where A is the model's sparse matrix or its transpose."""
    count("products", W.size // len(W))
    return A @ W
