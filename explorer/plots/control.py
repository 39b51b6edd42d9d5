"""The plots of the Control tab."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from explorer import theme
from explorer.plots import filters, solution
from explorer.plots.chart import Chart, Limits, Series, peak
from explorer.plots.designs import FAINT, STEADY, curves_of, over_time, settling
from explorer.plots.map import Map
from solver.studies.filter_study import FilterStudy
from solver.studies.regulator_study import RegulatorStudy
from solver.studies.snapshots import MAX_VALUES, thinned_gain

#: A free response more than this many times the controlled one leaves the frame, since it would
#: flatten that into the axis. By eye.
_DWARFS = 20
#: The frame then reaches to this multiple of the controlled one.
_ROOM = 2
#: Its curve ends at this multiple. Millions of pixels further out, a browser drops its dashes.
_OUT_OF_SIGHT = 1e3
_NO_STEADY = "No steady-state gain was found."
_CONSTANT = "Over an infinite horizon the gain is constant."
_VARIES = "The model varies in time, and the gain follows it."
OUTPUT = Chart(
    "regulator_output",
    "Output",
    "A smaller input weight R brings the output to zero sooner.",
    "time t",
    "output y",
)
INPUT = Chart(
    "regulator_input",
    "Input u = −K(t)x",
    "The price of a fast output is a large input.",
    "time t",
    "input u",
)
GAIN = Chart(
    "regulator_gain",
    "Gain K(t)",
    "Far from the end the gain settles. The terminal weight shapes only the last stretch.",
    "time t",
    "entry of K(t)",
)
GAIN_MAP = Map("regulator_gain_map", GAIN.title, "", "K(t)")
COST = Chart(
    "regulator_cost",
    "Cost so far",
    "No input has a lower total than this feedback. A step at the end is the terminal cost.",
    "time t",
    "cost",
)
#: The plots of each design before any result.
EMPTY = {
    "regulator": [OUTPUT, INPUT, GAIN, COST],
    "filter": [filters.RUN, filters.ERROR, filters.VARIANCES],
}


def figures(
    study: RegulatorStudy | FilterStudy,
    output: int | None = None,
    input: int | None = None,
    time: int = 0,
) -> list[Chart | Map]:
    """Return the plots of a study, by default for its main output and input.

    A large model's gain is that at ``study.gains.t[time]``, and on a grid it is a map.
    """
    output = study.main_output if output is None else output
    input = study.main_input if input is None else input
    if isinstance(study, FilterStudy):
        return [*filters.charts(study, output)]
    time = min(time, study.gains.t.size - 1)
    on_a_grid = time >= 0 and not study.small and len(study.gains.grid or ()) in (2, 3)
    gain = (_gain_map if on_a_grid else _gain)(study, input, time)
    return [_output(study, output), _input(study, input), gain, _cost(study)]


def _gain_map(study: RegulatorStudy, input: int, time: int) -> Map:
    """Return a row of K at ``study.gains.t[time]``, in colours that hold for all times.

    Where the model varies, the gain spans decades, so each time has its own colours.
    """
    gains = study.gains
    picture = gains.picture(time)
    every = gains.values[:, input]
    if picture.vectors is not None:
        every = thinned_gain(every, gains.grid, MAX_VALUES).values
    return replace(
        solution.gain_map(picture, input, GAIN_MAP),
        title=f"{GAIN.title} at t = {gains.t[time]:.4g}",
        caption=f"{solution.gain_caption(picture)} {_beside_steady(study, input, time)}",
        peak=None if study.functions else peak(every) or None,
    )


def _output(study: RegulatorStudy, row: int) -> Chart:
    free = study.free.outputs[:, row]
    controlled = study.controlled.outputs[:, row]
    goal = "the set-point" if study.wanted.any() else "zero"
    caption = f"{_start(study)} {OUTPUT.caption.replace('zero', goal)}"
    series = _pair(study.t, free, controlled)
    if study.worst:
        series += (_worst(study.t, study.worst.outputs[:, row]),)
    if study.held:
        series += (_held(study, study.t, study.held.outputs[:, row], controlled),)
        caption += " The continuous gain is not stable at this rate." * study.held.blows_up
    if study.wanted.any() and np.isfinite(free).any():  # Alone, it would hide the remark.
        ends, level = [0, study.t_final], np.full(2, study.wanted[row])
        series += (Series("set_point", "set-point", ends, level, theme.GREEN, "dotted", width=1.5),)
    if study.free.blows_up:
        caption += " Without feedback the state blows up."
    elif peak(free) < FAINT * peak(study.free.outputs):
        caption += " This output is so small beside the others that the cost all but ignores it."
    return over_time(
        OUTPUT,
        study,
        series,
        caption=caption,
        ylabel=study.names.outputs[row],
        ylim=_around(series),
    )


def _start(study: RegulatorStudy) -> str:
    if study.past_input:
        return "The model starts where an earlier input has left it."
    if not study.small:
        return "Every state starts at 1, as no input moves an output."
    pairs = zip(study.names.states, study.initial, strict=True)
    return f"From {', '.join(f'{name} = {value:g}' for name, value in pairs if value)}."


def _input(study: RegulatorStudy, column: int) -> Chart:
    name = study.names.inputs[column]
    line = Series("input", name, study.t, study.controlled.inputs[:, column], theme.BLUE, "solid")
    title = f"{INPUT.title} + feedforward" if study.wanted.any() else INPUT.title
    if study.held:
        series = (
            replace(line, label="sampled design"),
            _held(study, study.t, study.held.inputs[:, column], line.y),
        )
        caption = "Each value is held until the next sample. The sampled design allows for that."
        return over_time(
            INPUT, study, series, ylabel=name, title=title, caption=caption, ylim=_around(series)
        )
    if not study.worst:
        return over_time(INPUT, study, (line,), ylabel=name, title=title)
    worst = _worst(study.t, study.worst.inputs[:, column], "worst disturbance w")
    caption = "The disturbance adds to the input. A smaller γ lets it push harder."
    return over_time(INPUT, study, (line, worst), ylabel=name, title=title, caption=caption)


def _worst(t: np.ndarray, y: np.ndarray, label: str = "worst case") -> Series:
    return Series("worst", label, t, y, theme.ORANGE, "dotdash")


def _held(study: RegulatorStudy, t: np.ndarray, y: np.ndarray, controlled: Any) -> Series:
    """It ends once it is far out of the frame, or it would fill that with upright lines."""
    lost = np.logical_or.accumulate(np.r_[False, ~(abs(y[:-1]) <= 2 * _ROOM * peak(controlled))])
    lost &= bool(study.held and study.held.blows_up)
    return Series(
        "held",
        "continuous gain, held",
        t,
        np.where(lost, np.nan, y),
        theme.ORANGE,
        "solid",
        width=1.5,
    )


def _around(series: tuple[Series, ...]) -> Limits | None:
    """Return the frame of the designed runs, if a run without the design would flatten them."""
    others, designed = (
        np.hstack([[], *(line.y for line in series if (line.key in ("free", "held")) == wanted)])
        for wanted in (True, False)
    )
    is_cut = any(line.key == "held" and np.isnan(line.y).any() for line in series)
    return (
        (-_ROOM * peak(designed), _ROOM * peak(designed))
        if is_cut and peak(designed)
        else _frame(others, designed)
    )


def _beside_steady(study: RegulatorStudy, row: int, time: int) -> str:
    """Say how far a large model's gain is from that of an infinite horizon."""
    if study.infinite:
        return _CONSTANT
    if study.gains.steady is None:
        return _VARIES if study.functions else _NO_STEADY
    steady = study.gains.steady[row]
    gap = np.linalg.norm(study.gains.values[time, row] - steady) / (np.linalg.norm(steady) or 1)
    return f"It is {f'{gap:.1%}' if gap >= 1e-3 else 'under 0.1%'} from the steady-state gain."


