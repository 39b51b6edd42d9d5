"""The live figure draws its series in order, with renderers that it uses again."""

from explorer.plots.canvas import Canvas, Manner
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


def test_series_lie_over_each_other_in_their_order_and_renderers_do_not_pile_up():
    canvas, counts = Canvas(chart(), Manner()), []
    for _ in range(3):
        for kinds in ["marks", "line"], ["line", "band", "marks", "marks", "band"], [], ["band"]:
            for streaming in True, False:
                canvas.draw(chart(*kinds), Manner(streaming))
                drawn = [
                    (*r.tags, type(r.glyph).__name__, r.data_source.data["y"][0])
                    for r in canvas.figure.renderers
                    if r.visible and r.tags
                ]
                assert drawn == [(str(i), GLYPHS[kind], i) for i, kind in enumerate(kinds)]
        counts.append(len(canvas.figure.renderers))
    assert counts[1] == counts[2]


def test_a_first_run_leaves_the_renderers_as_they_are():
    canvas = Canvas(chart(), Manner())
    before = list(canvas.figure.renderers)
    for streaming in True, False:
        canvas.draw(chart("line", "line", "marks"), Manner(streaming))
    assert canvas.figure.renderers == before
