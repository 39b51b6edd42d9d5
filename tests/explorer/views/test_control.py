"""`ControlView` alone, as a notebook uses it."""

import numpy as np
import panel as pn

import explorer
import solver
from explorer.runs import DesignResult


def text_of(view):
    models = pn.panel(view).get_root().references()
    return " ".join(getattr(model, "html", "") for model in models)


def test_it_designs_for_ones_own_model_and_follows_its_weights():
    problem = solver.System([[0, 1], [0, 0]], [0, 1], [1, 0]).riccati(30)
    state = explorer.ControlView(explorer.State(problem, R=1, Q1=1, Q2=0)).state
    for R in (1, 1 / 16):
        state.adjust(R=R)
        state.wait(120)
        by_hand = [R**-0.5, 2**0.5 * R**-0.25]
        np.testing.assert_allclose(state.results.design.study.gains.values[0, 0], by_hand, 1e-5)
    assert not state.runs


def test_the_solvers_warning_is_shown():
    hopeless = solver.System([[100, 0], [0, -1]], [0, 1], [1, 0]).riccati(10)
    view = explorer.ControlView(explorer.State(hopeless))
    view.state.wait(120)
    assert view.state.display(DesignResult).tone == "warning"
    assert "There is a gain for t in" in text_of(view)
    assert "t_final" not in text_of(view).partition("Warnings")[2].partition("</div>")[0]


def test_it_waits_without_autorun():
    view = explorer.ControlView(explorer.State(benchmark="pendulum", autorun=False))
    assert not view.state.busy and view.state.results.design is None
