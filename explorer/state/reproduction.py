"""One of the paper's figures or tables as far as it is computed, in words, cells and CSV."""

from dataclasses import asdict, dataclass, field
from html import escape
from typing import Any

from explorer.request import ExhibitRequest
from explorer.runs import Cost, Result
from explorer.text import wording
from explorer.text.fragments import Html, html_table, paragraph
from solver.paper import EXHIBITS
from solver.paper.exhibits import Exhibit
from solver.paper.published import MACHINE, Published
from solver.paper.rows import SAME_ERROR, Entry, Point, Row

#: The columns after the final time and the scheme.
_FIGURES = "steps", "our error", "paper's error", "our time", "paper's time, on its machine"


@dataclass(eq=False, repr=False)
class Reproduction(Result):
    """Its `status` may also be "new" or, for want of its model, "missing"."""

    request: ExhibitRequest
    rows: list[Row] = field(default_factory=list)
    seconds: float = 0.0

    @property
    def exhibit(self) -> Exhibit:
        """What is reproduced."""
        return EXHIBITS[self.request.name]

    @property
    def heading(self) -> str:
        """The exhibit's number and subject."""
        return f"{self.exhibit.title}: {self.exhibit.subject}"

    @property
    def missing_data(self) -> bool:
        return bool(self.exhibit.missing())

    @property
    def filled(self) -> bool:
        return bool(self.rows or self.exhibit.published)

    def receive(self, items: list[Any]) -> None:
        super().receive(items)
        self.rows += [item for item in items if isinstance(item, Row)]
        self.seconds += sum(item.repeated for item in items if isinstance(item, Cost))

    def end(self, error: str | None = None, stopped: bool = False) -> None:
        failed = [row for row in self.rows if isinstance(row, Point) and row.failure]
        if failed and not (error or stopped):
            error = f"{failed[0].method} did not finish. {failed[0].failure}"
        super().end(error, stopped)

    def sentence(self) -> str:
        """Say how things stand."""
        title = self.exhibit.title
        return {
            "new": f"{title} is not computed yet. Press Run, and it fills as the runs end.",
            "missing": f"{title} needs a model that is not on this machine. {self.message}",
            "running": f"Computing {title}: {self.doing or 'starting'}…",
            "finished": f"Finished {title} in {wording.seconds(self.seconds)}, on the "
            f"{self.request.engine} engine.",
            "stopped": f"Stopped {title}. What was computed is shown.",
            "failed": f"{title} failed: {self.message}",
        }[self.status]

    def records(self) -> list[dict[str, Any]]:
        """Return the rows by column. A table has the paper's numbers even where ours are not."""
        if self.exhibit.published is None:
            return [asdict(row) for row in self.rows]
        return [
            {"method": method, "t": t, **(asdict(ours) if ours else {})}
            | {"paper_error": theirs.error, "paper_seconds": theirs.seconds}
            for t, method, theirs, ours in self._entries()
        ]

    def csv(self) -> str:
        """Return `records` with all their digits. What does not apply is left blank."""
        import pandas as pd  # Here, so that the command line starts without it.

        return pd.DataFrame(self.records(), dtype=object).to_csv(index=False, lineterminator="\n")

    def table_html(self) -> str:
        """Return our numbers beside the paper's, with the notes that they need."""
        rows = [
            {"final time": f"{t:g}", "scheme": method, **_cells(theirs, ours)}
            for t, method, theirs, ours in self._entries()
        ]
        if not rows:
            return ""
        notes = (
            "Errors are relative, at the final time; ours are against the exact flow. Our times "
            "are from this machine and include the set-up. The paper's are its published CPU "
            f"times, from {MACHINE}."
        )
        if any(isinstance(r, Entry) and not (r.failure or r.as_accurate) for r in self.rows):
            notes += (
                f" † Our error is more than {SAME_ERROR - 1:.0%} above the paper's, so the times "
                "cannot be compared."
            )
        return html_table(self.exhibit.title, rows, _FIGURES) + paragraph(notes, "caption muted")

    def _entries(self) -> list[tuple[float, str, Published, Entry | None]]:
        ours = {(row.t, row.method): row for row in self.rows if isinstance(row, Entry)}
        return [
            (t, method, theirs, ours.get((t, method)))
            for t, column in (self.exhibit.published or {}).items()
            for method, theirs in column.items()
        ]


def published_html() -> str:
    """Return the numbers of the paper's tables. It prints none for its figures."""
    rows = [
        {"table": exhibit.title.removeprefix("Table "), "final time": f"{t:g}"}
        | {
            method: f"{theirs.error:.4e} in {theirs.seconds:.2f} s"
            for method, theirs in column.items()
        }
        for exhibit in EXHIBITS.values()
        for t, column in (exhibit.published or {}).items()
    ]
    notes = (
        f"The paper's relative errors and CPU times, from {MACHINE}. It prints no numbers for its "
        "figures. Press a table's button to compute ours beside them."
    )
    table = html_table("Published numbers", rows, list(rows[0])[2:])
    return f"<h2>Published numbers</h2>{table}{paragraph(notes, 'caption muted')}"


def _cells(theirs: Published, ours: Entry | None) -> dict[str, str]:
    steps = error = time = "–"
    if ours is not None and ours.failure:
        error = "failed"
    elif ours is not None:
        steps = str(ours.steps)
        error = f"< {ours.floor:.1e}" if ours.error < ours.floor else f"{ours.error:.4e}"
        time = f"{'' if ours.as_accurate else '† '}{ours.seconds:.2f} s"
    errors = _bold(error), f"{theirs.error:.4e}"
    times = _bold(time), f"{theirs.seconds:.2f} s"
    return dict(zip(_FIGURES, (steps, *errors, *times), strict=True))


def _bold(text: str) -> Html:
    return Html(f"<b>{escape(text)}</b>")
