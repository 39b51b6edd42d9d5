"""The plots of the Solution tab."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import holoviews as hv
import numpy as np

from explorer.plots import style
from explorer.plots.chart import Chart, Series
from explorer.workers.snapshots import Gain, Snapshot
from solver.control import Response

SINGULAR_VALUES = Chart(
    "singular_values",
    "Singular values of X(t)",
    "The steeper they fall, the fewer columns X(t) needs. Those far below the tolerance are "
    "dropped.",
    "index",
    "singular value",
    logy=True,
)
GAIN = Chart(
    "gain",
    "Gain X(t)B",
    "Large entries mark the states to which the feedback reacts most.",
    "state",
    "entry of X(t)B",
)
OUTPUT = Chart(
    "output",
    "Output with and without feedback",
    "The model's answer to a unit impulse on every input. The feedback weighs a small output "
    "against the effort it costs.",
    "physical time",
    "output y",
)


def singular_values(shown: Snapshot, every: Sequence[Snapshot], colour: str) -> Chart:
    """Return one snapshot's singular values, on axes that hold those of `every` snapshot."""

    def series(snapshot: Snapshot) -> Series:
        values = snapshot.singular_values
        index, label = np.arange(1, len(values) + 1), f"t = {snapshot.t:.6g}"
        return Series("values", label, index, values, colour, "solid", "circle")

    xlim, ylim, _ = replace(SINGULAR_VALUES, series=tuple(map(series, every))).limits()
    chart = replace(SINGULAR_VALUES, xlim=xlim, ylim=ylim, empty="X is zero at this time")
    return replace(chart, series=(series(shown),))


def gain_entries(shown: Snapshot, column: int, colour: str) -> Chart:
    """Return a column of X(t)B against the number of the state, counted from 1."""
    gain = shown.gain
    assert gain.states is not None
    states, values = gain.states[column] + 1, gain.values[column]
    label, size = f"input {column + 1}, t = {shown.t:.6g}", 8 if len(states) <= 50 else 4
    series = Series("entries", label, states, values, colour, marker="circle", size=size)
    return replace(GAIN, caption=gain_caption(gain), series=(series,))


def gain_map(shown: Snapshot | None, column: int = 0) -> hv.Image:
    """Return a column of X(t)B on the problem's grid, with colours centred on zero."""
    values = np.zeros((2, 2)) if shown is None else shown.gain.values[column]
    peak = float(abs(values).max()) or 1.0
    image = hv.Image(values[::-1], bounds=(0, 0, 1, 1), vdims=hv.Dimension("gain", label="X(t)B"))
    colours = {"cmap": "RdBu_r", "clim": (-peak, peak), "colorbar": True, "framewise": True}
    options = {"xlabel": "x", "ylabel": "y", "tools": ["hover"], "colorbar_opts": {"width": 14}}
    return image.opts(**style.frame(None, show_grid=False, **colours, **options))


def gain_caption(gain: Gain) -> str:
    """Say what to look for in a gain, and what was left out to fit the screen."""
    if gain.grid is None:
        thinned = f" Of every {gain.stride} states the extremes are shown."
        return GAIN.caption + thinned * (gain.stride > 1)
    text = "The feedback reacts most to the strongly coloured regions."
    text += " Each point is the largest value along z." * (len(gain.grid) == 3)
    return text + f" One grid line in {gain.stride} is shown." * (gain.stride > 1)


def gain_csv(shown: Snapshot, column: int) -> str:
    """Return the points of `gain_map`, with the grid's indices counted from 1."""
    stride, lines = shown.gain.stride, ["x index,y index,X(t)B"]
    for (j, i), value in np.ndenumerate(shown.gain.values[column]):
        lines.append(f"{i * stride + 1},{j * stride + 1},{float(value)!r}")
    return "\n".join(lines) + "\n"


def outputs(response: Response, row: int, colour: str, subject: Hashable = None) -> Chart:
    """Return one of the model's outputs, without and with the feedback."""
    t, free, controlled = response.t, response.free[:, row], response.controlled[:, row]
    series = (
        Series("free", "without feedback", t, free, style.GUIDE, "dashed", width=3),
        Series("controlled", "with feedback", t, controlled, colour, "solid"),
    )
    chart = replace(OUTPUT, series=series, subject=subject)
    held = replace(chart, series=series[1:]).limits()[1]
    low, high = chart.limits()[1]
    # An unstable model's free output would flatten the controlled one into the axis.
    if np.nan_to_num(controlled).any() and high - low > 50 * (held[1] - held[0]):
        chart = replace(chart, ylim=(max(low, -3 * np.ptp(held)), min(high, 3 * np.ptp(held))))
    if np.isnan(free).any() or np.isnan(controlled).any():
        chart = replace(
            chart, caption=f"{OUTPUT.caption} A curve ends where it cannot be followed."
        )
    return chart
