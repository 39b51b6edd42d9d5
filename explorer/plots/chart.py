"""A plot as plain data, so that the live page, a static figure and a CSV file share one source."""

import csv
import io
import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import holoviews as hv
import numpy as np
from numpy.typing import ArrayLike

from explorer import theme
from explorer.plots import style
from solver.studies.snapshots import extremes

#: A judgement: a screen cannot tell more points of one series apart.
MAX_POINTS = 1200
#: Decades below 1, or below its largest value, where a log axis ends: two beyond a double's digits.
MAX_DECADES = 18
#: The room around the data, as a share of their range. Chosen by eye.
MARGIN = 0.06
#: By eye: lines show through a band, and it survives a projector.
BAND_OPACITY = 0.22
#: The width and the height of a tag, as shares of a small plot's. By eye.
_TAG = 0.25, 0.085

Limits = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Series:
    """A line if it has a `dash`, marks if it has a `marker`, or both; or a band up to `upper`.

    Series with one `entry`, or else one `label`, share a line of the legend. A `guide` is no
    result: it is left out of the axes' limits, the legend and the CSV file. Its label is its tag.
    """

    key: str
    label: str
    x: ArrayLike
    y: ArrayLike
    colour: str
    dash: str | None = None
    marker: str | None = None
    size: float = 7
    width: float = 2
    hollow: bool = False
    entry: str = ""
    guide: bool = False
    #: False where y only places the marks, as for failed runs; the CSV file then leaves it blank.
    measured: bool = True
    #: The upper edge of a translucent band, of which y is the lower. It has no dash and no marker.
    upper: ArrayLike | None = None

    def glyphs(self) -> dict[str, dict[str, Any]]:
        """Return Bokeh's glyphs that draw it, from the bottom up, each with its properties."""
        if self.upper is not None:
            fill = {"fill_color": self.colour, "fill_alpha": BAND_OPACITY}
            return {"Patch": fill | {"line_color": None}}
        glyphs: dict[str, dict[str, Any]] = {}
        outline = {"line_color": self.colour}
        if self.dash:
            glyphs["Line"] = outline | {"line_dash": self.dash, "line_width": self.width}
        if self.marker:
            glyphs["Scatter"] = outline | {
                "marker": self.marker,
                "size": self.size,
                "fill_color": theme.PAPER if self.hollow else self.colour,
                "line_width": self.size / 5 if self.marker == style.CROSS else 1,
            }
        return glyphs


