"""The thing that is controlled, in motion: a cart with its pendulum, or a field on a grid."""

import base64
import json
from typing import Any

import numpy as np
import param
from panel.custom import JSComponent

from explorer.plots.chart import peak
from explorer.plots.map import palette
from explorer.widgets.markup import source, themed
from solver.studies.regulator_runs import FIELD_TIMES
from solver.studies.regulator_study import RegulatorStudy

#: The times at which the browser gets the pendulum: 30 in each of the seconds that it plays.
_FRAMES = 151


def has_picture(study: RegulatorStudy) -> bool:
    """Say whether the model has anything to draw."""
    return bool(study.pendulum or study.free.fields)


class Animation(JSComponent):
    """Plays the runs without and with feedback side by side, again and again."""

    runs = param.String("", doc="JSON.")

    _esm = source("animation.js")

    def __init__(self, **params: Any) -> None:
        super().__init__(**themed("animation.css", **params))

    def draw(self, study: Any) -> None:
        """Replace the runs by those of a regulator's study, or hide them for None."""
        runs = study and {"end": study.t_final, **(_carts if study.pendulum else _fields)(study)}
        self.param.update(runs=json.dumps(runs) if runs else "", visible=bool(runs))


def _carts(study: RegulatorStudy) -> dict[str, Any]:
    """Each ends where its pendulum has fallen: the linear model knows no ground."""
    t = np.linspace(0, study.t_final, _FRAMES)
    runs = []
    for run in study.free, study.controlled:
        s, angle = (np.interp(t, study.t, y) for y in run.outputs.T)
        upright = np.logical_and.accumulate(abs(angle) < np.pi / 2)
        frames = np.c_[s, angle][upright].tolist()
        if not upright.all() and np.isfinite(angle[len(frames)]) and frames:
            frames.append([frames[-1][0], np.copysign(np.pi / 2, angle[len(frames)])])
        runs.append(frames)
    return {"length": study.pendulum, "count": _FRAMES, "frames": runs}


def _fields(study: RegulatorStudy) -> dict[str, Any]:
    """Colours go with the root of a value's size, so that a field is still seen as it fades."""
    runs = study.free.fields, study.controlled.fields
    end = peak(np.array(runs[1] or runs[0][:1])) or 1.0

    def packed(field: np.ndarray) -> str:
        level = np.sign(field) * np.sqrt(abs(field / end).clip(max=1))
        return base64.b64encode((127.5 * (1 + level[::-1])).astype("u1").tobytes()).decode()

    frames = [[*map(packed, fields)] for fields in runs]
    return {"shape": runs[0][0].shape, "palette": palette(), "count": FIELD_TIMES, "frames": frames}
