"""A chart or a map as text, from which widgets/live_plot.js draws it and keeps it up to date.

HoloViews draws each kind of empty frame once, for all visitors. Bokeh models of the server's own,
for every series on every page, would take it too long to build and to keep in step.
"""

import base64
import functools
import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import holoviews as hv
import numpy as np
from bokeh import models
from bokeh.core.properties import DashPattern
from bokeh.document import Document

from explorer import theme
from explorer.plots import style
from explorer.plots.chart import Chart, Limits, Series
from explorer.plots.map import Map

#: By eye: how much larger the type, the lines and the marks are in a plot that fills the window.
_ENLARGEMENT = 1.8
#: Pixels, by eye.
_TICK_TYPE = 12
_LABEL_TYPE = 13
_FONT = "Roboto, Helvetica, Arial, sans-serif"
#: BokehJS has other patterns under these names than Python, and so than the legend.
_DASHES = DashPattern()


@functools.cache
def frame(logx: bool, logy: bool, window: bool) -> str:
    """Return a Bokeh document with an empty figure, as JSON. It may have a `window` to drag."""
    # On a single decade even a log axis gets the short formatter. The browser has the other.
    axes = {"logx": logx, "logy": logy, "xlim": (1, 10), "ylim": (1, 10), "labelled": []}
    empty = hv.Curve([]).opts(**style.frame(None, default_tools=style.TOOLS, **axes))
    figure = hv.render(empty, backend="bokeh")
    words = figure.text(
        source={"x": [], "y": [], "text": [], "align": []},
        text_align="align",
        text_color=theme.MUTED,
        text_font={"value": _FONT},
        level="annotation",
    )
    figure.update(title=None, renderers=[words], outline_line_alpha=0.3)
    for axis in figure.axis:
        axis.update(major_tick_in=0, major_tick_out=4)
        axis.update(axis_label_text_font=_FONT, major_label_text_font=_FONT)
    figure.xaxis.major_label_standoff = 1
    figure.add_tools(models.HoverTool(visible=False))
    if window:
        tool = models.RangeTool(x_range=models.Range1d(start=1, end=10), visible=False)
        tool.overlay.update(fill_color=theme.YELLOW, fill_alpha=0.12, line_color=theme.MUTED)
        figure.add_tools(tool)
    return _as_json(figure)


@functools.cache
def map_frame(signed: bool) -> str:
    """Return the same for a map, of values with a sign or of magnitudes."""
    blank = Map("", "", "", "value", vectors=None if signed else np.zeros((2, 2, 2)))
    figure = hv.render(blank.on_screen().opts(colorbar=False, backend="bokeh"), backend="bokeh")
    figure.title = None
    return _as_json(figure)


def _as_json(figure: Any) -> str:
    document = Document()
    document.add_root(figure)
    # Its `defs` are those of all of Panel's components.
    return json.dumps(document.to_json(deferred=False) | {"defs": []})


def drawing(
    chart: Chart, window: Limits | None = None, *, steady: bool = False, large: bool = False
) -> str:
    """Return all that is drawn in the frame, as JSON.

    `steady` axes stay as they are, or widen where a curve would otherwise be lost from view.
    """
    scale = _ENLARGEMENT if large else 1
    return json.dumps(
        {
            "key": chart.key,
            "subject": repr(chart.subject),
            "steady": steady,
            "window": window,
            "labels": [chart.xlabel, chart.ylabel],
            "limits": chart.limits[:2],
            "type": [f"{size * scale:.0f}px" for size in (_TICK_TYPE, _LABEL_TYPE)],
            "texts": chart.texts(),
            "layers": [layer for series in chart.series for layer in _layers(chart, series, scale)],
        }
    )


def map_drawing(picture: Map, *, large: bool = False) -> str:
    """Return the values and the arrows of a map, as JSON."""
    values, ends = picture.drawn()
    data = {"shape": values.shape, "values": _packed(values), "ends": ends}
    look = {"width": 2, "type": "19px"} if large else {"width": 1, "type": "12px"}  # By eye.
    arrows = [*map(_packed, picture.arrows().values())]
    return json.dumps(
        {"key": picture.key, "label": picture.label, "arrows": arrows, **data, **look}
    )


def _layers(chart: Chart, series: Series, scale: float) -> Iterator[dict[str, Any]]:
    """Yield the glyphs that draw a series, from the bottom up."""
    series = replace(series, size=scale * series.size, width=scale * series.width)
    x, y = map(_packed, chart.drawn(series))
    data = {"key": series.key, "label": series.label, "x": x, "y": y}
    for glyph, look in series.glyphs().items():
        if glyph == "Line":
            look["line_dash"] = _DASHES.transform(series.dash)
        hover = not series.guide and glyph == ("Scatter" if series.marker else "Line")
        orange = [name for name, value in look.items() if value == theme.ORANGE]
        yield {"glyph": glyph, "look": look, "orange": orange, "hover": hover, **data}


def _packed(values: np.ndarray) -> str:
    return base64.b64encode(values.astype("<f8").tobytes()).decode()
