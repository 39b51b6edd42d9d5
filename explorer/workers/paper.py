"""What the Paper tab computes in a worker. A `str` item is a status line."""

import time
from collections.abc import Iterator

from explorer.workers.child import emit, stop_requested
from solver.errors import NumericalFailure
from solver.paper import reproduce
from solver.paper.rows import Row

#: Seconds between two status lines. The solver offers thousands a second.
_PAUSE = 0.1


def rows(name: str, engine: str) -> Iterator[Row]:
    """Yield the rows of a figure or a table."""
    due = 0.0

    def monitor(text: str) -> bool:
        nonlocal due
        if time.monotonic() > due:
            due = time.monotonic() + _PAUSE
            emit(text)
        return stop_requested()

    try:
        yield from reproduce(name, engine=engine, monitor=monitor)
    except NumericalFailure as failure:
        raise ValueError(str(failure)) from failure  # The kind whose words reach the visitor.