def _gain(study: RegulatorStudy, row: int, time: int) -> Chart:
    gains = study.gains
    steady = None if study.gains.steady is None else study.gains.steady[row]
    if study.small or time < 0:
        t, values = gains.t, gains.values[:, row]
        if gains.dt:  # As steps.
            t, values = (
                np.append(t.repeat(2)[1:], study.t_final)[: 2 * t.size],
                values.repeat(2, axis=0),
            )
        curves = curves_of(study.names.states, t, values)
        caption = f"{GAIN.caption} {_NO_STEADY}" if steady is None else GAIN.caption
        caption = _VARIES if study.functions else _CONSTANT if study.infinite else caption
        steady = None if study.infinite else steady
        return over_time(GAIN, study, settling(curves, study, steady), caption=caption)
    picture = gains.picture(time)
    assert picture.states is not None
    label = f"t = {gains.t[time]:.4g}"
    states = picture.states[row] + 1
    size = 8 if len(states) <= 50 else 4
    values = picture.values[row]
    marks = Series("entries", label, states, values, theme.BLUE, marker="circle", size=size)
    series: tuple[Series, ...] = (marks,)
    if steady is not None:
        look: dict[str, Any] = {"marker": "circle", "size": size + 4, "hollow": True}
        series = (Series("steady", STEADY, states, steady[states - 1], theme.GUIDE, **look), marks)
    return replace(
        GAIN,
        title=f"{GAIN.title} at {label}",
        caption=f"{solution.gain_caption(picture)} {_beside_steady(study, row, time)}",
        xlabel="state",
        series=series,
        subject=("state", gains.values.shape[1:], row),
    )


