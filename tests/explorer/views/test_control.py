"""`ControlView` alone, as a notebook uses it."""

import math
import re

import numpy as np
import panel as pn
import pytest

import explorer
import solver
from explorer.export.script import script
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


rng = np.random.default_rng(0)
A, B, C = rng.standard_normal((3, 3)), rng.standard_normal((3, 2)), rng.standard_normal((2, 3))
MODEL = solver.System(A, B, C, np.eye(3) + A / 9, D=C @ B / 4)
HEAT = solver.benchmarks.advection_diffusion(25)
ENDS = solver.LowRank(np.eye(625, 2, -300), [1, 2])


@pytest.mark.parametrize(
    ("design", "args", "keywords"),
    [
        (solver.lqr, (MODEL,), {"t_final": 2, "R": [1, 3]}),
        (solver.lqr, (A, B, math.inf), {"Q": [1, 2, 3], "R": [[2, 1], [1, 2]], "N": B / 9}),
        (solver.lqr, (A, B, 2), {"C": C, "terminal": 2, "reference": [1, -1], "rtol": 1e-9}),
        (solver.lqr, (A, B, 2), {"Q": 1, "reference": C[0], "disturbance": C[1], "gamma": 5}),
        (solver.lqr, (HEAT.A, HEAT.B, 0.1), {"Q": ENDS, "R": 0.01}),
        (solver.lqr, (HEAT.A, HEAT.B, 0.1), {"Q": 1, "R": 0.01}),
        (solver.kalman, (MODEL,), {"t_final": 2, "measurement_noise": [1, 3], "P0": 2}),
        (solver.kalman, (A, C, math.inf), {"G": B, "process_noise": [2, 3], "N": C @ B / 9}),
    ],
)
def test_it_shows_the_design_of_a_call_and_its_script_makes_it_again(design, args, keywords):
    state = explorer.ControlView(*args, **keywords).state
    state.wait(120)
    assert state.display().tone == "finished"
    made, result = design(*args, **keywords), state.results.design
    gains = result.study.gains
    namespace = {}
    exec(script(None, result), namespace)
    true = made.gain(gains.t)
    close = pytest.approx(true, abs=1e-4 * abs(true).max())
    assert namespace["reg" if design is solver.lqr else "flt"].gain(gains.t) == close
    assert (gains.values if design is solver.lqr else gains.values.swapaxes(1, 2)) == close
    if "reference" in keywords:
        assert gains.feedforward == pytest.approx(made.feedforward(gains.t), abs=1e-6)
        assert namespace["v"] == pytest.approx(made.feedforward(0))


def test_a_model_alone_gets_suggestions_which_stay_when_the_horizon_moves():
    state = explorer.ControlView(solver.System(A, B, C)).state
    for design in "regulator", "filter":
        shown = []
        for t_final in 1, 100:
            state.adjust(design=design, t_final=t_final)
            state.wait(120)
            shown.append(state.results.design.study.weights)
        assert shown[0] == shown[1]


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"Q": -1}, "Q must be positive semidefinite"),
        ({"Q": lambda t: t}, "must be constant"),
        ({"Q": 1, "max_basis": 2}, "max_basis must be left out"),
        ({"Q": 1, "gamma": 2}, "disturbance and gamma go together"),
        ({"P0": [1, 2]}, "P0 must be a number, 3 diagonal entries"),
    ],
)
def test_what_it_cannot_show_is_refused_at_once(keywords, cause):
    with pytest.raises(ValueError, match=re.escape(cause)):
        explorer.ControlView(MODEL, **keywords)


def test_a_large_filter_with_noise_on_every_state_has_its_gain_but_no_noisy_run():
    keywords = {"t_final": 0.1, "process_noise": 2, "P0": 1}
    state = explorer.ControlView(HEAT.A, HEAT.C, **keywords).state
    state.wait(120)
    study = state.results.design.study
    true = solver.kalman(HEAT.A, HEAT.C, **keywords).gain(study.gains.t)
    assert study.gains.values.swapaxes(1, 2) == pytest.approx(true, abs=1e-4 * abs(true).max())
    assert [warning[:21] for warning in study.warnings] == ["There is no noisy run"]
    state.adjust(process_noise="8")  # It stays on every state.
    state.wait(120)
    gains = state.results.design.study.gains
    true = solver.kalman(HEAT.A, HEAT.C, **keywords | {"process_noise": 8}).gain(gains.t)
    assert gains.values.swapaxes(1, 2) == pytest.approx(true, abs=1e-4 * abs(true).max())
    with pytest.raises(ValueError, match="On a large model, type a number times one name"):
        study.reader.read({"P0": "C'*C + 0.1*I"})
