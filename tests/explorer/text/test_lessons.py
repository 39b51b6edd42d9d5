"""Each lesson is run as the page runs it, and must show what its text says."""

import numpy as np
import pytest
from scipy.sparse.linalg import norm

from explorer.state.visitor import State
from explorer.text.lessons import LESSONS
from solver.studies.snapshots import snapshots
from solver.sweeps import observed_orders


def taught(title, *quoted):
    """Run a lesson from settings that would spoil it. `quoted` ties the checks to its text."""
    ((name, lesson),) = (item for item in LESSONS.items() if item[1].title == title)
    assert [phrase for phrase in quoted if phrase not in lesson.text] == []
    state = State(benchmark="two_state", method="ros2", fixed_steps=True, safety=0.5, tab="Paper")
    state.adjust(lesson=name)
    state.wait(600)
    assert state.display().tone == "finished", state.status
    assert [run.status for run in state.runs] == ["finished"] * len(lesson.runs)
    return state


def steps(run):
    return run.accepted.size


def error_at(run, t):
    return run.truth["error"][abs(run.truth["t"] - t).argmin()]


def test_fixed_steps_miss_the_transient():
    state = taught("Fixed steps miss the transient", "50% off", "about 180", "1e-5", "below 1e-6")
    *fixed, adaptive = state.results.shown
    assert state.tab == "Run"
    assert [steps(run) for run in fixed] == [32, 179]
    assert all(error_at(run, run.steps["t"][0]) > 0.5 for run in fixed)
    assert 175 <= steps(adaptive) <= 185
    assert np.median(adaptive.accepted["t"]) < 0.02 * adaptive.t
    assert adaptive.worst[1] < 1e-5
    assert all(error_at(run, run.t) < 1e-6 for run in state.results.shown)


def test_the_error_follows_the_tolerance():
    runs = taught("Tolerance against error", "about a third", "about four times").results.shown
    assert [run.integrator.rtol for run in runs] == [1e-3, 1e-5, 1e-7]
    for run in runs:
        assert (run.accepted["error"] <= run.accepted["tolerance"]).all()
        assert 0.25 < run.worst[1] / run.integrator.rtol < 0.45
    assert [steps(runs[i + 1]) / steps(runs[i]) for i in (0, 1)] == pytest.approx([4, 4], abs=0.5)


def test_order_four_pulls_ahead():
    state = taught("Order 3 against order 4", "nearly the same", "fewer than half", "smaller too")
    assert state.tab == "Work–precision"
    orders = observed_orders(state.sweep.points, state.sweep_error)
    assert orders == pytest.approx({"exprb32": 3, "exprb43": 4}, abs=0.5)
    point = {(point.method, point.tolerance): point for point in state.sweep.points}
    assert point["exprb43", 1e-3].steps > 0.8 * point["exprb32", 1e-3].steps
    assert point["exprb43", 1e-7].steps < 0.5 * point["exprb32", 1e-7].steps
    assert point["exprb43", 1e-7].error_max < point["exprb32", 1e-7].error_max


def test_the_controllers_constants():
    quoted = "no step is rejected", "three times", "every third attempt", "doubles"
    paper, timid, bold = runs = taught("The controller's constants", *quoted).results.shown
    assert [run.integrator.controller.safety for run in runs] == [0.9, 0.3, 1.2]
    assert paper.n_rejected == 0
    assert 2.6 < steps(timid) / steps(paper) < 3
    assert timid.worst[1] < paper.worst[1] / 10
    assert 0.27 < bold.n_rejected / bold.steps.size < 0.4
    assert 1.75 < bold.steps.size / paper.steps.size < 2.25
    assert all(run.worst[1] < run.integrator.rtol for run in runs)


def test_the_rank_is_low():
    quoted = "1,600×1,600", "starts at 1", "below 20", "millionth of the first by the twelfth", "1%"
    state = taught("Why the solution has low rank", *quoted)
    problem, solution = state.result.problem, state.solution
    assert (state.tab, problem.N, len(problem.C)) == ("Solution", 1600, 1)
    assert solution.ranks[0] == 1
    assert 12 <= solution.ranks.max() < 20
    assert solution.final.L.size / problem.N**2 == pytest.approx(0.01, rel=0.25)
    spectra = [shown.singular_values for shown in snapshots(problem, solution)]
    twelfths = [values[11] / values[0] for values in spectra if len(values) >= 12]
    assert max(twelfths) < 1e-6


def test_refining_the_grid():
    quoted = "256 times", "more than ten times", "between 100 and 200", "below 20"
    state = taught("Refining the grid", *quoted)
    coarse, _, fine = (run.problem for run in state.runs)
    assert fine.N**2 == 256 * coarse.N**2
    assert norm(fine.A, 1) > 10 * norm(coarse.A, 1)
    assert all(100 < steps(run) < 200 and run.steps["rank"].max() < 20 for run in state.runs)
    assert state.results.shown == state.runs[-1:]


def redesigned(state, **weights):
    state.adjust(**weights)
    state.wait(120)
    return state.results.design.study


def test_the_price_of_a_fast_regulator():
    quoted = "within a second", "3.3 N", "1 down to 0.01", "within 2 s", "7.8 N"
    state = taught("The price of a fast regulator", *quoted)
    gentle, fast = state.results.design.study, redesigned(state, R=0.01)
    assert abs(gentle.free.outputs[gentle.t < 1, 1]).max() > np.pi / 2
    assert gentle.controlled.outputs[:, 0].max() > 1.5 * gentle.initial[0] > 0
    assert [round(abs(s.controlled.inputs).max(), 1) for s in (gentle, fast)] == [3.3, 7.8]
    away = [abs(s.controlled.outputs[s.t > 2, 0]).max() for s in (gentle, fast)]
    assert away[1] < 0.02 < away[0]
    assert not gentle.gains.values[-1].any()


def test_a_filter_knows_its_own_error():
    state = taught("A filter knows its own error", "7 cm", "2.4 cm", "95%", "0.01", "20 cm")
    sharp, blurred = state.results.design.study, redesigned(state, measurement_noise=0.01)
    assert (sharp.measurements - sharp.truth[1:])[:, 0].std() == pytest.approx(0.07, abs=0.005)
    for study, stated in ((sharp, 0.024), (blurred, 0.2)):
        sigma = np.sqrt(study.output_variances[:, 0])
        error = (study.truth - study.estimate)[:, 0]
        assert sigma[-1] == pytest.approx(stated, rel=0.025)
        assert np.sqrt(np.mean(error[study.t > 1] ** 2)) == pytest.approx(stated, rel=0.25)
        assert np.mean(abs(error) <= 2 * sigma) == pytest.approx(0.95, abs=0.03)
