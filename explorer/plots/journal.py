"""The look of a figure in a journal's column, as options of HoloViews' Matplotlib back end.

Importing this loads pyplot, so the modules that the page starts with do it on first use.
Lengths are in inches, type and lines in points. All were chosen by eye, on a printed page.
"""

import math
import textwrap
from collections.abc import Callable
from functools import partial
from typing import Any

import holoviews.plotting.mpl  # noqa: F401  Registers the back end, and selects nothing.
import matplotlib as mpl
from matplotlib import pyplot, ticker
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.transforms import offset_copy

from explorer import theme
from explorer.plots import style

WIDTH = 3.5
DPI = 300
_FRAME_HEIGHT = 1.9
_EDGE = 0.04
#: The least room left and right of a frame, so that most figures have frames of one width.
_SIDES = 0.58, 0.1
#: Characters that fit in a title, beside the y axis, and in a line of the legend.
_TITLE_LINE, _LABEL_LINE, _LEGEND_LINE = 38, 34, 50
#: Points on paper for a pixel on the screen.
_SCALE = 0.55
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
#: Matplotlib's defaults, whatever the user has set, and ours. Its own font has all our symbols.
SETTINGS: dict[Any, Any] = {
    **{
        name: mpl.rcParamsDefault[name]
        for name in mpl.rcParamsDefault
        if name not in ("backend", "interactive")
    },
    "font.size": 8,
    "axes.titlesize": 9,
    "axes.titlepad": 5,
    "axes.labelpad": 3,
    "axes.linewidth": 0.6,
    "grid.color": theme.GRID,
    "grid.linewidth": 0.5,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "legend.borderpad": 0,
    "legend.borderaxespad": 0,
    "legend.columnspacing": 1.2,
    "legend.handlelength": 3,
    "legend.handletextpad": 0.5,
    "legend.labelspacing": 0.35,
    "text.parse_math": False,  # A $ in a name is a $.
    "pdf.fonttype": 42,  # TrueType. Many publishers refuse the default, Type 3.
}
#: The options of a whole figure. Its height follows from what it holds.
PAGE = {"fig_inches": (WIDTH, WIDTH), "fig_rcparams": SETTINGS, "sublabel_format": None}

# This starts pyplot's back end. If a notebook's started under `SETTINGS`, leaving them would turn
# its interactive mode off again, and the user's own figures would no longer appear.
pyplot.draw_if_interactive()


def translated(glyph: str, look: dict[str, Any]) -> dict[str, Any]:
    """Return Matplotlib's options for one of Bokeh's glyphs with its properties."""
    if glyph == "Text":
        return {"color": look["text_color"]}
    if glyph == "Patch":
        return {"facecolor": look["fill_color"], "alpha": look["fill_alpha"], "linewidth": 0}
    colour, width = look["line_color"], _SCALE * look["line_width"]
    if glyph == "Line":
        dash = {"dotdash": "dashdot"}.get(look["line_dash"], look["line_dash"])
        return {"color": colour, "linestyle": dash, "linewidth": width}
    marker, fill = style.SHAPES[look["marker"]][0], look["fill_color"]
    if marker == "X":  # Bokeh's cross is two lines, and this one a filled shape.
        fill, width = colour, 0
    area = (_SCALE * look["size"]) ** 2
    return {"marker": marker, "s": area, "linewidth": width, "color": fill, "edgecolors": colour}


def frame(add_key: Callable[[Any], None], **options: Any) -> dict[str, Any]:
    """Return the options of one plot. `add_key` is `add_legend` or `finish_map`."""
    bare = {"aspect": "auto", "show_frame": True, "show_legend": False, "apply_ticks": False}
    return PAGE | bare | {"hooks": [partial(_finish, add_key)]} | options


class Canvas(FigureCanvasAgg):
    """Saves a figure under `SETTINGS`, at its own size and at least at `DPI`.

    `holoviews.save` applies a plot's settings only while it draws, though fonts are embedded
    later. It also crops a figure to the box of any earlier one that had the same `id`.
    """

    def print_figure(self, filename: Any, dpi: Any = None, *args: Any, **options: Any) -> Any:
        """Write the file, as `Figure.savefig` and HoloViews ask a canvas to."""
        dpi = max(dpi, DPI) if isinstance(dpi, int | float) else DPI
        options["bbox_inches"] = None
        with mpl.rc_context(SETTINGS):
            return super().print_figure(filename, dpi, *args, **options)


def _finish(add_key: Callable[[Any], None], plot: Any, _element: Any) -> None:
    axes = plot.handles["axis"]
    figure = axes.figure
    pyplot.close(figure)  # HoloViews would do so later, which takes our canvas away.
    FigureCanvasAgg(figure)
    figure.set_dpi(DPI)  # Type measures a little differently at each resolution.
    axes.set_title(textwrap.fill(axes.get_title(), _TITLE_LINE))
    axes.set_ylabel(textwrap.fill(axes.get_ylabel(), _LABEL_LINE))
    for remark in axes.texts:
        remark.set_fontsize(SETTINGS["legend.fontsize"])
    for axis in (axes.xaxis, axes.yaxis):
        _tidy(axis)
        axis.set_zorder(-1)  # The grid goes under HoloViews' first layer, which is at 0.
    axes.grid(not axes.images)
    add_key(plot)
    _arrange(figure)
    Canvas(figure)


