"""The plots of the Solution tab."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from explorer import theme
from explorer.plots.chart import Chart, Limits, Series, peak
from explorer.plots.map import Map
from solver.studies.outputs import Response
from solver.studies.snapshots import Gain, Snapshot

#: Fractions of an output's peak, both judgements: the least that the eye sees,
_VISIBLE = 0.02
#: and what may be the error of the simulation.
_NOISE = 1e-7
#: Bokeh's log axis fails near the end of the floating-point range. This is safely half way.
_DRAWABLE = 1e150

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
GAIN_MAP = Map("gain_map", GAIN.title, "", "X(t)B")
OUTPUT = Chart(
    "output",
    "Output and feedback",
    "After a unit impulse on every input.",
    "physical time",
    "output y",
)


def singular_values(shown: Snapshot, every: Sequence[Snapshot], colour: str) -> Chart:
    """Return one snapshot's singular values, on axes that hold those of `every` snapshot."""

    def series(snapshot: Snapshot) -> Series:
        values = snapshot.singular_values
        index = np.arange(1, len(values) + 1)
        return Series("values", f"t = {snapshot.t:.6g}", index, values, colour, "solid", "circle")

    xlim = _counting(max(len(snapshot.singular_values) for snapshot in every))
    chart = replace(SINGULAR_VALUES, xlim=xlim, empty="X is zero at this time")
    largest = peak(shown.singular_values)
    if largest > _DRAWABLE:
        return replace(chart, empty=f"Too large to draw: {largest:.0e}")
    _, (low, high), _ = replace(chart, series=tuple(map(series, every))).limits
    # A solution that grows without bound spans more decades than one axis can show.
    return replace(chart, series=(series(shown),), ylim=(low, high) if low < largest else None)


def gain(shown: Snapshot, column: int, colour: str) -> Chart | Map:
    """Return a column of X(t)B: on its grid, or against the number of the state."""
    gain = shown.gain
    if gain.grid is not None:
        detail = f"input {column + 1}, " * (len(gain.values) > 1) + f"t = {shown.t:.6g}"
        return replace(gain_map(gain, column), detail=detail)
    marks = gain_entries(gain, column, f"input {column + 1}, t = {shown.t:.6g}", colour)
    return replace(
        GAIN, caption=gain_caption(gain), series=(marks,), xlim=_counting(np.max(marks.x))
    )


def gain_entries(gain: Gain, column: int, label: str, colour: str) -> Series:
    """Return one input's gain against the number of the state, counted from 1."""
    assert gain.states is not None
    states, values = gain.states[column] + 1, gain.values[column]
    size = 8 if len(states) <= 50 else 4
    return Series("entries", label, states, values, colour, marker="circle", size=size)


def gain_map(gain: Gain, column: int = 0, blank: Map = GAIN_MAP) -> Map:
    """Return one input's gain on the grid, with the title and the label of `blank`."""
    if gain.vectors is not None:
        blank = replace(blank, label=f"|{blank.label}|", vectors=gain.vectors[column])
    values = gain.values[column]
    return replace(blank, caption=gain_caption(gain), values=values, stride=gain.stride)


def gain_caption(gain: Gain) -> str:
    """Say what to look for in a gain, and what was left out to fit the screen."""
    if gain.grid is None:
        thinned = f" Of every {gain.stride} states the extremes are shown."
        return GAIN.caption + thinned * (gain.stride > 1)
    text = "The feedback reacts most to the strongly coloured regions."
    if gain.vectors is not None:
        text = "The gain is itself a flow. The input opposes any motion along its arrows."
    text += " Each point is the largest value along z." * (len(gain.grid) == 3)
    return text + f" One grid line in {gain.stride} is shown." * (gain.stride > 1)


def outputs(response: Response, row: int, colour: str, subject: Hashable = None) -> Chart:
    """Return one of the model's outputs, without and with the feedback."""
    t = response.t
    free, controlled = response.free[:, row], response.controlled[:, row]
    series: tuple[Series, ...] = (
        Series("free", "without feedback", t, free, theme.GUIDE, "solid", width=4),
        Series("controlled", "with feedback", t, controlled, colour, "solid"),
    )
    chart = replace(OUTPUT, series=series, subject=subject)
    largest, held, change = (peak(y) for y in (free, controlled, controlled - free))
    remark = "The feedback weighs a small output against the effort."
    if 0 < _NOISE * largest < change < _VISIBLE * largest:
        digits = math.floor(math.log10(largest / change))
        label = f"difference × 1e{digits}"
        gap = (controlled - free) * 10.0**digits
        series += (Series("difference", label, t, gap, theme.BLACK, "dashed", width=1.5),)
        remark = "Here the feedback is weak, so its effect is magnified."
    elif 0 < held < _VISIBLE * largest:
        # An unstable model's free output would flatten the controlled one into the axis.
        chart = replace(chart, ylim=(-3 * held, 3 * held))
    if not np.isfinite(free + controlled).all():
        remark = "A curve ends where it grew too large or too fast to follow."
    return replace(chart, series=series, caption=f"{OUTPUT.caption} {remark}")


def _counting(most: int) -> Limits:
    """Return limits wide enough for their ticks to be whole numbers."""
    return 0.0, max(1.05 * float(most), 5.5)
