"""Values on a model's grid as plain data: to a picture what `Chart` is to curves."""

import math
from dataclasses import dataclass
from functools import cache, partial
from html import escape
from typing import Any

import holoviews as hv
import numpy as np
from bokeh.models import BasicTicker
from holoviews.plotting.util import process_cmap

from explorer import theme
from explorer.plots import style, ticks
from explorer.plots.chart import peak
from explorer.text.wording import scientific

#: Arrows along one side, at most. Their proportions were chosen by eye.
_MOST_ARROWS = 16
#: From its middle, an arrow's tail, tip, one barb, tip and other barb. NaN lifts the pen.
_SHAPE = np.array([-0.5, 0.5, 0.15 + 0.2j, 0.5, 0.15 - 0.2j, complex(np.nan, np.nan)])
#: The longest arrow over the distance between two.
_LONGEST = 1.15


@dataclass(frozen=True, eq=False)
class Map:
    """One picture, with colours centred on zero. `label` names the values, on the colour bar.

    With `vectors` the values are magnitudes, whose colours start at zero, under arrows.
    """

    key: str
    title: str
    caption: str
    label: str
    #: A row for each y, a column for each x. None while there is nothing to show.
    values: np.ndarray | None = None
    #: One grid line in so many is among the values.
    stride: int = 1
    #: The end of the colour bar, where it is not to follow the values.
    peak: float | None = None
    #: Which of many maps this is, such as its time. A saved figure has it in its title.
    detail: str = ""
    #: The components along x and along y, each in the shape of `values`.
    vectors: np.ndarray | None = None

    @property
    def filled(self) -> bool:
        """Whether there is anything to save."""
        return self.values is not None

    def drawn(self) -> tuple[np.ndarray, tuple[float, float]]:
        """Return the values to colour, and the ends of the colour bar."""
        values = np.zeros((2, 2)) if self.values is None else self.values
        end = self.peak or peak(values) or 1.0
        return values, (-end if self.vectors is None else 0.0, end)

    def arrows(self) -> dict[str, np.ndarray]:
        """Return x and y of one broken line that draws all arrows.

        Lengths grow with the cube root of the magnitude, so that a weak return flow still shows.
        """
        if self.vectors is None:
            return {"x": np.zeros(0), "y": np.zeros(0)}
        _, (_, high) = self.drawn()
        _, ny, nx = self.vectors.shape
        every = math.ceil(max(ny, nx) / _MOST_ARROWS)
        j, i = np.ix_(*(np.arange((n - 1) % every // 2, n, every) for n in (ny, nx)))
        field = (self.vectors[0, j, i] + 1j * self.vectors[1, j, i]) / high
        lengths = _LONGEST * every / max(ny, nx) * np.cbrt(abs(field))
        middles = (i + 0.5) / nx + 1j * (j + 0.5) / ny
        points = middles[..., None] + (lengths * np.exp(1j * np.angle(field)))[..., None] * _SHAPE
        line = points[lengths > 0].ravel()
        return {"x": line.real.copy(), "y": line.imag.copy()}

    def on_screen(self) -> hv.Image:
        """Return the picture as a HoloViews object for Bokeh, which fills its container."""
        values, _ = self.drawn()
        dimension = hv.Dimension("value", label=self.label)
        image = hv.Image(values[::-1], bounds=(0, 0, 1, 1), vdims=dimension)
        bar = {"height": 10, "padding": 2, "ticker": BasicTicker(desired_num_ticks=4)}
        bar |= {"formatter": ticks.short(), "title_text_font_style": "normal"}
        frame = style.frame(
            None, show_grid=False, tools=["hover"], hooks=[self._finish], default_tools=style.TOOLS
        )
        options = {"colorbar": True, "colorbar_position": "bottom", "colorbar_opts": bar}
        return image.opts(**self._shared(), **frame, **options, backend="bokeh")

    def plot(self) -> hv.Image:
        """Return the picture as a HoloViews object, for Bokeh and for Matplotlib."""
        from explorer.plots import journal

        options = journal.frame(partial(journal.finish_map, self.arrows()), **self._shared())
        return self.on_screen().opts(**options, backend="matplotlib")

    def colour_bar(self) -> str:
        """Return the colour bar as HTML.

        Bokeh's own breaks the page if Material's theme reaches it before it has been laid out.
        """
        _, (low, high) = self.drawn()
        end = f"{high:.3g}" if 0.01 <= high < 999 else scientific(high).replace("-", "−")
        colours = palette(signed=self.vectors is None)
        stops = ", ".join(colours[:: len(colours) // 15])
        bar = f'<span style="background: linear-gradient(to right, {stops})"></span>'
        start = f"−{end}" if low else "0"
        return f'<div class="row colour-bar"><b>{escape(self.label)}</b>{start}{bar}{end}</div>'

    def csv(self) -> str:
        """Return every point, with the grid's indices counted from 1."""
        components = {} if self.vectors is None else dict(zip("xy", self.vectors, strict=True))
        lines = [",".join(["x index,y index", self.label, *map("{} component".format, components)])]
        for (j, i), value in np.ndenumerate([] if self.values is None else self.values):
            numbers = map(float, [value, *(part[j, i] for part in components.values())])
            lines.append(",".join(map(repr, [i * self.stride + 1, j * self.stride + 1, *numbers])))
        return "\n".join(lines) + "\n"

    def _shared(self) -> dict[str, Any]:
        _, ends = self.drawn()
        title = style.literal(", ".join(filter(None, (self.title, self.detail))))
        colours = {"cmap": palette(signed=self.vectors is None), "clim": ends, "clabel": self.label}
        return {"title": title, "xlabel": "x", "ylabel": "y", **colours}

    def _finish(self, plot: Any, _element: Any) -> None:
        plot.state.axis.axis_label_standoff = 0
        plot.state.min_border_right = 16
        plot.state.line(**self.arrows(), color=theme.BLACK, line_cap="round", line_join="round")


@cache
def palette(signed: bool = True) -> list[str]:
    """Return the colours from the lowest value to the highest: with a sign, or of magnitudes."""
    if signed:
        return process_cmap(theme.COLOUR_MAP, 256)
    return process_cmap(theme.MAGNITUDE_MAP, 256)[:181]  # The darker ones would hide the arrows.
