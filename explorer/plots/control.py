"""The plots of the Control tab: a regulator, or a filter, at work."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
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

#: A free response more than this many times the controlled one leaves the frame, since it would
#: flatten that into the axis. By eye.
_DWARFS = 20
#: The frame then reaches to this multiple of the controlled one.
_ROOM = 2
#: Its curve ends at this multiple. Millions of pixels further out, a browser drops its dashes.
_OUT_OF_SIGHT = 1e3
#: The error's frame reaches to at most this multiple of the band's usual width. By eye.
_ERROR_ROOM = 3
#: An output below this share of the largest adds less than a millionth to the cost.
_FAINT = 1e-3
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

#: The runs that a regulator's study may have, under the names of its fields.
_RUNS = (
    Series("free", "without feedback", (), (), theme.GUIDE, "dashed"),
    Series("controlled", "with feedback", (), (), theme.BLUE, "solid", width=2.5),
    Series("worst", "worst case", (), (), theme.ORANGE, "dotdash"),
    Series("held", "continuous gain, held", (), (), theme.ORANGE, "solid", width=1.5),
)
_steady_mark = partial(Series, marker="circle", size=9, hollow=True, entry="steady state")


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
        return [_noisy_run(study, output), _error(study, output), _variances(study, output)]
    time = min(time, study.gains.t.size - 1)
    gain = _gain(study, input) if study.small or time < 0 else _gain_at(study, input, time)
    return [_output(study, output), _input(study, input), gain, _cost(study)]


def _over_time(chart: Chart, study: Any, *series: Series, **changes: Any) -> Chart:
    """Fill a chart. A zoom lasts through a change of weights, but not of horizon or quantity."""
    subject = study.t_final, study.gains.values.shape[1:], changes.get("ylabel")
    empty = "Not computed: see the warning"
    return replace(chart, series=series, subject=subject, empty=empty, **changes)


def _settling(names: Any, t: Any, columns: np.ndarray, limits: Any, end: float) -> list[Series]:
    """Return a curve for each name. Any `limits`, for an infinite horizon, are marks at `end`."""
    curves, marks = [], []
    looks = zip(names, theme.STATE_COLOURS, cycle(style.DASHES), strict=False)
    for i, (name, colour, dash) in enumerate(looks):
        curves.append(Series(f"curve:{i}", name, t, columns[:, i], colour, dash))
        if limits is not None:
            marks.append(_steady_mark(f"steady:{i}", f"{name}, steady", [end], [limits[i]], colour))
    return curves + marks


def _runs(study: RegulatorStudy, t: np.ndarray, values: Callable[[Any], Any]) -> dict[str, Series]:
    """Return a curve of these values for each of the study's runs."""
    runs = ((line, getattr(study, line.key)) for line in _RUNS)
    lines = {line.key: replace(line, x=t, y=values(run)) for line, run in runs if run}
    free, size = values(study.free), peak(values(study.controlled))
    if 0 < _DWARFS * size < peak(free):
        seen = np.where(abs(free) > _OUT_OF_SIGHT * size, np.nan, free)
        lines["free"] = replace(lines["free"], y=seen)
    if study.held and study.held.blows_up:
        # It ends once it is far out of the frame, or it would fill that with upright lines.
        held = values(study.held)
        lost = np.logical_or.accumulate(np.r_[False, ~(abs(held[:-1]) <= 2 * _ROOM * size)])
        lines["held"] = replace(lines["held"], y=np.where(lost, np.nan, held))
    return lines


def _frame(lines: dict[str, Series]) -> Limits | None:
    """Return the frame of the designed runs, if a run without the design would flatten them."""
    peaks = {key: peak(np.asarray(line.y)) for key, line in lines.items()}
    others = max(peaks.pop("free", 0), peaks.pop("held", 0))
    designed = max(peaks.values())
    is_cut = "held" in lines and np.isnan(lines["held"].y).any()
    is_flattened = designed and (is_cut or _DWARFS * designed < others)
    return (-_ROOM * designed, _ROOM * designed) if is_flattened else None