def _cost(study: RegulatorStudy) -> Chart:
    t = np.r_[study.t, study.t_final]
    free, controlled = (np.r_[run.cost, run.total] for run in (study.free, study.controlled))
    totals = study.free.total, study.controlled.total
    series = tuple(
        replace(line, entry=f"{line.label}: {_total(total)}")
        for line, total in zip(_pair(t, free, controlled), totals, strict=True)
    )
    form = "" if study.wanted.any() else "x₀ᵀP(0)x₀ = "
    predicted = f"{form}{_total(study.predicted_cost)}"
    known = not math.isnan(study.predicted_cost)
    caption = f"The Riccati equation predicts {predicted}. " * known + COST.caption
    if study.infinite:
        caption = caption.replace("is the terminal cost", "is what the feedback then still costs")
        caption = (
            "With a set-point, this is only the cost so far." if study.wanted.any() else caption
        )
    if study.worst:
        worst = _worst(t, np.r_[study.worst.cost, study.worst.total])
        series += (replace(worst, entry=f"{worst.label}: {_total(study.worst.total)}"),)
        bound = predicted if known else _total(study.worst.total)
        caption = f"No disturbance makes the cost, less γ²∫|w|², exceed {bound}."
    if study.held:
        held = _held(study, t, np.r_[study.held.cost, study.held.total], controlled)
        series += (replace(held, entry=f"held: {_total(study.held.total)}"),)
        caption = caption.replace("No input", "No held input")
    frame = _around(series)
    return over_time(
        COST,
        study,
        series,
        caption=caption,
        ylim=frame and (0.0, frame[1]),
    )


def _total(cost: float) -> str:
    if math.isnan(cost):
        return "not known"
    return f"{cost:.4g}".replace("e+", "e") if math.isfinite(cost) else "beyond all bounds"


def _pair(t: np.ndarray, free: np.ndarray, controlled: np.ndarray) -> tuple[Series, ...]:
    if _frame(free, controlled):
        free = np.where(abs(free) > _OUT_OF_SIGHT * peak(controlled), np.nan, free)
    return (
        Series("free", "without feedback", t, free, theme.GUIDE, "dashed"),
        Series("controlled", "with feedback", t, controlled, theme.BLUE, "solid", width=2.5),
    )


def _frame(free: np.ndarray, controlled: np.ndarray) -> Limits | None:
    held = peak(controlled)
    return (-_ROOM * held, _ROOM * held) if 0 < _DWARFS * held < peak(free) else None