@dataclass(frozen=True, eq=False)
class Chart:
    """One plot. `caption` says what to look for, and `empty` is shown while it has no points."""

    key: str
    title: str
    caption: str
    xlabel: str
    ylabel: str
    series: tuple[Series, ...] = ()
    logx: bool = False
    logy: bool = False
    #: Limits that do not follow the data.
    xlim: Limits | None = None
    ylim: Limits | None = None
    empty: str = "Nothing to show yet"
    #: What is plotted. A visitor's zoom lasts until it changes.
    subject: Hashable = None

    @property
    def filled(self) -> bool:
        """Whether there is anything to save."""
        return any(np.size(series.x) for series in self.series)

    def drawn(self, series: Series) -> tuple[np.ndarray, np.ndarray]:
        """Return the points of a series that the axes can show, thinned if they are very many.

        Those of a band are its outline: along the lower edge, and back along the upper one.
        """
        edges = [series.y] if series.upper is None else [series.y, series.upper]
        x, ys = np.asarray(series.x, dtype=float), np.array(edges, dtype=float)
        fit = np.isfinite(x) & np.isfinite(ys).all(axis=0) & (x > 0 if self.logx else True)
        fit &= (ys > 0).all(axis=0) if self.logy else True
        x, ys = x[fit], ys[:, fit]
        if len(x) > MAX_POINTS:
            kept = np.unique(np.hstack([_outline(y) for y in ys]))
            x, ys = x[kept], ys[:, kept]
        if series.upper is None:
            return x, ys[0]
        return np.r_[x, x[::-1]], np.r_[ys[0], ys[1, ::-1]]

    @cached_property
    def limits(self) -> tuple[Limits, Limits, bool]:
        """The limits of both axes, and whether there is any point to show."""
        points = [self.drawn(series) for series in self.series if not series.guide]
        x, y = np.hstack([np.empty((2, 0)), *points])
        return self.xlim or _span(x, self.logx), self.ylim or _span(y, self.logy), x.size > 0

    def texts(self) -> list[tuple[float, float, str, str]]:
        """Return x, y, text and alignment of the guides' tags, or of the remark on no data."""
        (left, right), (low, high), filled = self.limits
        if not filled:
            middle = _middle(left, right, self.logx), _middle(low, high, self.logy)
            return [(*middle, self.empty, "center")]
        texts: list[tuple[float, float, str, str]] = []
        for series in filter(lambda series: series.guide and series.label, self.series):
            x, y = self.drawn(series)
            inside = np.flatnonzero((left <= x) & (x <= right) & (low <= y) & (y <= high))
            if inside.size:
                # Text stands on its anchor, so each slope has a place where it clears the line.
                rise = int(np.sign(y[-1] - y[0]))
                i = inside[{-1: -1, 0: 0, 1: inside.size // 2}[rise]]
                texts.append((x[i], y[i], f" {series.label}  ", "right" if rise > 0 else "left"))
        return (
            _apart(texts, right / left, high / low) if texts and self.logx and self.logy else texts
        )

    def plot(self, height: int = 300, legend: bool = True) -> hv.Overlay:
        """Return a HoloViews object for Bokeh and Matplotlib. The arguments are for Bokeh alone."""
        from explorer.plots import journal

        layers = []
        for layer, glyph, look in self._layers():
            layer.opts(**look, backend="bokeh")
            # HoloViews would take a label that is also that of an axis for that axis's values.
            layer.opts(**journal.translated(glyph, look), show_legend=False, backend="matplotlib")
            layers.append(layer)
        xlim, ylim, _ = self.limits
        axes = {"logx": self.logx, "logy": self.logy, "xlim": xlim, "ylim": ylim}
        texts = {"title": style.literal(self.title), "xlabel": self.xlabel, "ylabel": self.ylabel}
        screen = style.frame(height, show_legend=legend, legend_position="right", **axes, **texts)
        paper = journal.frame(journal.add_legend, **axes, **texts)
        return (
            hv.Overlay(layers).opts(**screen, backend="bokeh").opts(**paper, backend="matplotlib")
        )

    def _layers(self) -> Iterator[tuple[Any, str, dict[str, Any]]]:
        """Yield the HoloViews elements, each with the name of its glyph and its Bokeh options."""
        axes = [hv.Dimension("x", label=self.xlabel), hv.Dimension("y", label=self.ylabel)]
        for series in self.series:
            points = self.drawn(series)
            if not points[0].size:
                continue
            label = "" if series.guide else series.entry or series.label
            options = {"tools": [] if series.guide else ["hover"], "show_legend": not series.guide}
            for glyph, look in series.glyphs().items():
                if glyph == "Patch":
                    band = hv.Polygons([points], axes, label=label)
                    yield band, glyph, look | {"show_legend": True}
                else:
                    element = hv.Curve if glyph == "Line" else hv.Scatter
                    yield element(points, *axes, label=label), glyph, look | options
        for x, y, text, align in self.texts():
            note = hv.Text(x, y, text, halign=align, valign="bottom", fontsize=9, kdims=axes)
            yield note, "Text", {"text_color": theme.MUTED}

    def csv(self) -> str:
        """Return every point, with all its digits, as one table of series, x and y."""
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(["series", "kind", self.xlabel, self.ylabel])
        for series in filter(lambda series: not series.guide, self.series):
            kind = series.key.partition(":")[0]
            edges = {kind: series.y}
            if series.upper is not None:
                edges = {f"{kind}, lower": series.y, f"{kind}, upper": series.upper}
            x = np.asarray(series.x).tolist()
            for name, edge in edges.items():
                y = np.asarray(edge).tolist() if series.measured else [""] * len(x)
                writer.writerows((series.label, name, *point) for point in zip(x, y, strict=True))
        return text.getvalue()


def peak(values: np.ndarray) -> float:
    """Return the largest magnitude among the finite values."""
    return float(abs(values[np.isfinite(values)]).max(initial=0.0))


def _apart(texts: list[Any], width: float, height: float) -> list[Any]:
    """Raise each tag until it clears those below it, on log axes that span these factors."""
    placed: list[Any] = []
    for x, y, *rest in sorted(texts, key=lambda text: text[1]):
        near = (other[1] for other in placed if abs(math.log(x / other[0], width)) < _TAG[0])
        placed.append((x, max([y, *(below * height ** _TAG[1] for below in near)]), *rest))
    return placed


def _outline(y: np.ndarray) -> np.ndarray:
    """Return the indices of the extremes of even groups, and of the start, which log axes widen."""
    stride = math.ceil(len(y) / (MAX_POINTS // 3))
    early = np.geomspace(1, len(y), MAX_POINTS // 3).round().astype(int) - 1
    return np.unique(np.hstack([extremes(y[None], stride)[0], early]))


def _span(values: np.ndarray, log: bool) -> Limits:
    if not values.size:
        return (1e-3, 1.0) if log else (0.0, 1.0)
    if log:
        low, high = np.log10([values.min(), values.max()])
        low = max(low, min(high, 0) - MAX_DECADES)
        # The axis spans at least half a decade, and ends within the range of a double.
        margin = max(MARGIN * (high - low), (0.5 - (high - low)) / 2)
        ends = min(max(low - margin, -308), 307), max(min(high + margin, 308), -307)
        return float(10 ** ends[0]), float(10 ** ends[1])
    low = float(np.clip(values.min(), -1e307, 0.0))
    high = float(np.clip(values.max(), 0.0, 1e307))
    margin = MARGIN * (high - low) or 1.0
    return low - margin / 2, high + margin


def _middle(low: float, high: float, log: bool) -> float:
    return math.sqrt(low) * math.sqrt(high) if log else (low + high) / 2
