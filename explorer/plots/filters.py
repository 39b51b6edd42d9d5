"""The plots of a filter at work."""

from dataclasses import replace

import numpy as np

from explorer import theme
from explorer.plots.chart import Chart, Series, peak
from explorer.plots.designs import FAINT, curves_of, over_time, settling
from solver.studies.filter_study import FilterStudy

#: The error's frame reaches to at most this multiple of the band's usual width. By eye.
_ERROR_ROOM = 3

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


def charts(study: FilterStudy, output: int) -> list[Chart]:
    """Return those of one output."""
    return [_run(study, output), _error(study, output), _variances(study, output)]


def _run(study: FilterStudy, row: int) -> Chart:
    t = study.t
    estimate = study.estimate[:, row]
    times = study.measured_t
    dots = study.measurements[:, row]
    size = 3 if dots.size > 100 else 6
    series = (
        Series(
            "measurements", "measurements", times, dots, theme.GUIDE, marker="circle", size=size
        ),
        _band(study, row, estimate),
        Series("truth", "truth", t, study.truth[:, row], theme.ORANGE, "solid"),
        Series("estimate", "estimate", t, estimate, theme.BLUE, "solid"),
    )
    caption = RUN.caption
    if peak(study.output_variances[:, row]) < FAINT**2 * peak(study.output_variances):
        caption += " The noise hardly reaches this output within the horizon."
    if study.stabilised:
        caption += " The model is unstable, so a feedback holds it; the filter is told the input."
    return over_time(RUN, study, series, caption=caption, ylabel=study.names.outputs[row])


def _error(study: FilterStudy, row: int) -> Chart:
    error = study.truth[:, row] - study.estimate[:, row]
    band = _band(study, row, np.zeros_like(study.t))
    series = (band, Series("error", "error", study.t, error, theme.ORANGE, "solid"))
    # A wide prior, which lasts an instant, would flatten the rest.
    widths = np.asarray(band.upper)
    room = _ERROR_ROOM * peak(widths[widths.size // 10 :])
    ylim = (-room, room) if 0 < room < peak(widths) else None
    return over_time(ERROR, study, series, ylabel=f"error in {study.names.outputs[row]}", ylim=ylim)


def _band(study: FilterStudy, row: int, middle: np.ndarray) -> Series:
    width = 2 * np.sqrt(study.output_variances[:, row])
    return Series("band", "±2σ", study.t, middle - width, theme.BLUE, upper=middle + width)


def _variances(study: FilterStudy, row: int) -> Chart:
    steady = study.steady_variances
    chart = (
        replace(VARIANCES, caption="The two noises set the level.") if study.infinite else VARIANCES
    )
    if study.small:
        curves = curves_of(study.names.states, study.state_t, study.state_variances)
        return over_time(chart, study, settling(curves, study, steady))
    name = study.names.outputs[row]
    curves = curves_of((name,), study.t, study.output_variances[:, [row]])
    curves = settling(curves, study, None if steady is None else steady[[row]])
    return over_time(chart, study, curves, ylabel=f"variance of {name}")