def _output(study: RegulatorStudy, row: int) -> Chart:
    lines = _runs(study, study.t, lambda run: run.outputs[:, row])
    free = study.free.outputs[:, row]
    goal = "the set-point" if study.wanted.any() else "zero"
    caption = f"{_start(study)} {OUTPUT.caption.replace('zero', goal)}"
    if study.held and study.held.blows_up:
        caption += " The continuous gain is not stable at this rate."
    if study.free.blows_up:
        caption += " Without feedback the state blows up."
    elif peak(free) < _FAINT * peak(study.free.outputs):
        caption += " This output is so small beside the others that the cost all but ignores it."
    if study.wanted.any() and np.isfinite(free).any():  # Alone, it would hide the remark.
        level = [0, study.t_final], np.full(2, study.wanted[row])
        lines["goal"] = Series("set_point", "set-point", *level, theme.GREEN, "dotted", width=1.5)
    name, ylim = study.names.outputs[row], _frame(lines)
    return _over_time(OUTPUT, study, *lines.values(), caption=caption, ylabel=name, ylim=ylim)


def _start(study: RegulatorStudy) -> str:
    if study.past_input:
        return "The model starts where an earlier input has left it."
    if not study.small:
        return "Every state starts at 1, as no input moves an output."
    pairs = zip(study.names.states, study.initial, strict=True)
    return f"From {', '.join(f'{name} = {value:g}' for name, value in pairs if value)}."


def _input(study: RegulatorStudy, column: int) -> Chart:
    lines = _runs(study, study.t, lambda run: run.inputs[:, column])
    del lines["free"]
    name, caption = study.names.inputs[column], INPUT.caption
    label = "sampled design" if study.held else name
    lines["controlled"] = replace(lines["controlled"], key="input", label=label, width=2)
    if study.held:
        caption = "Each value is held until the next sample. The sampled design allows for that."
    elif study.worst:
        caption = "The disturbance adds to the input. A smaller γ lets it push harder."
        lines["worst"] = replace(lines["worst"], label="worst disturbance w")
    title = f"{INPUT.title} + feedforward" if study.wanted.any() else INPUT.title
    texts = {"title": title, "caption": caption, "ylabel": name}
    return _over_time(INPUT, study, *lines.values(), ylim=_frame(lines), **texts)


def _gain(study: RegulatorStudy, row: int) -> Chart:
    """Return a row of K against the time."""
    gains = study.gains
    t, values = gains.t, gains.values[:, row]
    if gains.dt:  # As steps.
        t = np.append(t.repeat(2)[1:], study.t_final)[: 2 * t.size]
        values = values.repeat(2, axis=0)
    steady = None if gains.steady is None or study.infinite else gains.steady[row]
    caption = f"{GAIN.caption} {_NO_STEADY}" if steady is None else GAIN.caption
    caption = _VARIES if study.functions else _CONSTANT if study.infinite else caption
    curves = _settling(study.names.states, t, values, steady, 0.0)
    return _over_time(GAIN, study, *curves, caption=caption)


def _gain_at(study: RegulatorStudy, row: int, time: int) -> Chart | Map:
    """Return a row of K at ``study.gains.t[time]``.

    A map's colours hold for all times, unless the model varies: the gain then spans decades.
    """
    gains = study.gains
    picture = gains.picture(time)
    label = f"t = {gains.t[time]:.4g}"
    caption = f"{solution.gain_caption(picture)} {_beside_steady(study, row, time)}"
    texts: dict[str, Any] = {"title": f"{GAIN.title} at {label}", "caption": caption}
    if picture.grid is not None:
        every = gains.values[:, row]
        if picture.vectors is not None:
            every = thinned_gain(every, gains.grid, MAX_VALUES).values
        end = None if study.functions else peak(every) or None
        return replace(solution.gain_map(picture, row, GAIN_MAP), peak=end, **texts)
    marks = solution.gain_entries(picture, row, label, theme.BLUE)
    series = [marks]
    if gains.steady is not None:
        y = gains.steady[row, np.subtract(marks.x, 1)]
        ring = _steady_mark("steady", "steady state", marks.x, y, theme.GUIDE, size=marks.size + 4)
        series.insert(0, ring)
    subject = "state", gains.values.shape[1:], row
    return replace(GAIN, xlabel="state", series=tuple(series), subject=subject, **texts)


