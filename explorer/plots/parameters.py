"""The plots of a sweep over a benchmark's parameters."""

import numbers
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from explorer.plots import style
from explorer.plots.chart import Chart, Series
from solver import ParameterPoint


def charts(points: Sequence[ParameterPoint], error: str, log_time: bool) -> list[Chart]:
    """Return each run's norm, and the steps and the errors against the first number that varies."""
    facts = [{**point.parameters, **point.settings} for point in points]
    keys = list(dict.fromkeys(key for own in facts for key in own))
    varied = [key for key in keys if len({repr(own.get(key)) for own in facts}) > 1]
    numeric = (k for k in varied if all(isinstance(own.get(k), numbers.Real) for own in facts))
    axis = next(numeric, None)
    x = [own[axis] if axis else number for number, own in enumerate(facts, 1)]
    order = sorted(range(len(points)), key=x.__getitem__)

    def label(i: int, names: list[str]) -> str:
        values = ((name, facts[i].get(name)) for name in names)
        return ", ".join(f"{k} = {getattr(v, 'name', v)}" for k, v in values) or "all runs"

    norms: list[Series] = []
    steps, errors = [], []
    groups: dict[str, list[int]] = {}
    for i, look in zip(order, style.looks([""] * len(order)), strict=True):
        if not points[i].success:
            name = f"{label(i, varied)}, no success"
            cross = Series("failed", name, [x[i]], [0], look["colour"], marker=style.CROSS, size=11)
            steps.append(replace(cross, measured=False))
            continue
        groups.setdefault(label(i, [name for name in varied if name != axis]), []).append(i)
        line = look["colour"], style.DASHES[len(norms) % len(style.DASHES)]
        norms.append(Series("norm", label(i, varied), points[i].t, points[i].norms, *line))
    for (name, own), look in zip(groups.items(), style.looks([""] * len(groups)), strict=True):
        curve = partial(Series, "points", name, [x[i] for i in own], dash="solid", **look)
        steps.append(curve(y=[points[i].t.size - 1 for i in own]))
        errors.append(curve(y=[getattr(points[i], error) for i in own]))
    kind = "mass norm" if any(own.get("norm") == "mass" for own in facts) else "Frobenius"
    logy = style.wants_log(point.norms for point in points if point.success)
    xlabel, logx = axis or "run", 0 < 20 * min(x) < max(x)
    ylabel = "largest relative error" if error == "error_max" else "final relative error"
    return [
        Chart("norm", "Norm", "", "time t", f"‖X(t)‖ ({kind})", (*norms,), log_time, logy),
        Chart("steps", "Steps", "", xlabel, "accepted steps", (*steps,), logx),
        Chart("error", "Error", "", xlabel, ylabel, (*errors,), logx, True, empty="No reference"),
    ]
