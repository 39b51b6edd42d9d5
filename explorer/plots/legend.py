"""One legend for several charts, as HTML: inside small plots it would hide the curves."""

from collections.abc import Iterable
from html import escape

import numpy as np

from explorer import theme
from explorer.plots import style
from explorer.plots.chart import BAND_OPACITY, Chart

_DASHES = {"dashed": "6", "dotted": "2 4", "dotdash": "2 4 6 4"}


def swatch(
    colour: str, dash: str | None, marker: str | None, width: float = 2, hollow: bool = False
) -> str:
    """Return a small picture of a series."""
    colour = "var(--orange)" if colour == theme.ORANGE else colour
    dashes = _DASHES.get(dash or "", "none")
    line = f'<path d="M-16 0h32" stroke-width="{width}" stroke-dasharray="{dashes}"/>'
    mark = f'<path d="{style.SHAPES[marker][1] if marker else ""}" stroke-width="1.5"/>'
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
