"""A chart on the page, with its title, its caption and a button for its data."""

from collections.abc import Callable, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import Any

import panel as pn
import param

from explorer.plots import canvas
from explorer.plots.chart import Chart, Limits
from explorer.widgets.controls import column
from explorer.widgets.plot_card import NARROWEST, CardFrame, PlotCard

OnWindow = Callable[[Limits, bool], None] | None
#: Pixels of a plot that leave its frame 380 wide.
WIDE = 450


class ChartFrame(CardFrame):
    """A card whose figure exists only in the browser."""

    frame = param.String("")
    drawing = param.String("")

    _esm = Path(__file__).with_suffix(".js").read_text(encoding="utf-8") + CardFrame._esm


class LivePlot(PlotCard):
    """Shows a chart, and later ones in its place.

    `height` is that of the plot without its texts, in CSS. `on_window` hears where the visitor
    drags the shaded window that `show` places, and whether they still hold it.
    """

    def __init__(self, chart: Chart, height: str, on_window: OnWindow = None) -> None:
        #: The chart on display.
        self.chart = chart
        self._on_window = on_window
        self._window: Limits | None = None
        self._steady = False
        super().__init__(ChartFrame, lambda: self.chart, height)
        self.layout.on_msg(self._hear)

    def show(self, chart: Chart, window: Limits | None = None, *, steady: bool = False) -> None:
        """Replace the chart. `steady` keeps its axes still, as in a drag."""
        self.chart = chart
        self._window = window
        self._steady = steady
        self.refresh()

    def _contents(self) -> dict[str, Any]:
        chart = self.chart
        return super()._contents() | {
            "frame": canvas.frame(chart.logx, chart.logy, self._on_window is not None),
            "drawing": canvas.drawing(chart, self._window, steady=self._steady, large=self.large),
        }

    def _hear(self, event: Any) -> None:
        if self._on_window and "window" in event.data:
            self._on_window(event.data["window"], event.data["held"])


def show_all(
    plots: Sequence[LivePlot], charts: Sequence[Chart], *windows: Limits, steady: bool = False
) -> None:
    """Replace the charts of several plots. `windows` are for the first ones."""
    for plot, chart, window in zip_longest(plots, charts, windows):
        plot.show(chart, window, steady=steady)


def grid(plots: Sequence[Any], narrowest: int = NARROWEST, most: int = 3) -> pn.Column:
    """Lay plots out `most` abreast, or fewer where there is no room."""
    columns = f"repeat(auto-fit, minmax(min(max({narrowest}px, {90 // most}%), 100%), 1fr))"
    styles = {"display": "grid", "grid-template-columns": columns, "gap": "4px 16px"}
    # Panel would squeeze the rows into the window's height, one over the other.
    styles |= {"grid-auto-rows": "max-content", "max-height": "none", "flex": "none"}
    return column(*plots, styles=styles)
