"""A Bokeh figure that follows a changing `Chart`.

Drawing through HoloViews, even only the empty frame, would keep the server busy for all visitors.
So this is plain Bokeh, and each series has a data source that is replaced when it changes.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import panel as pn
from bokeh import models, plotting
from bokeh.models.renderers.glyph_renderer import GlyphRenderer

from explorer import theme
from explorer.plots import style, ticks
from explorer.plots.chart import Chart, Limits, Series

#: A series and a kind of glyph that draws it.
_Layer = tuple[Series, str]
#: The kinds of the spare renderers: enough for one more run.
_SPARES = ("line", "marks") * 2
#: Streaming calls after which the ticks are tidied as the run goes: a judgement.
_LONG_STREAM = 4
_GLYPHS = {"line": models.Line, "marks": models.Scatter, "band": models.Patch}
#: By eye: how much larger the type, the lines and the marks are in a plot that fills the window.
_ENLARGEMENT = 1.8
#: Pixels, by eye.
_TICK_TYPE = 12
_LABEL_TYPE = 13


class Manner(NamedTuple):
    """How a chart is drawn."""

    #: More updates are about to follow.
    streaming: bool = False
    #: The axes stay as they are, or widen where a curve would otherwise be lost from view.
    steady: bool = False
    large: bool = False


class Canvas:
    """Draws charts that share their kinds of axes. `on_window` adds a window to drag."""

    def __init__(
        self, chart: Chart, manner: Manner, on_window: Callable[[Limits], None] | None = None
    ) -> None:
        self.axes = chart.logx, chart.logy
        self.figure = figure = _empty_figure(chart)
        self._hover = models.HoverTool(visible=False)
        self._texts = models.ColumnDataSource({"x": [], "y": [], "text": [], "align": []})
        words = models.Text(text_align="align", text_color=theme.MUTED)
        self._words = GlyphRenderer(data_source=self._texts, glyph=words, level="annotation")
        figure.add_tools(self._hover)
        #: All renderers, from the bottom up, in a fixed order. Unused ones are hidden.
        #: An empty chart gets them for its first run and for the next.
        self._stock = [] if chart.series else [_renderer(kind) for kind in 2 * _SPARES]
        self._used: list[Any] = []
        self._subject: Any = object()
        #: Streaming calls in a row.
        self._streamed = 0
        self._window: Any = None
        self._placed_at: Limits | None = None
        self._placing = False
        self._dragged_to: Limits | None = None
        if on_window is not None:
            self._add_window(on_window)
        self.draw(chart, Manner(large=manner.large))

    def draw(self, chart: Chart, manner: Manner) -> None:
        """Bring the figure up to date, sending only what has changed.

        A change to the figure's models makes Bokeh walk the whole document, and the browser lay
        the plot out again. While `streaming` that is put off if possible: the next plain call
        tidies the ticks, and adds renderers for the series to come.
        """
        streaming = manner.streaming
        scale = _ENLARGEMENT if manner.large else 1
        rebuild = self.rebuilds(chart, streaming)
        layers = _layers(chart)
        found, spare = self._find(layers)
        added = [_renderer(kind) for _, kind in layers[len(found) :]]
        self._used = found + added
        if self._streamed and not streaming and len(spare) < len(_SPARES):
            added += map(_renderer, _SPARES)
        self._stock += added
        self._streamed = self._streamed + 1 if streaming else 0
        mute = []
        for renderer, (series, kind) in zip(self._used, layers, strict=True):
            renderer.update(name=series.label, tags=[series.key])
            renderer.glyph.update(**_look(series, kind, scale))
            _replace(renderer.data_source, dict(zip("xy", chart.drawn(series), strict=True)))
            if series.guide or kind != ("marks" if series.marker else "line"):
                mute.append(renderer)
        for renderer in self._stock:
            renderer.visible = renderer in self._used
        self._label(chart, scale)
        self._fit(chart, manner.steady)
        if rebuild or not streaming:
            self.figure.renderers = [*self._stock, self._words]
            self._hover.renderers = [r for r in self._stock if r not in mute]
        if rebuild or not 0 < self._streamed < _LONG_STREAM:
            ticks.tidy(self.figure)

    def rebuilds(self, chart: Chart, streaming: bool) -> bool:
        """Say whether `draw` may change the figure's models."""
        layers = _layers(chart)
        found, _ = self._find(layers)
        if streaming:
            return len(found) < len(layers)
        return self._streamed > 0 or len(found) < len(layers) or found != self._used

    def show_window(self, window: Limits) -> None:
        """Move the shaded window, unless the move came from there."""
        if window != self._dragged_to:
            self._dragged_to = None
            self._placed_at = max(window[0], self.figure.x_range.reset_start), window[1]
            self._placing = True
            self._window.update(start=self._placed_at[0], end=self._placed_at[1])
            self._placing = False

    def _find(self, layers: list[_Layer]) -> tuple[list[Any], list[Any]]:
        """Return renderers for as many layers as the stock has in order, and those above them."""
        stock = iter(self._stock)
        found = [
            renderer
            for _, kind in layers
            for renderer in islice((r for r in stock if type(r.glyph) is _GLYPHS[kind]), 1)
        ]
        return found, list(stock)

    def _label(self, chart: Chart, scale: float) -> None:
        self._words.glyph.text_font_size = small = f"{_TICK_TYPE * scale:.0f}px"
        self.figure.axis.major_label_text_font_size = small
        self.figure.axis.axis_label_text_font_size = f"{_LABEL_TYPE * scale:.0f}px"
        self.figure.below[0].axis_label = chart.xlabel
        self.figure.left[0].axis_label = chart.ylabel
        self._hover.tooltips = [("series", "$name"), (chart.xlabel, "@x"), (chart.ylabel, "@y")]
        rows = chart.texts()
        columns = {name: [row[i] for row in rows] for i, name in enumerate(self._texts.data)}
        _replace(self._texts, columns)

    def _fit(self, chart: Chart, steady: bool) -> None:
        """Follow the data, but leave alone an axis that the visitor has zoomed."""
        fresh = chart.subject != self._subject and not steady
        self._subject = chart.subject
        axes = {"x": self.figure.x_range, "y": self.figure.y_range}
        for (name, axis), (start, end) in zip(axes.items(), chart.limits()[:2], strict=True):
            old = axis.reset_start, axis.reset_end
            if steady:
                curves = (renderer.data_source.data[name] for renderer in self._used)
                if not any(2 * _count(c, *old) < _count(c, start, end) for c in curves):
                    continue
                start, end = min(start, old[0]), max(end, old[1])
            untouched = (axis.start, axis.end) == old
            axis.update(reset_start=start, reset_end=end)
            if fresh or untouched:
                axis.update(start=start, end=end)

    def _add_window(self, on_window: Callable[[Limits], None]) -> None:
        def moved(attr: str, old: float, new: float) -> None:
            document = self.figure.document
            if document is None or document.session_context is None:
                report()
            elif not self._placing:
                # Panel 1.10 may call this under a lock that redrawing would wait for, for ever.
                pn.state.execute(report_on_the_loop)

        async def report_on_the_loop() -> None:  # A plain function would be given a thread.
            report()

        def report() -> None:
            start, end = self._window.start, self._window.end
            # This also hears the server's own changes, at once or later, and one end at a time.
            if self._placed_at is None or (start, end) == self._placed_at or self._placing:
                return
            # A log axis cannot reach 0, so its left end stands for it.
            start = 0.0 if start <= max(self.figure.x_range.reset_start, 0) else start
            window = float(f"{start:.3g}"), float(f"{end:.3g}")
            if window[0] < window[1]:
                self._dragged_to = window
                on_window(window)

        self._window = models.Range1d(self.figure.x_range.start, self.figure.x_range.end)
        self._window.on_change("start", moved)
        self._window.on_change("end", moved)
        tool = models.RangeTool(x_range=self._window, visible=False)
        tool.overlay.update(fill_color=theme.YELLOW, fill_alpha=0.12, line_color=theme.MUTED)
        self.figure.add_tools(tool)


