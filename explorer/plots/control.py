"""The plots of the Control tab."""

import math
from dataclasses import replace
from itertools import cycle
from typing import Any

import numpy as np

from explorer import theme
from explorer.plots import solution, style
from explorer.plots.chart import Chart, Limits, Series, peak
from explorer.plots.map import Map
from solver.studies.filter_study import FilterStudy
from solver.studies.regulator_study import RegulatorStudy
from solver.studies.snapshots import MAX_VALUES, thinned_gain
from solver.studies.study import Study

#: A free response more than this many times the controlled one leaves the frame, since it would
#: flatten that into the axis. By eye.
_DWARFS = 20
#: The frame then reaches to this multiple of the controlled one.
_ROOM = 2
#: Its curve ends at this multiple. Millions of pixels further out, a browser drops its dashes.
_OUT_OF_SIGHT = 1e3
#: An output below this share of the largest adds less than a millionth to the cost.
_FAINT = 1e-3
#: The error's frame reaches to at most this multiple of the band's usual width. By eye.
_ERROR_ROOM = 3
_STEADY = "steady state"
_NO_STEADY = "No steady-state gain was found."
_CONSTANT = "Over an infinite horizon the gain is constant."
_VARIES = "The model varies in time, and the gain follows it."
_COLOURS = (
    theme.BLUE,
    theme.SCHEME_COLOURS["exprb43"],
    theme.GREEN,
    theme.SCHEME_COLOURS["ros2"],
    theme.ORANGE,
    theme.SCHEME_COLOURS["exprb3"],
    *theme.SPARE_COLOURS[1:],
)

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
RUN = Chart(
    "filter_run",
    "A noisy run",
    "The filter sees only the dots. The truth should lie in its band 95% of the time.",
    "time t",
    "output y",
)
ERROR = Chart(
    "filter_error",
    "Error of the estimate",
    "The band comes from the Riccati equation alone, before any measurement is made.",
    "time t",
    "truth − estimate",
)
VARIANCES = Chart(
    "filter_variances",
    "Variances",
    "The prior is soon forgotten. Then the two noises set the level.",
    "time t",
    "variance of the error",
    logy=True,
)


