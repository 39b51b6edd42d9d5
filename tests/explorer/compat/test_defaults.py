"""Remembered defaults are those that Bokeh would give."""

from bokeh import models
from bokeh.themes import Theme

from explorer.compat.defaults import remember_defaults


def test_a_default_still_follows_its_class_its_theme_and_its_model():
    remember_defaults()
    for _ in range(2):
        assert models.Span().level == "annotation" and models.Grid().level == "underlay"
        plain, themed = models.Line(), models.Line()
        Theme(json={"attrs": {"Line": {"line_width": 7}}}).apply_to_model(themed)
        assert [line.line_width for line in (themed, plain, themed)] == [7, 1, 7]
        plain.tags.append("mine")
        assert (plain.tags, themed.tags) == (["mine"], [])
        assert models.Plot().toolbar is not models.Plot().toolbar