def _empty_figure(chart: Chart) -> Any:
    figure: Any = plotting.figure(
        name=chart.key,
        title=None,
        x_range=models.Range1d(),
        y_range=models.Range1d(),
        x_axis_type="log" if chart.logx else "linear",
        y_axis_type="log" if chart.logy else "linear",
        tools=style.TOOLS,
        active_drag=None,
        toolbar_location="above",
        sizing_mode="stretch_both",
        min_height=150,
        min_border=10,
        min_border_right=16,
    )
    style.finish(figure)
    for axis in figure.axis:
        axis.update(major_tick_in=0, major_tick_out=4)
    figure.xaxis.major_label_standoff = 1
    # Material restyles these in the browser, which would tell the server in dozens of messages.
    for part in figure, figure.toolbar, *figure.axis, *figure.grid:
        part.syncable = False
    return figure


def _layers(chart: Chart) -> list[_Layer]:
    layers = []
    for series in chart.series:
        kinds = {"band": series.upper is not None, "line": series.dash, "marks": series.marker}
        layers += [(series, kind) for kind, drawn in kinds.items() if drawn]
    return layers


def _count(values: np.ndarray, low: float, high: float) -> int:
    return int(((low <= values) & (values <= high)).sum())


def _look(series: Series, kind: str, scale: float) -> dict[str, Any]:
    series = replace(series, size=scale * series.size, width=scale * series.width)
    return {"line": series.line_style, "marks": series.mark_style, "band": series.band_style}[
        kind
    ]()


def _renderer(kind: str) -> Any:
    source = models.ColumnDataSource({"x": np.empty(0), "y": np.empty(0)})
    return GlyphRenderer(data_source=source, glyph=_GLYPHS[kind](), visible=False)


def _replace(source: Any, data: dict[str, Any]) -> None:
    if not all(np.array_equal(source.data[name], values) for name, values in data.items()):
        source.data = data
