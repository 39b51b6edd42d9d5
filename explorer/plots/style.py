"""The look that all plots share: the schemes' colours, dashes, fonts and tools."""

import zlib
from collections.abc import Iterable
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh  # Registers the backend; `hv.extension` would also publish HTML.
import numpy as np

from explorer import theme
from explorer.plots import ticks

if hv.Store.current_backend not in hv.Store.renderers:
    hv.Store.set_current_backend("bokeh")

#: The mark of a rejected step or a failed run.
CROSS = "x"
#: What tells apart several runs of one scheme.
DASHES = ("solid", "dashed", "dotted", "dotdash")
MARKERS = ("circle", "square", "triangle", "diamond", "inverted_triangle", "hex", "star", "plus")
#: Each scheme's mark, where several share a plot, and whether it is hollow.
SCHEME_MARKS = {
    "exprb32": ("circle", False),
    "exprb43": ("square", False),
    "exprb2": ("triangle", False),
    "exprb3": ("diamond", False),
    "ros1": ("inverted_triangle", True),
    "ros2": ("inverted_triangle", False),
    "lie": ("star", False),
    "strang": ("hex", True),
    "split4": ("hex", False),
    "bdf1": ("circle", True),
    "bdf2": ("square", True),
    "bdf3": ("triangle", True),
    "bdf4": ("diamond", True),
    "exprb42": ("plus", False),
    "exprb53": ("triangle_pin", False),
    "exprb54": ("square_pin", False),
    "ros21": ("triangle_pin", True),
    "split42": ("star", True),
    "euler": ("plus", True),
    "rk4": ("square_pin", True),
    "rk45": ("asterisk", False),
}
#: The share of black (below 0) or of white in the scheme's colour. By eye, and in grey.
_SHADES = (0.0, -0.6, 0.4)
#: Not Bokeh's own tool for saving, which gives a small picture with no legend.
TOOLS = ["box_zoom", "pan", "reset"]


def colour(method: str) -> str:
    """Return the colour of a scheme."""
    spare = theme.SPARE_COLOURS[zlib.crc32(method.encode()) % len(theme.SPARE_COLOURS)]
    return theme.SCHEME_COLOURS.get(method, spare)


def looks(methods: list[str]) -> list[dict[str, Any]]:
    """Return the colours and marks of some curves. The first of a built-in scheme has its own."""
    found, others = [], 0
    for index, method in enumerate(methods):
        if method in SCHEME_MARKS and method not in methods[:index]:
            shade, (marker, hollow) = colour(method), SCHEME_MARKS[method]
        else:
            shade = theme.SPARE_COLOURS[others % len(theme.SPARE_COLOURS)]
            marker, hollow = MARKERS[-1 - others % len(MARKERS)], others >= len(MARKERS)
            others += 1
        found.append({"colour": shade, "marker": marker, "hollow": hollow})
    return found


def appearance(method: str, variant: int = 0) -> dict[str, Any]:
    """Return the colour, dash and marks of one of several runs of a scheme."""
    dash = DASHES[variant % len(DASHES)]
    marker = MARKERS[variant % len(MARKERS)]
    shade = _shade(colour(method), _SHADES[variant % len(_SHADES)])
    return {"colour": shade, "dash": dash, "marker": marker, "hollow": variant % 2 == 1}


def _shade(colour: str, share: float) -> str:
    target = 255 if share > 0 else 0
    channels = (round(c + abs(share) * (target - c)) for c in bytes.fromhex(colour[1:]))
    return f"#{bytes(channels).hex().upper()}"


def wants_log(norms: Iterable[np.ndarray]) -> bool:
    """Whether a log axis suits these curves of ‖X(t)‖.

    From X₀ = 0 it would spend its height on the first instant, unless X then explodes:
    by twelve decades, as a judgement.
    """
    return not any(n.size and n[0] == 0 and not 0 < n[:2].max() < n.max() / 1e12 for n in norms)


def literal(title: str) -> str:
    """Return a title that HoloViews does not take for a template."""
    return title.replace("{", "{{").replace("}", "}}")


def frame(height: int | None, **options: Any) -> dict[str, Any]:
    """Return the options of a plot that fills its width: ``overlay.opts(**frame(280, logy=True))``.

    With ``height=None`` it fills its container's height too.
    """
    return {
        "responsive": True,
        **({"height": height} if height else {"min_height": 100}),
        "show_grid": True,
        "gridstyle": {"grid_line_color": theme.GRID},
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
    figure.styles = theme.PLOT_STYLES
    figure.toolbar.logo = None
    figure.toolbar.autohide = True
    figure.toolbar.styles = {"background": "none"}  # It would veil the top of the plot.
    figure.toolbar_inner = True
    figure.axis.axis_label_text_font_style = "normal"
    ticks.tidy(figure)
