"""A plot on the page, with its title, its caption, its downloads and a way to enlarge it."""

import asyncio
import base64
from collections.abc import Callable
from pathlib import Path
from typing import Any

import param
from panel.custom import JSComponent

from explorer.compat import PAINTING
from explorer.plots.chart import Chart
from explorer.plots.files import FORMATS, as_file
from explorer.plots.legend import legend
from explorer.plots.map import Map
from explorer.widgets.markup import THEMED

#: Pixels below which a plot's ticks collide, by eye.
NARROWEST = 270
_CSS = Path(__file__).with_suffix(".css").read_text(encoding="utf-8")


class CardFrame(JSComponent):
    """The card as one component. Material's menu, buttons and dialog would be a React tree each.

    A subclass adds the script `fillPlot(model, view, place)`.
    """

    title = param.String("")
    caption = param.String("")
    legend = param.String("", doc="HTML, in which the caller has escaped all text.")
    formats = param.List([], doc="Those on offer: none while the plot is empty.")
    size = param.String("small", doc='In the window it is "large", or on a phone only "whole".')

    _esm = PAINTING + "".join(
        Path(__file__).with_name(name).read_text(encoding="utf-8")
        for name in ("save.js", "plot_card.js")
    )

    def __init__(self, figure: Callable[[], Chart | Map], **params: Any) -> None:
        sheets = {"stylesheets": [*THEMED["stylesheets"], _CSS]}
        super().__init__(sizing_mode="stretch_width", margin=0, **(THEMED | sheets | params))
        self._figure = figure

    async def _handle_msg(self, request: Any) -> None:  # type: ignore[override]
        """Answer with a file. The token names the output that asked, of several in a notebook."""
        if "format" not in request:
            return
        figure = self._figure()
        suffix = request["format"]
        answer = {"token": request["token"], "name": f"{figure.key}.{suffix}"}
        try:
            # In a thread, since the event loop also serves every other visitor.
            content = await asyncio.to_thread(as_file, figure, suffix)
            answer["content"] = base64.b64encode(content).decode()
        except Exception as error:
            answer["error"] = f"{answer['name']} could not be made. {error}"
            raise
        finally:
            self._send_msg(answer)


class PlotCard(param.Parameterized):
    """Makes a `frame` with the `params`, and gives its plot the CSS `height`.

    `figure` returns what the plot shows at present. Call `refresh` when that has changed.
    """

    large = param.Boolean(False, doc="Whether the visitor has made the plot fill a large window.")

    def __init__(
        self, frame: type[CardFrame], figure: Callable[[], Chart | Map], height: str, **params: Any
    ) -> None:
        super().__init__()
        self._figure = figure
        self.layout = frame(figure, styles={"--plot-height": height}, **params)
        self.layout.param.watch(self._on_size, "size")
        self.layout.param.watch(lambda _: self.refresh(), "visible")
        self.refresh()

    def __panel__(self) -> Any:
        return self.layout

    def refresh(self) -> None:
        """Follow the figure. Only what has changed goes to the browser, once the card is shown."""
        if self.layout.visible:
            self.layout.param.update(self._contents())

    def _contents(self) -> dict[str, Any]:
        figure = self._figure()
        return {
            "title": figure.title,
            "caption": figure.caption,
            "formats": list(FORMATS) if figure.filled else [],
            "legend": self._legend(figure),
        }

    def _legend(self, figure: Chart | Map) -> str:
        if isinstance(figure, Map):
            return figure.colour_bar()
        # In the page, the view shows one legend for all its charts.
        return "" if self.layout.size == "small" else legend([figure])

    def _on_size(self, event: Any) -> None:
        self.large = event.new == "large"
        self.refresh()
