"""Ticks that stay legible on small plots. Bokeh's own crowd short log axes and say 5.000e-4."""

from typing import Any

from bokeh import models

_LOG_TICKS = """
const {start, end} = cb_data
if (!(start > 0 && end > start)) return []
const low = Math.log10(start), high = Math.log10(end)
const within = (ticks) => ticks.filter((tick) => start <= tick && tick <= end)
const decades = []
for (let e = Math.floor(low); e <= high; e++) decades.push(e)
if (high - low >= 2) {
  const stride = Math.ceil((high - low) / 6)
  return within(decades.filter((e) => e % stride == 0).map((e) => Number(`1e${e}`)))
}
const coarse = within(decades.flatMap((e) => [1, 2, 5].map((m) => Number(`${m}e${e}`))))
if (coarse.length >= 3) return coarse
const unit = 10 ** Math.floor(Math.log10((end - start) / 2))
const step = unit * [1, 2, 5, 10].find((m) => (end - start) / (m * unit) <= 5)
return within([0, 1, 2, 3, 4, 5].map((i) => (Math.ceil(start / step) + i) * step))
"""
_SHORT = """
const value = Number(tick.toPrecision(12))
const sizes = ticks.map(Math.abs).filter((size) => size > 0)
const plain = value == 0 || (Math.max(...sizes) >= 0.01 && Math.max(...sizes) < 1e5)
return (plain ? String(value) : value.toExponential().replace("+", "")).replace("-", "−")
"""


def short() -> models.TickFormatter:
    """Return a formatter that writes no more digits than a tick has."""
    return models.CustomJSTickFormatter(code=_SHORT)


def tidy(figure: Any) -> None:
    """Replace the default ticks of a figure's axes."""
    sides = zip(figure.axis, figure.grid, (figure.x_range, figure.y_range), strict=True)
    for axis, grid, span in sides:
        log = isinstance(axis, models.LogAxis)
        if log:
            axis.ticker = grid.ticker = models.CustomJSTicker(major_code=_LOG_TICKS)
        else:
            axis.ticker.update(desired_num_ticks=4, num_minor_ticks=0)
        if not log or span.end < 100 * span.start:  # Otherwise it is labelled with powers.
            axis.formatter = short()
