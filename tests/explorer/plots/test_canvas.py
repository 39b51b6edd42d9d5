"""What the browser is told to draw."""

import base64
import json

import numpy as np

from explorer.plots.canvas import drawing
from explorer.plots.chart import Chart, Series

LOOKS = {
    "line": {"dash": "solid"},
    "marks": {"marker": "circle"},
    "band": {"upper": [3, 4]},
}
GLYPHS = {"line": "Line", "marks": "Scatter", "band": "Patch"}


def chart(*kinds):
    series = [
        Series(str(i), kind, [0, 1], [i, 2], "#000000", **LOOKS[kind])
        for i, kind in enumerate(kinds)
    ]
    return Chart("key", "Title", "", "x", "y", tuple(series))


def test_series_lie_over_each_other_in_their_order():
    for kinds in ["marks", "line"], ["line", "band", "marks", "marks", "band"], [], ["band"]:
        drawn = [
            (layer["key"], layer["glyph"], np.frombuffer(base64.b64decode(layer["y"]))[0])
            for layer in json.loads(drawing(chart(*kinds)))["layers"]
        ]
        assert drawn == [(str(i), GLYPHS[kind], i) for i, kind in enumerate(kinds)]
