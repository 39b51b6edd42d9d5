"""The errors and the observed orders of a work–precision sweep, as a table."""

import re
from collections.abc import Iterable
from typing import Any

from solver.sweeps.orders import order_of
from solver.sweeps.points import COSTS, ERRORS, WorkPoint, curves
from solver.validation import choice


def error_table(points: Iterable[WorkPoint], error: str = "error_max") -> Any:
    """Return a pandas DataFrame with a row for each point, curve by curve.

    Parameters
    ----------
    points : iterable of WorkPoint
        From `work_precision`.
    error : {"error_final", "error_at", "error_max"}
        The error from which the column ``order`` is found. It is the slope from the row before,
        and NaN where a run failed or its error is at the floor.

    Examples
    --------
    >>> from solver import benchmarks, work_precision
    >>> points = work_precision(benchmarks.two_state(t_final=2), "exprb2", n_steps=[32, 64])
    >>> error_table(points)[["label", "steps", "order"]].round(1)
        label  steps  order
    0  exprb2     32    NaN
    1  exprb2     64    2.0
    """
    import pandas as pd  # It is slow to import.

    choice("error", error, ERRORS)
    points = list(points)
    if not (points and all(isinstance(point, WorkPoint) for point in points)):
        raise ValueError("points must be those of work_precision, and at least one.")
    return pd.DataFrame(
        {
            "label": label,
            **{name: getattr(point, name) for name in ("tolerance", "steps", "rejected", *ERRORS)},
            "order": order_of(curve[max(i - 1, 0) : i + 1], error),
            **{name: point.cost(name) for name in COSTS},
            **{name: getattr(point, name) for name in ("floor", "success", "message")},
        }
        for label, curve in curves(points).items()
        for i, point in enumerate(curve)
    ).astype({"tolerance": float})


def latex_table(points: Iterable[WorkPoint], error: str = "error_max") -> str:
    """Return the main columns of `error_table` as a LaTeX tabular, which needs booktabs."""
    table = error_table(points, error)
    table["steps"] = table["steps"].where(table["steps"] > 0)
    table["label"] = table["label"].mask(table["label"].duplicated(), "")
    columns = {
        "label": ("Method", str),
        "tolerance": ("Tolerance", lambda value: _power(value).replace(r"1.00 \cdot ", "")),
        "steps": ("Steps", "{:.0f}".format),
        error: ("Error", _power),
        "order": ("Order", "${:.2f}$".format),
        "total_time": ("Time (s)", "{:.3g}".format),
    }
    table = table[list(columns)].dropna(axis="columns", how="all")
    formats = {name: columns[name][1] for name in table}
    style = table.style.format(formats, na_rep="--", escape="latex").hide()
    return style.relabel_index([columns[name][0] for name in table], axis=1).to_latex(hrules=True)


def _power(value: float) -> str:
    return re.sub(r"e(.+)", lambda e: rf" \cdot 10^{{{int(e[1])}}}", f"{value:.2e}").join("$$")
