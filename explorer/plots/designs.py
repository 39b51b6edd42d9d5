"""What the plots of a regulator and of a filter share."""

from dataclasses import replace
from itertools import cycle
from typing import Any

import numpy as np

from explorer import theme
from explorer.plots import style
from explorer.plots.chart import Chart, Series
from solver.studies.regulator_study import RegulatorStudy
from solver.studies.study import Study

#: An output below this share of the largest adds less than a millionth to the cost.
FAINT = 1e-3
STEADY = "steady state"
_COLOURS = (
    theme.BLUE,
    theme.SCHEME_COLOURS["exprb43"],
    theme.GREEN,
    theme.SCHEME_COLOURS["ros2"],
    theme.ORANGE,
    theme.SCHEME_COLOURS["exprb3"],
    *theme.SPARE_COLOURS[1:],
)


def settling(curves: tuple[Series, ...], study: Study, limits: Any) -> tuple[Series, ...]:
    """Add each curve's value over an infinite horizon, as a mark where that is approached."""
    if limits is None:
        return curves
    t = [0.0 if isinstance(study, RegulatorStudy) else study.t_final]
    look: dict[str, Any] = {"marker": "circle", "size": 9, "hollow": True, "entry": STEADY}
    return curves + tuple(
        Series(f"steady:{i}", f"{curve.label}, steady", t, [limit], curve.colour, **look)
        for i, (curve, limit) in enumerate(zip(curves, limits, strict=True))
    )


def over_time(chart: Chart, study: Study, series: tuple[Series, ...], **changes: Any) -> Chart:
    """Fill a chart. A zoom lasts through a change of weights, but not of horizon or quantity."""
    subject = study.t_final, study.gains.values.shape[1:], changes.get("ylabel")
    empty = "Not computed: see the warning"
    return replace(chart, series=series, subject=subject, empty=empty, **changes)


def curves_of(names: tuple[str, ...], t: np.ndarray, columns: np.ndarray) -> tuple[Series, ...]:
    looks = zip(names, columns.T, _COLOURS, cycle(style.DASHES), strict=False)
    return tuple(
        Series(f"curve:{i}", name, t, y, colour, dash)
        for i, (name, y, colour, dash) in enumerate(looks)
    )
