"""The plots of the Formulas tab. Their windows and grids were chosen by eye."""

import math
from collections.abc import Sequence
from dataclasses import replace

import contourpy
import numpy as np

from explorer import theme
from explorer.plots import style, sweep
from explorer.plots.chart import MAX_POINTS, Chart, Limits, Series
from solver import WorkPoint
from solver.schemes.method import Method
from solver.studies.scheme_study import Spectrum
from solver.sweeps.orders import order_of

STABILITY = Chart(
    "stability",
    "Stability",
    "A step is stable if the eigenvalues of hℒₙ lie in the shaded region.",
    "real part",
    "imaginary part",
)


def measured_order(points: Sequence[WorkPoint]) -> Chart:
    """Return the errors of one scheme against its steps."""
    order = order_of(points, "error_max")
    title = "Measured order" + ("" if math.isnan(order) else f": {order:.1f}")
    caption = "Equal steps on a damped oscillator. The order is the slope of the last three."
    chart = sweep.charts(points)[0]
    return replace(chart, key="order", title=title, caption=caption, empty="Computing…")


def stability(scheme: Method, spectrum: Spectrum) -> Chart:
    """Return the scheme's region of stability, in a window that holds the eigenvalues too."""
    z = spectrum.values
    left = min(-8.0, 1.08 * z.real.min())
    xlim = left, max(-left / 2, 1.08 * z.real.max())
    top = max(-0.45 * left, 1.15 * z.imag.max())
    x, y = _outline(scheme, xlim, top)
    region = Series("region", "stable steps", x, y, style.colour(scheme.name), upper=-y)
    if spectrum.is_box:
        z, label, dash = np.append(z, z[0]), "estimated bounds of the eigenvalues", "solid"
    else:
        z, label, dash = _thinned(z), "eigenvalues", None
    values = Series("eigenvalues", label, z.real, z.imag, theme.BLACK, dash, "circle", size=3)
    axis = Series("axis", "", [0, 0], [-top, top], theme.GUIDE, "solid", width=1, guide=True)
    step = f" They are those of the run's step of {spectrum.h:.3g} from t = {spectrum.t:.3g}."
    chart = replace(STABILITY, xlim=xlim, ylim=(-top, top), subject=(scheme.name, spectrum.h))
    return replace(chart, caption=chart.caption + step, series=(region, axis, values))


def _outline(scheme: Method, xlim: Limits, top: float) -> tuple[np.ndarray, np.ndarray]:
    """Return one path around the region's upper half. It returns to 0 between the rings."""
    x = np.sinh(
        np.linspace(math.asinh(xlim[0]), math.asinh(xlim[1]), 120)
    )  # The grid is finest near 0.
    y = np.sinh(np.linspace(0, np.arcsinh(top), 45))
    with np.errstate(all="ignore"):
        growth = np.nan_to_num(np.log(scheme.amplification(x + 1j * y[:, None])), nan=1.0)
    grid = contourpy.contour_generator(x, y, growth.clip(-50, 50), fill_type="OuterOffset")
    path = [np.zeros((1, 2))]
    for points, offsets in zip(*grid.filled(-51, 0), strict=True):
        for ring in np.split(points, offsets[1:-1]):
            path += [ring, path[0]]
    return tuple(np.vstack(path).T)


def _thinned(z: np.ndarray) -> np.ndarray:
    """Keep one of the points in each cell of a grid, which has no more cells than a plot takes."""
    side = math.isqrt(MAX_POINTS) - 2
    cells = [np.round(side * part / (np.ptp(part) or 1)) for part in (z.real, z.imag)]
    return z if z.size <= MAX_POINTS else z[np.unique(cells, axis=1, return_index=True)[1]]