def _beside_steady(study: RegulatorStudy, row: int, time: int) -> str:
    """Say how far a large model's gain is from that of an infinite horizon."""
    if study.infinite:
        return _CONSTANT
    if study.gains.steady is None:
        return _VARIES if study.functions else _NO_STEADY
    steady = study.gains.steady[row]
    gap = np.linalg.norm(study.gains.values[time, row] - steady) / (np.linalg.norm(steady) or 1)
    return f"It is {f'{gap:.1%}' if gap >= 1e-3 else 'under 0.1%'} from the steady-state gain."


def _cost(study: RegulatorStudy) -> Chart:
    lines = _runs(study, np.r_[study.t, study.t_final], lambda run: np.r_[run.cost, run.total])
    for key, line in lines.items():
        name = "held" if key == "held" else line.label
        lines[key] = replace(line, entry=f"{name}: {_total(getattr(study, key).total)}")
    form = "" if study.wanted.any() else "x₀ᵀP(0)x₀ = "
    predicted = f"{form}{_total(study.predicted_cost)}"
    known = not math.isnan(study.predicted_cost)
    caption = f"The Riccati equation predicts {predicted}. " * known + COST.caption
    if study.worst:
        bound = predicted if known else _total(study.worst.total)
        caption = f"No disturbance makes the cost, less γ²∫|w|², exceed {bound}."
    elif study.infinite and study.wanted.any():
        caption = "With a set-point, this is only the cost so far."
    elif study.infinite:
        caption = caption.replace("is the terminal cost", "is what the feedback then still costs")
    if study.held:
        caption = caption.replace("No input", "No held input")
    frame = _frame(lines)
    return _over_time(COST, study, *lines.values(), caption=caption, ylim=frame and (0.0, frame[1]))


def _total(cost: float) -> str:
    if math.isnan(cost):
        return "not known"
    return f"{cost:.4g}".replace("e+", "e") if math.isfinite(cost) else "beyond all bounds"


def _noisy_run(study: FilterStudy, row: int) -> Chart:
    estimate = study.estimate[:, row]
    dots = study.measured_t, study.measurements[:, row]
    size = 3 if study.measured_t.size > 100 else 6
    series = (
        Series("measurements", "measurements", *dots, theme.GUIDE, marker="circle", size=size),
        _band(study, row, estimate),
        Series("truth", "truth", study.t, study.truth[:, row], theme.ORANGE, "solid"),
        Series("estimate", "estimate", study.t, estimate, theme.BLUE, "solid"),
    )
    caption = RUN.caption
    if peak(study.output_variances[:, row]) < _FAINT**2 * peak(study.output_variances):
        caption += " The noise hardly reaches this output within the horizon."
    if study.stabilised:
        caption += " The model is unstable, so a feedback holds it; the filter is told the input."
    return _over_time(RUN, study, *series, caption=caption, ylabel=study.names.outputs[row])


def _error(study: FilterStudy, row: int) -> Chart:
    error = study.truth[:, row] - study.estimate[:, row]
    line = Series("error", "error", study.t, error, theme.ORANGE, "solid")
    band = _band(study, row, np.zeros_like(study.t))
    # A wide prior, which lasts an instant, would flatten the rest.
    widths = np.asarray(band.upper)
    room = _ERROR_ROOM * peak(widths[widths.size // 10 :])
    ylim = (-room, room) if 0 < room < peak(widths) else None
    ylabel = f"error in {study.names.outputs[row]}"
    return _over_time(ERROR, study, band, line, ylabel=ylabel, ylim=ylim)


def _band(study: FilterStudy, row: int, middle: np.ndarray) -> Series:
    width = 2 * np.sqrt(study.output_variances[:, row])
    return Series("band", "±2σ", study.t, middle - width, theme.BLUE, upper=middle + width)


def _variances(study: FilterStudy, row: int) -> Chart:
    steady, end = study.steady_variances, study.t_final
    caption = "The two noises set the level." if study.infinite else VARIANCES.caption
    if study.small:
        curves = _settling(study.names.states, study.state_t, study.state_variances, steady, end)
        return _over_time(VARIANCES, study, *curves, caption=caption)
    name, steady = study.names.outputs[row], None if steady is None else steady[[row]]
    curves = _settling([name], study.t, study.output_variances[:, [row]], steady, end)
    return _over_time(VARIANCES, study, *curves, caption=caption, ylabel=f"variance of {name}")
