"""A chart or a map on the page, with its texts, its downloads and a way to enlarge it."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import zip_longest
from typing import Any

import panel as pn
import param
from panel.custom import JSComponent

from explorer.compat import PAINTING
from explorer.plots import canvas
from explorer.plots.chart import Chart, Limits
from explorer.plots.files import FORMATS, as_file
from explorer.plots.legend import legend
from explorer.plots.map import Map
from explorer.widgets.controls import column
from explorer.widgets.downloads import send_file
from explorer.widgets.markup import source, themed

#: Pixels below which a plot's ticks collide, by eye, and those that leave its frame 380 wide.
NARROWEST = 270
WIDE = 450


class LivePlot(JSComponent):
    """Shows a figure, and later ones in its place. Bokeh's models of it exist only in the browser.

    `height` is that of the plot without its texts, in CSS. `on_window` hears where the visitor
    drags the shaded window that `draw` places, and whether they still hold it. Unless a chart has
    its `own_legend`, it shows one only when it is enlarged.

    It is one component. Material's menu, buttons and dialog would be a React tree each.
    """

    title = param.String("")
    caption = param.String("")
    legend = param.String("", doc="HTML, in which all text is escaped.")
    filled = param.Boolean(False, doc="Whether there is anything to download.")
    formats = param.List(list(FORMATS))
    size = param.String("small", doc='In the window it is "large", or on a phone only "whole".')
    frame = param.String("")
    drawing = param.String("")

    _esm = PAINTING + source("live_plot.js", "save.js", "plot_card.js")

    def __init__(
        self,
        figure: Chart | Map,
        height: str,
        on_window: Callable[[Limits, bool], None] | None = None,
        own_legend: bool = False,
    ) -> None:
        super().__init__(**themed("plot_card.css", styles={"--plot-height": height}))
        self._on_window = on_window
        self._own_legend = own_legend
        self.draw(figure)
        self.param.watch(lambda _: self.draw(self.figure, self._window), "size")

    def draw(self, figure: Chart | Map, window: Limits | None = None, steady: bool = False) -> None:
        """Replace the figure. `steady` keeps its axes still, as in a drag."""
        self.figure, self._window = figure, window
        large = self.size == "large"
        if isinstance(figure, Map):
            key = figure.colour_bar()
            frame = canvas.map_frame(figure.vectors is None)
            drawing = canvas.map_drawing(figure, large=large)
        else:
            key = legend([figure]) if self._own_legend or self.size != "small" else ""
            frame = canvas.frame(figure.logx, figure.logy, self._on_window is not None)
            drawing = canvas.drawing(figure, window, steady=steady, large=large)
        texts = {"title": figure.title, "caption": figure.caption, "legend": key}
        self.param.update(texts, filled=figure.filled, frame=frame, drawing=drawing)

    async def _handle_msg(self, request: Any) -> None:  # type: ignore[override]
        if suffix := request.get("file"):
            make = partial(as_file, self.figure, suffix)
            await send_file(self, request, f"{self.figure.key}.{suffix}", make)
        elif self._on_window:
            self._on_window(request["window"], request["held"])


def show_all(
    plots: Sequence[LivePlot], figures: Sequence[Any], *windows: Limits, steady: bool = False
) -> None:
    """Replace the figures of several plots. `windows` are for the first ones."""
    for plot, figure, window in zip_longest(plots, figures, windows):
        plot.draw(figure, window, steady)


def grid(plots: Sequence[Any], narrowest: int = NARROWEST, most: int = 3) -> pn.Column:
    """Lay plots out `most` abreast, or fewer where there is no room."""
    columns = f"repeat(auto-fit, minmax(min(max({narrowest}px, {90 // most}%), 100%), 1fr))"
    styles = {"display": "grid", "grid-template-columns": columns, "gap": "4px 16px"}
    # Panel would squeeze the rows into the window's height, one over the other.
    styles |= {"grid-auto-rows": "max-content", "max-height": "none", "flex": "none"}
    return column(*plots, styles=styles)
