"""The look that all plots share: one colour per scheme, dashes, fonts and tools."""

import zlib
from collections.abc import Iterable
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh  # Registers the backend; `hv.extension` would also publish HTML.
import numpy as np

if hv.Store.current_backend not in hv.Store.renderers:
    hv.Store.set_current_backend("bokeh")

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
_COLOURS = {
    "exprb32": "#0072B2",
    "exprb43": "#D55E00",
    "exprb2": "#009E73",
    "exprb3": "#56B4E9",
    "ros2": "#CC79A7",
    "split4": "#E69F00",
    "exact": "#000000",
}
# From Paul Tol's muted palette, for schemes added later.
_SPARE_COLOURS = ("#332288", "#882255", "#999933", "#117733")

#: The reference curve, and guides such as slopes and diagonals.
REFERENCE = "#000000"
GUIDE = "#8A8F98"
#: The reference under the runs that are meant to lie on it.
HALO = "#C9CDD2"
#: Text inside a plot.
REMARK = "#5F6368"
#: The mark of a rejected step or a failed run.
CROSS = "x"
#: What tells apart several runs of one scheme.
DASHES = ("solid", "dashed", "dotted", "dotdash")
MARKERS = ("circle", "square", "triangle", "diamond", "inverted_triangle", "hex", "star", "plus")


def colour(method: str) -> str:
    """Return the colour of a scheme."""
    spare = _SPARE_COLOURS[zlib.crc32(method.encode()) % len(_SPARE_COLOURS)]
    return _COLOURS.get(method, spare)


def look(method: str, variant: int = 0) -> dict[str, Any]:
    """Return the colour, dash and marks of one of several runs of a scheme."""
    dash, marker = DASHES[variant % len(DASHES)], MARKERS[variant % len(MARKERS)]
    return {"colour": colour(method), "dash": dash, "marker": marker, "hollow": variant % 2 == 1}


def wants_log(norms: Iterable[np.ndarray]) -> bool:
    """Whether a log axis suits these curves of ‖X(t)‖.

    From X₀ = 0 it would spend its height on the first instant, unless X then explodes.
    """
    return not any(n.size and n[0] == 0 and not 0 < n[:2].max() < n.max() / 1e12 for n in norms)


def frame(height: int | None = 280, **options: Any) -> dict[str, Any]:
    """Return the options of a plot that fills its width: ``overlay.opts(**frame(logy=True))``.

    With ``height=None`` it fills its container's height too.
    """
    return {
        "responsive": True,
        **({"height": height} if height else {"min_height": 150}),
        "show_grid": True,
        "gridstyle": {"grid_line_color": "#E8EAED"},
        "fontsize": {"title": "14px", "labels": "13px", "ticks": "12px", "legend": "12px"},
        "toolbar": "above",
        "active_tools": [],  # The wheel scrolls the page, not the plot under the pointer.
        "shared_axes": False,
        **options,
        "hooks": [_finish, *options.get("hooks", ())],
    }


def _finish(plot: Any, _element: Any) -> None:
    figure = plot.state
    figure.output_backend = "canvas"  # WebGL crawls without a graphics card, as on many lecterns.
    figure.toolbar.logo = None
    figure.toolbar.autohide = True
    figure.toolbar_inner = True
    figure.axis.axis_label_text_font_style = "normal"