#: The plots of each design before any result.
EMPTY = {"regulator": [OUTPUT, INPUT, GAIN, COST], "filter": [RUN, ERROR, VARIANCES]}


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
        return [_run(study, output), _error(study, output), _variances(study, output)]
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
    if study.wanted.any() and np.isfinite(free).any():  # Alone, it would hide the remark.
        ends, level = [0, study.t_final], np.full(2, study.wanted[row])
        series += (Series("set_point", "set-point", ends, level, theme.GREEN, "dotted", width=1.5),)
    if study.free.blows_up:
        caption += " Without feedback the state blows up."
    elif peak(free) < _FAINT * peak(study.free.outputs):
        caption += " This output is so small beside the others that the cost all but ignores it."
    return _over_time(
        OUTPUT,
        study,
        series,
        caption=caption,
        ylabel=study.names.outputs[row],
        ylim=_frame(free, np.hstack([line.y for line in series[1:]])),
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
    if not study.worst:
        return _over_time(INPUT, study, (line,), ylabel=name, title=title)
    worst = _worst(study.t, study.worst.inputs[:, column], "worst disturbance w")
    caption = "The disturbance adds to the input. A smaller γ lets it push harder."
    return _over_time(INPUT, study, (line, worst), ylabel=name, title=title, caption=caption)


def _worst(t: np.ndarray, y: np.ndarray, label: str = "worst case") -> Series:
    return Series("worst", label, t, y, theme.ORANGE, "dotdash")


def _settling(curves: tuple[Series, ...], study: Study, limits: Any) -> tuple[Series, ...]:
    """Add each curve's value over an infinite horizon, as a mark where that is approached."""
    if limits is None:
        return curves
    t = [0.0 if isinstance(study, RegulatorStudy) else study.t_final]
    look: dict[str, Any] = {"marker": "circle", "size": 9, "hollow": True, "entry": _STEADY}
    return curves + tuple(
        Series(f"steady:{i}", f"{curve.label}, steady", t, [limit], curve.colour, **look)
        for i, (curve, limit) in enumerate(zip(curves, limits, strict=True))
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
        curves = _curves(study.names.states, gains.t, gains.values[:, row])
        caption = f"{GAIN.caption} {_NO_STEADY}" if steady is None else GAIN.caption
        caption = _VARIES if study.functions else _CONSTANT if study.infinite else caption
        steady = None if study.infinite else steady
        return _over_time(GAIN, study, _settling(curves, study, steady), caption=caption)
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
        series = (Series("steady", _STEADY, states, steady[states - 1], theme.GUIDE, **look), marks)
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
    caption = f"The Riccati equation predicts {predicted}. {COST.caption}"
    if study.infinite:
        caption = caption.replace("is the terminal cost", "is what the feedback then still costs")
        caption = (
            "With a set-point, this is only the cost so far." if study.wanted.any() else caption
        )
    if study.worst:
        worst = _worst(t, np.r_[study.worst.cost, study.worst.total])
        series += (replace(worst, entry=f"{worst.label}: {_total(study.worst.total)}"),)
        caption = f"No disturbance makes the cost, less γ²∫|w|², exceed {predicted}."
    frame = _frame(free, np.hstack([line.y for line in series[1:]]))
    return _over_time(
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


def _run(study: FilterStudy, row: int) -> Chart:
    t = study.t
    estimate = study.estimate[:, row]
    middles = (t[1:] + t[:-1]) / 2
    dots = study.measurements[:, row]
    series = (
        Series("measurements", "measurements", middles, dots, theme.GUIDE, marker="circle", size=3),
        _band(study, row, estimate),
        Series("truth", "truth", t, study.truth[:, row], theme.ORANGE, "solid"),
        Series("estimate", "estimate", t, estimate, theme.BLUE, "solid"),
    )
    caption = RUN.caption
    if peak(study.output_variances[:, row]) < _FAINT**2 * peak(study.output_variances):
        caption += " The noise hardly reaches this output within the horizon."
    if study.stabilised:
        caption += " The model is unstable, so a feedback holds it; the filter is told the input."
    return _over_time(RUN, study, series, caption=caption, ylabel=study.names.outputs[row])


def _error(study: FilterStudy, row: int) -> Chart:
    error = study.truth[:, row] - study.estimate[:, row]
    band = _band(study, row, np.zeros_like(study.t))
    series = (band, Series("error", "error", study.t, error, theme.ORANGE, "solid"))
    # A wide prior, which lasts an instant, would flatten the rest.
    widths = np.asarray(band.upper)
    room = _ERROR_ROOM * peak(widths[widths.size // 10 :])
    ylim = (-room, room) if 0 < room < peak(widths) else None
    return _over_time(
        ERROR, study, series, ylabel=f"error in {study.names.outputs[row]}", ylim=ylim
    )


def _band(study: FilterStudy, row: int, middle: np.ndarray) -> Series:
    width = 2 * np.sqrt(study.output_variances[:, row])
    return Series("band", "±2σ", study.t, middle - width, theme.BLUE, upper=middle + width)


def _variances(study: FilterStudy, row: int) -> Chart:
    steady = study.steady_variances
    if study.small:
        curves = _curves(study.names.states, study.state_t, study.state_variances)
        return _over_time(VARIANCES, study, _settling(curves, study, steady))
    name = study.names.outputs[row]
    curves = _curves((name,), study.t, study.output_variances[:, [row]])
    curves = _settling(curves, study, None if steady is None else steady[[row]])
    return _over_time(VARIANCES, study, curves, ylabel=f"variance of {name}")


def _over_time(chart: Chart, study: Study, series: tuple[Series, ...], **changes: Any) -> Chart:
    """Fill a chart. A zoom lasts through a change of weights, but not of horizon or quantity."""
    subject = study.t_final, study.gains.values.shape[1:], changes.get("ylabel")
    empty = "Not computed: see the warning"
    return replace(chart, series=series, subject=subject, empty=empty, **changes)


def _pair(t: np.ndarray, free: np.ndarray, controlled: np.ndarray) -> tuple[Series, ...]:
    if _frame(free, controlled):
        free = np.where(abs(free) > _OUT_OF_SIGHT * peak(controlled), np.nan, free)
    return (
        Series("free", "without feedback", t, free, theme.GUIDE, "dashed"),
        Series("controlled", "with feedback", t, controlled, theme.BLUE, "solid", width=2.5),
    )


def _curves(names: tuple[str, ...], t: np.ndarray, columns: np.ndarray) -> tuple[Series, ...]:
    looks = zip(names, columns.T, _COLOURS, cycle(style.DASHES), strict=False)
    return tuple(
        Series(f"curve:{i}", name, t, y, colour, dash)
        for i, (name, y, colour, dash) in enumerate(looks)
    )


def _frame(free: np.ndarray, controlled: np.ndarray) -> Limits | None:
    held = peak(controlled)
    return (-_ROOM * held, _ROOM * held) if 0 < _DWARFS * held < peak(free) else None
