"""The Work–precision tab."""

from collections.abc import Callable
from typing import Any

import panel_material_ui as pmui

from explorer.plots import sweep as plots
from explorer.plots.legend import legend
from explorer.state.settings import ERRORS
from explorer.state.visitor import State
from explorer.text import comparison
from explorer.text.fragments import html_table
from explorer.views.base import View
from explorer.widgets.controls import STRETCHED, at_least, column, select, wrapping_row
from explorer.widgets.fields import Field, Form
from explorer.widgets.live_plot import LivePlot, grid, show_all
from explorer.widgets.markup import Markup

#: Fitted by eye, so that the table is in view at 1280×720.
_HEIGHT = "clamp(220px, 52vh - 124px, 520px)"
_ON_ORDERS = (
    '<p class="caption muted">The observed order is the slope through the three finest points. '
    "At loose tolerances it flatters adaptive schemes, which spend some steps on growing h.</p>"
)
_TOLERANCE_LABELS = "Loosest tolerance", "Tightest tolerance"
_ERROR_FIELDS = (
    Field("sweep_error", ERRORS, style="flex-basis: 210px"),
    Field("sweep_at", placeholder="final time / 50", style="flex-basis: 120px"),
)
_BESIDE: dict[str, Any] = {"sizing_mode": None, "align": "center", "margin": (0, 16, 0, 4)}


class SweepView(View):
    """Error against steps, time and tolerance for several schemes, with their observed orders.

    Parameters
    ----------
    state : State, optional
        Whose sweep is shown and started. By default a new one, kept as ``.state``.
    """

    def _build(self) -> Any:
        state = self.state
        self._starter = "Run" if state.tab == "Work–precision" else "Start sweep"
        start = pmui.Button(label="Start sweep", margin=(6, 4), visible=self._starter != "Run")
        start.on_click(lambda _: state.run_sweep())
        schemes = Form(state, lambda: [Field("sweep_methods")], align="center", **at_least(280))
        choices = wrapping_row(
            *self._ends("sweep_digits", _TOLERANCE_LABELS, "1e-{}".format),
            *self._ends("sweep_doublings", ("Fewest steps", "Most steps"), lambda n: str(2**n)),
            Form(state, lambda: _ERROR_FIELDS, **at_least(346)),
        )
        self._plots = [LivePlot(chart, _HEIGHT) for chart in plots.charts([])]
        self._legend = Markup(margin=(0, 0, 6, 0), **at_least(600))
        self._table = Markup(margin=(0, 0, 16, 0))
        self._drawn: Any = None
        state.follow(self._show, "updated", "sweep_error")
        again = Markup(f'<p class="muted">{self._starter} repeats the sweep.</p>', **_BESIDE)
        head = wrapping_row(start, schemes)
        key = wrapping_row(self._legend, again)
        return column(head, choices, key, grid(self._plots), self._table)

    def _ends(self, name: str, labels: tuple[str, str], title: Callable[[int], str]) -> list[Any]:
        """Return selects for the two ends of a range. Each pushes the other out of its way."""
        low, high = State.param[name].bounds
        options = {title(n): n for n in range(low, high + 1)}
        layout = STRETCHED | at_least(120)
        selects = [select(label=label, options=options, **layout) for label in labels]

        def follow() -> None:
            for end, value in zip(selects, getattr(self.state, name), strict=True):
                end.value = value

        def enter(event: Any) -> None:
            first, last = getattr(self.state, name)
            if event.obj is selects[0]:
                self.state.configure(**{name: (event.new, max(event.new, last))})
            else:
                self.state.configure(**{name: (min(first, event.new), event.new)})

        self.state.follow(follow, name)
        for end in selects:
            end.param.watch(enter, "value")
        return selects

    def _show(self) -> None:
        sweep = self.state.sweep
        error = self.state.sweep_error
        points = sweep.points if sweep else []
        # Runs on the other tab fire the same event.
        if self._drawn == (drawn := (sweep, len(points), error)):
            return
        self._drawn = drawn
        charts = plots.charts(points, error, subject=id(sweep))
        show_all(self._plots, charts)
        hint = f"Choose schemes and press {self._starter}. It uses the problem in the sidebar."
        self._legend.html = legend(charts, sweep.spec.title) if sweep else hint
        rows = comparison.orders(points, error)
        table = html_table("Observed orders", rows, comparison.FIGURES) + _ON_ORDERS if rows else ""
        self._table.html = table
