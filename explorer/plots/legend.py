"""One legend for several charts, as HTML: inside small plots it would hide the curves."""

from collections.abc import Iterable
from html import escape

import numpy as np

from explorer import theme
from explorer.plots import style
from explorer.plots.chart import BAND_OPACITY, Chart

_DASHES = {"dashed": "6", "dotted": "2 4", "dotdash": "2 4 6 4"}
_SHAPES = {
    "circle": "M-4 0a4 4 0 1 0 8 0a4 4 0 1 0 -8 0",
    "square": "M-4 -4h8v8h-8z",
    "triangle": "M0 -5l5 8h-10z",
    "diamond": "M0 -5l4 5l-4 5l-4 -5z",
    "inverted_triangle": "M0 5l5 -8h-10z",
    "hex": "M-5 0l2.5 -4h5l2.5 4l-2.5 4h-5z",
    "star": "M0 -5L3 4L-5 -1.5H5L-3 4z",
    "plus": "M-1 -4h2v3h3v2h-3v3h-2v-3h-3v-2h3z",
    "triangle_pin": "M0 -5Q1 1 5 4Q0 1 -5 4Q-1 1 0 -5z",
    "square_pin": "M-4 -4Q0 -1 4 -4Q1 0 4 4Q0 1 -4 4Q-1 0 -4 -4z",
    "asterisk": "M-5 0h10M0 -5v10M-4 -4l8 8M4 -4l-8 8",
    style.CROSS: "M-4 -4l8 8M4 -4l-8 8",
}


def swatch(
    colour: str, dash: str | None, marker: str | None, width: float = 2, hollow: bool = False
) -> str:
    """Return a small picture of a series."""
    dashes = _DASHES.get(dash or "", "none")
    line = f'<path d="M-16 0h32" stroke-width="{width}" stroke-dasharray="{dashes}"/>'
    mark = f'<path d="{_SHAPES.get(marker or "", "")}" stroke-width="1.5"/>'
    return (
        f'<svg width="32" height="12" viewBox="-16 -6 32 12" aria-hidden="true" stroke="{colour}" '
        f'fill="{theme.PAPER if hollow else colour}">{line if dash else ""}{mark}</svg>'
    )


def legend(charts: Iterable[Chart], title: str = "") -> str:
    """Return a row with the title, and an entry for each label in the charts."""
    entries: dict[str, dict] = {}
    for series in (series for chart in charts for series in chart.series):
        if series.guide or not np.size(series.x):
            continue
        look = {"colour": series.colour, "width": series.width, "dash": None, "marker": None}
        if series.upper is not None:
            look |= {"colour": f"{series.colour}{round(255 * BAND_OPACITY):02x}", "width": 12}
            look["dash"] = "solid"
        entry = entries.setdefault(series.entry or series.label, {**look, "hollow": series.hollow})
        entry["dash"] = entry["dash"] or series.dash
        entry["marker"] = entry["marker"] or series.marker
    parts = [f"<b>{escape(title)}</b>"] if title else []
    parts += [f"<span>{swatch(**look)} {escape(label)}</span>" for label, look in entries.items()]
    return f'<div class="row wrap">{"".join(parts)}</div>'
