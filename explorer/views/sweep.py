"""The Work–precision tab."""

from collections.abc import Callable
from typing import Any

from explorer.plots import sweep as plots
from explorer.plots.legend import legend
from explorer.runs import Sweep
from explorer.state.declarations import COMMON, ERRORS
from explorer.text import comparison
from explorer.text.fragments import button, html_table
from explorer.views.base import View
from explorer.widgets.controls import column
from explorer.widgets.fields import Field, Form, scheme_field
from explorer.widgets.live_plot import LivePlot, grid, show_all
from explorer.widgets.markup import Markup
from solver.sweeps.points import COSTS

#: Fitted by eye, so that the table is in view at 1280×720.
_HEIGHT = "clamp(220px, 52vh - 124px, 520px)"
_ON_ORDERS = (
    '<p class="caption muted">The observed order is the slope through the three finest points. '
    "At loose tolerances it flatters adaptive schemes, which spend some steps on growing h.</p>"
)


def _ends(name: str, title: Callable[[int], str], *labels: str) -> list[Field]:
    low, high = COMMON[name].bounds
    titles = {n: title(n) for n in range(low, high + 1)}
    return [Field(name, titles, label=labels[end], end=end, style=_NARROW) for end in (0, 1)]


_NARROW = "flex-basis: 106px"
_WORK = COSTS | {"step_time": "time, without set-up", "total_time": "time, with set-up"}
_FIELDS = (
    *_ends("sweep_digits", "1e-{}".format, "Loosest tolerance", "Tightest tolerance"),
    *_ends("sweep_doublings", lambda n: str(2**n), "Fewest steps", "Most steps"),
    Field("sweep_error", ERRORS, style="flex-basis: 165px"),
    Field("sweep_cost", _WORK, style="flex-basis: 165px"),
    Field("sweep_norm", {"frobenius": "Frobenius", "mass": "Mass matrix"}, style=_NARROW),
)
_AT = Field("sweep_at", placeholder="final time / 50", style=f"{_NARROW}; max-width: 200px")


class SweepView(View):
    """Error against steps, time and tolerance for several schemes, with their observed orders.

    Parameters
    ----------
    state : State, optional
        Whose sweep is shown and started. By default a new one, kept as ``.state``.
    """

    _kind = Sweep

    def _build(self) -> Any:
        self._starter = "Start sweep" if self._alone else "Run"
        start = f'<div style="flex: none">{button("start", self._starter)}</div>' * self._alone
        state = self.state

        def fields() -> list[Field | str]:
            timed = state.sweep_error == "error_at" or state.sweep_at or state.wanted("sweep_at")
            return [scheme_field(state, "sweep_methods"), *_FIELDS, *[_AT] * bool(timed), start]

        form = Form(state, fields, on_action=lambda _: state.start(Sweep))
        self._plots = [LivePlot(chart, _HEIGHT) for chart in plots.charts([])]
        self._legend = Markup(margin=(0, 0, 6, 0))
        self._table = Markup(margin=(0, 0, 16, 0))
        self._follow(self._show, "sweep_error", "sweep_cost")
        return column(form, self._legend, grid(self._plots), self._table)

    def _show(self) -> None:
        sweep = self.state.sweep
        error = self.state.sweep_error
        points = sweep.points if sweep else []
        charts = plots.charts(points, error, self.state.sweep_cost, subject=id(sweep))
        show_all(self._plots, charts)
        hint = f"Choose schemes and press {self._starter}. It uses the problem in the sidebar."
        self._legend.html = legend(charts, sweep.spec.title) if sweep else hint
        rows = comparison.orders(points, error)
        table = html_table("Observed orders", rows, comparison.FIGURES) + _ON_ORDERS if rows else ""
        self._table.html = table