def _tidy(axis: Any) -> None:
    """Give an axis a few ticks with whole numbers: a factor in a corner is easily overlooked."""
    low, high = axis.get_view_interval()
    decades = math.log10(high) - math.log10(low) if axis.get_scale() == "log" else 0
    if decades >= 2:
        stride = math.ceil(decades / 7)
        stride = stride if stride < 5 else 5 * math.ceil(stride / 5)
        powers = range(math.ceil(math.log10(low)), math.floor(math.log10(high)) + 1)
        ticks = [10.0**power for power in powers if power % stride == 0]
    elif decades >= 0.9:
        ticks = list(ticker.LogLocator(subs=(1, 2, 5)).tick_values(low, high))
    else:
        ticks = list(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, high))
    ticks = [tick for tick in ticks if low <= tick <= high]
    largest = max(map(abs, ticks), default=1.0)
    plain = decades < 2 and 1e-3 <= largest < 1e5
    axis.set_ticks(ticks, [_number(tick, plain) for tick in ticks])
    axis.set_minor_formatter(ticker.NullFormatter())
    if decades > 7:
        axis.set_minor_locator(ticker.NullLocator())
    axis.set_tick_params(which="major", length=2.5, width=0.6, pad=2)
    axis.set_tick_params(which="minor", length=1.3, width=0.4)


def _number(value: float, plain: bool) -> str:
    if plain or value == 0:
        return f"{value + 0.0:.10g}".replace("-", "−")
    digits, power = f"{value:.9e}".split("e")
    factor = f"{_number(float(digits), True)}×"
    factor = {"1×": "", "−1×": "−"}.get(factor, factor)
    return f"{factor}10{str(int(power)).translate(_SUPERSCRIPTS)}"


def add_legend(plot: Any) -> None:
    """Put the legend under the axes, in as many columns as fit. HoloViews' own omits the marks."""
    entries: dict[str, dict[type, Any]] = {}
    for layer in plot.subplots.values():
        if label := layer.current_frame.label:
            artist = layer.handles["artist"]
            entries.setdefault(label, {}).setdefault(type(artist), artist)
    if not entries:
        return
    axes = plot.handles["axis"]
    figure = axes.figure
    handles = [tuple(artists.values()) for artists in entries.values()]
    labels = [textwrap.fill(label, _LEGEND_LINE) for label in entries]
    depth = (axes.bbox.y0 - axes.xaxis.get_tightbbox().y0) / figure.dpi + 2 * _EDGE
    under = offset_copy(axes.transAxes, figure, y=-depth)
    column = _column_width(figure)
    for columns in (2, 1) if len(labels) == 4 else (3, 2, 1):
        legend = axes.legend(
            handles, labels, ncols=columns, loc="upper center", scatteryoffsets=[0.5]
        )
        legend.set_bbox_to_anchor((0.5, 0), under)
        width = legend.get_window_extent().width / figure.dpi
        if width < column - _SIDES[1] - _EDGE:
            break
    if width > column - sum(_SIDES) - _EDGE:  # It needs the room under the y axis's labels too.
        legend.set_loc("upper right")
        legend.set_bbox_to_anchor((1, 0), under)


def finish_map(arrows: dict[str, Any], plot: Any) -> None:
    """Add the arrows and the colour bar. HoloViews' own would stay behind when the axes move."""
    axes = plot.handles["axis"]
    look = {"color": theme.BLACK, "linewidth": 0.5, "solid_capstyle": "round"}
    axes.plot(arrows["x"], arrows["y"], scalex=False, scaley=False, **look)
    axes.set_box_aspect(1)
    label = plot.current_frame.vdims[0].label
    place = axes.inset_axes((1.04, 0, 0.05, 1))
    bar = axes.figure.colorbar(plot.handles["artist"], cax=place, label=label)
    _tidy(bar.ax.yaxis)
    _arrange(axes.figure)  # The bar's width follows the frame's, so this takes a second round.


def _column_width(figure: Any) -> float:
    return figure.get_figwidth() / figure.axes[0].get_gridspec().ncols


def _arrange(figure: Any) -> None:
    """Give every frame its height, and the figure the height that they and their texts need.

    Matplotlib's layout engines would keep the figure's height and let a long legend squash a frame.
    """
    cells = {axes: cell for axes in figure.axes if (cell := axes.get_subplotspec())}
    left, right = _SIDES
    above: dict[int, float] = {}
    below: dict[int, float] = {}
    for axes, cell in cells.items():
        row = cell.rowspan.start
        whole = axes.get_tightbbox(for_layout_only=True)
        bare = axes.get_tightbbox(bbox_extra_artists=axes.child_axes, for_layout_only=True)
        left = max(left, (axes.bbox.x0 - bare.x0) / figure.dpi + _EDGE)
        right = max(right, (bare.x1 - axes.bbox.x1) / figure.dpi + _EDGE)
        above[row] = max(above.get(row, 0), (bare.y1 - axes.bbox.y1) / figure.dpi + 2 * _EDGE)
        below[row] = max(below.get(row, 0), (axes.bbox.y0 - whole.y0) / figure.dpi + 2 * _EDGE)
    bottoms = {}
    height = 0.0
    for row in sorted(above, reverse=True):
        bottoms[row] = height + below[row]
        height = bottoms[row] + _FRAME_HEIGHT + above[row]
    figure.set_figheight(height)
    width, column = figure.get_figwidth(), _column_width(figure)
    for axes, cell in cells.items():
        x, y = cell.colspan.start * column + left, bottoms[cell.rowspan.start]
        size = (column - left - right) / width, _FRAME_HEIGHT / height
        axes.set_position((x / width, y / height, *size))
