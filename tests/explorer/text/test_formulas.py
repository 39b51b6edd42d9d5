"""Every scheme's formulas can be typeset, and follow the settings."""

import base64
import re
from html import escape

import pytest

import solver
from explorer.state.visitor import State
from explorer.text.formulas import markup


@pytest.mark.parametrize("method", solver.METHODS.values(), ids=lambda method: method.name)
def test_each_formula_is_a_picture_with_its_source(method):
    html = markup(State(method=method.name).integrator)
    pictures = dict(re.findall(r'alt="(.*?)".*?base64,(.*?)"', html))
    assert method.formulas
    for formula in method.formulas:
        svg = base64.b64decode(pictures[escape(formula)]).decode()
        assert "<path" in svg
    assert ("Step control" in html) == method.adaptive
    assert ("Newton" in html) == method.name.startswith("bdf")
    assert ("extrapolated" in html) == (method.name in ("bdf2", "bdf3", "bdf4"))
    assert ("is the flow of" in html) == (method.name in ("lie", "strang", "split4", "split42"))


def test_the_step_control_shows_the_chosen_order_and_constants():
    html = markup(State(method="exprb43", safety=0.7).integrator)
    assert "^{1/4}" in html
    assert "σ₁ = 0.7" in html


def test_fixed_steps_have_no_error_estimate():
    assert "error estimate" not in markup(State(method="exprb43", fixed_steps=True).integrator)
