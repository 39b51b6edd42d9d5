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
#: Bokeh's name of each mark, with Matplotlib's and an SVG path for the legend.
SHAPES = {
    "circle": ("o", "M-4 0a4 4 0 1 0 8 0a4 4 0 1 0 -8 0"),
    "square": ("s", "M-4 -4h8v8h-8z"),
    "triangle": ("^", "M0 -5l5 8h-10z"),
    "diamond": ("d", "M0 -5l4 5l-4 5l-4 -5z"),
    "inverted_triangle": ("v", "M0 5l5 -8h-10z"),
    "hex": ("H", "M-5 0l2.5 -4h5l2.5 4l-2.5 4h-5z"),
    "star": ("*", "M0 -5L3 4L-5 -1.5H5L-3 4z"),
    "plus": ("P", "M-1 -4h2v3h3v2h-3v3h-2v-3h-3v-2h3z"),
    "triangle_pin": ("<", "M0 -5Q1 1 5 4Q0 1 -5 4Q-1 1 0 -5z"),
    "square_pin": ("D", "M-4 -4Q0 -1 4 -4Q1 0 4 4Q0 1 -4 4Q-1 0 -4 -4z"),
    "asterisk": ("p", "M-5 0h10M0 -5v10M-4 -4l8 8M4 -4l-8 8"),
    CROSS: ("X", "M-4 -4l8 8M4 -4l-8 8"),
}
#: The share of black (below 0) or of white in the scheme's colour. By eye, and in grey.
_SHADES = (0.0, -0.6, 0.4)
#: Not Bokeh's own tool for saving, which gives a small picture with no legend.
TOOLS = ["box_zoom", "pan", "reset"]


def colour(method: str) -> str:
    """Return the colour of a scheme."""
    spare = theme.SPARE_COLOURS[zlib.crc32(method.encode()) % len(theme.SPARE_COLOURS)]
    return theme.SCHEMES.get(method, theme.Look(spare)).colour


def looks(methods: list[str]) -> list[dict[str, Any]]:
    """Return the colours and marks of some curves. The first of a built-in scheme has its own."""
    found, others = [], 0
    for index, method in enumerate(methods):
        look = theme.SCHEMES.get(method)
        if not (look and look.marker) or method in methods[:index]:
            shade = theme.SPARE_COLOURS[others % len(theme.SPARE_COLOURS)]
            look = theme.Look(shade, MARKERS[-1 - others % len(MARKERS)], others >= len(MARKERS))
            others += 1
        found.append(look._asdict())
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
