"""Every colour of the page, its plots and its reports. Style sheets use them as variables."""

from pathlib import Path
from typing import NamedTuple


class Look(NamedTuple):
    """A scheme's colour, and its mark where several share a plot."""

    colour: str
    marker: str | None = None
    hollow: bool = False


# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE = "#0072B2"
GREEN = "#009E73"
ORANGE = "#E69F00"
YELLOW = "#F0E442"
BLACK = "#000000"
SCHEMES = {
    "exprb32": Look(BLUE, "circle"),
    "exprb43": Look("#D55E00", "square"),
    "exprb2": Look(GREEN, "triangle"),
    "bdf1": Look("#56B4E9", "circle", hollow=True),
    "ros2": Look("#CC79A7", "inverted_triangle"),
    "split4": Look(ORANGE, "hex"),
    "exact": Look(BLACK),
    # That palette has no more. These lie far from it and from each other, and marks do the rest.
    "ros1": Look("#8E1B4B", "inverted_triangle", hollow=True),
    "lie": Look("#8FA800", "star"),
    "strang": Look("#7A4B12", "hex", hollow=True),
    "exprb3": Look("#9B6BFF", "diamond"),
    "bdf2": Look("#2A1A9E", "square", hollow=True),
    "bdf3": Look("#0B5351", "triangle", hollow=True),
    "bdf4": Look("#F0148C", "diamond", hollow=True),
    "exprb42": Look("#00B8C4", "plus"),
    "exprb53": Look("#7B2FBE", "triangle_pin"),
    "exprb54": Look("#2E7D0F", "square_pin"),
    "ros21": Look("#B83DA0", "triangle_pin", hollow=True),
    "split42": Look("#B08850", "star", hollow=True),
    "euler": Look("#FF8A70", "plus", hollow=True),
    "rk4": Look("#607080", "square_pin", hollow=True),
    "rk45": Look("#D01C2A", "asterisk"),
    "own": Look("#332288"),
}
#: From Paul Tol's muted palette, for other schemes and set-ups.
SPARE_COLOURS = ("#332288", "#999933", "#AA4499", "#44AA99", "#882255")
#: For the curves of a small model's states.
STATE_COLOURS = (BLUE, "#D55E00", GREEN, "#CC79A7", ORANGE, "#9B6BFF", *SPARE_COLOURS[1:])
#: For values of either sign.
COLOUR_MAP = "RdBu_r"
#: For magnitudes.
MAGNITUDE_MAP = "Oranges"

PAPER = "#FFFFFF"
GRID = "#E8EAED"
#: The reference, under the runs that are meant to lie on it.
HALO = "#C9CDD2"
#: Slopes, diagonals and tolerances.
GUIDE = "#8A8F98"
#: Captions, and text inside a plot.
MUTED = "#5F6368"

#: The page's own colours, as (light, dark). A host's Material theme decides between the two.
_PAGE_COLOURS = {
    "primary": (BLUE, "#56B4E9"),
    "success": (GREEN, GREEN),
    "warning": (ORANGE, ORANGE),
    "error": ("#C62828", "#EF5350"),
    "ink": ("#202124", "#E8EAED"),
    "muted": (MUTED, "#B0B4BA"),
    "guide": (GUIDE, GUIDE),
    "rule": ("#DADCE0", "#3C4043"),
    "paper": (PAPER, "#121212"),
    # Of curves. The filter below would turn ORANGE brown, and turns this brown orange.
    "orange": (ORANGE, "#9A5C00"),
}
#: Pictures are drawn for white paper. On a dark page this filter swaps their light and dark, keeps
#: their hues, and lifts black to dark paper. Material's variable is `invert(1)` there. On a
#: light page it is `none`, which makes the whole value invalid, so that nothing is filtered.
_PICTURE_FILTER = "var(--panel-icon-filter) hue-rotate(180deg) contrast(0.86) saturate(1.3)"

_DECLARED = "".join(
    f"--{name}: light-dark({light}, {dark});" for name, (light, dark) in _PAGE_COLOURS.items()
)
_RULES = Path(__file__).with_suffix(".css").read_text(encoding="utf-8")
#: The style sheet of our own HTML, in a component of the page or as the body of a report.
CSS = f":host, body {{{_DECLARED} --picture-filter: {_PICTURE_FILTER};}}\n{_RULES}"

_INK = _PAGE_COLOURS["ink"][0]
#: The `styles` of every Bokeh figure. Bokeh prefers these variables to the properties that a dark
#: host's theme sets, so the figure stays a light one for the filter, on the host's own ground.
PLOT_STYLES: dict[str, str] = {
    "filter": _PICTURE_FILTER,
    "--bk-background-fill-alpha": "0",
    "--bk-border-fill-alpha": "0",
    "--bk-outline-line-color": GUIDE,
    "--bk-grid-line-color": GUIDE,
    "--bk-grid-line-alpha": "0.2",
    "--bk-axis-line-color": GUIDE,
    "--bk-major-tick-line-color": GUIDE,
    "--bk-minor-tick-line-color": GUIDE,
    "--bk-major-label-text-color": MUTED,
    "--bk-axis-label-text-color": _INK,
    "--bk-label-text-color": _INK,
    "--bk-title-text-color": _INK,
    "--bk-text-color": _INK,
}

#: The `theme_config` of the Material components.
MATERIAL = {
    mode: {
        "palette": {"primary": {"main": primary}},
        "typography": {"fontSize": 13, "button": {"textTransform": "none"}},
        "chart_style": "standard",
    }
    for mode, primary in zip(("light", "dark"), _PAGE_COLOURS["primary"], strict=True)
}
