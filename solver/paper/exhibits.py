"""The list of the paper's figures and tables, and the one function that computes them."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

from solver.benchmarks.datasets import Dataset
from solver.benchmarks.downloaded import CHIP, FLOW, chip, flow
from solver.engines import DEFAULT_ENGINE, ENGINES
from solver.errors import Stopped
from solver.paper import figures
from solver.paper.experiment import RunContext
from solver.paper.published import TABLE_1, TABLE_2, Table
from solver.paper.rows import Row
from solver.paper.tables import table_rows
from solver.spelling import printable_repr
from solver.validation import choice


@printable_repr
@dataclass(frozen=True)
class Exhibit:
    """A figure or a table of the paper.

    Attributes
    ----------
    title : str
        Its name in the paper, such as "Figure 1".
    subject : str
        What it shows.
    settings : str
        The problem, and the tolerances or step counts.
    published : dict or None
        The paper's own numbers, by final time and method. It prints none for its figures.
    """

    title: str
    subject: str
    settings: str
    compute: Callable[[RunContext], Iterator[Row]] = field(repr=False)
    published: Table | None = field(default=None, repr=False)
    _dataset: Dataset | None = field(default=None, repr=False)

    def missing(self) -> str:
        """Say what to fetch, or nothing if all that is needed is on this machine."""
        data = self._dataset
        return "" if data is None or data.is_present() else data.instructions()


_EXAMPLE_1 = "Advection–diffusion, N = 1,600."
_EXAMPLE_2 = "ros2 and split4 take 256 steps; exprb32 and exprb43 have atol = rtol = 1e-5."

#: Every figure and table, by the name that `reproduce` takes.
EXHIBITS = {
    "figure1": Exhibit(
        "Figure 1",
        "error against steps and against time",
        f"{_EXAMPLE_1} Adaptive steps at atol = rtol = 1e-1 to 1e-5, or 16 to 256 fixed ones.",
        figures.figure1,
    ),
    "figure2": Exhibit(
        "Figure 2",
        "the norm of the solution, and its transient",
        f"{_EXAMPLE_1} Adaptive steps at atol = rtol = 1e-5, or 256 fixed ones.",
        figures.figure2,
    ),
    "figure3": Exhibit(
        "Figure 3",
        "step sizes, and error against tolerance",
        f"{_EXAMPLE_1} The step sizes are for atol = rtol = 1e-5, the errors for 1e-3 to 1e-7.",
        figures.figure3,
    ),
    "table1": Exhibit(
        "Table 1",
        "errors and times on flow",
        f"The flow meter at speed 0, N = 9,669. {_EXAMPLE_2}",
        partial(table_rows, flow, TABLE_1),
        TABLE_1,
        FLOW[0],
    ),
    "table2": Exhibit(
        "Table 2",
        "errors and times on chip",
        f"The cooled chip, N = 20,082, at speed 0 (the paper names no speed). {_EXAMPLE_2}",
        partial(table_rows, chip, TABLE_2),
        TABLE_2,
        CHIP[0],
    ),
}


def reproduce(
    name: str, *, engine: str = DEFAULT_ENGINE, monitor: Callable[[str], bool | None] | None = None
) -> Iterator[Row]:
    """Compute one of the paper's figures or tables, and yield its rows as they are ready.

    The settings are those of section 4 of [LiLiYang].

    Parameters
    ----------
    name : {"figure1", "figure2", "figure3", "table1", "table2"}
        The tables' models are downloaded if they are not on this machine.
    engine : {"subspace", "factored"}
        The engine of the runs. The reference is always the exact flow on a tight basis.
    monitor : callable, optional
        Hears, many times a second, a few words on what is being done. Returning True ends the
        rows early.

    Yields
    ------
    Sample, Point or Entry
        Frozen dataclasses, so that ``pandas.DataFrame(reproduce(name))`` is a table.

    Raises
    ------
    benchmarks.DataUnavailable
        If a model cannot be had. The message says what to fetch.

    Examples
    --------
    >>> point = next(reproduce("figure1"))
    >>> point.method, point.tolerance, point.steps
    ('exprb32', 0.1, 21)
    """
    choice("name", name, EXHIBITS)
    choice("engine", engine, ENGINES)
    if not (monitor is None or callable(monitor)):
        raise ValueError(f"monitor must be a function of one string, got {monitor!r}.")
    stopped = False

    def report(text: str) -> None:
        nonlocal stopped
        # A run turns the first Stopped into its status; its last event raises the next.
        stopped = stopped or bool(monitor and monitor(text))
        if stopped:
            raise Stopped

    def rows() -> Iterator[Row]:
        with suppress(Stopped):
            yield from EXHIBITS[name].compute(RunContext(engine, report))

    return rows()
