"""Each lesson is run as the page runs it, and must show what its text says."""

import numpy as np
import pytest
from scipy.sparse.linalg import norm

import solver
from explorer.state.lessons import built_in
from explorer.state.visitor import State
from solver.studies.scheme_study import spectrum
from solver.studies.snapshots import snapshots
from solver.sweeps import observed_orders


def taught(title, *quoted, tone="finished"):
    """Run a lesson from settings that would spoil it. `quoted` ties the checks to its text."""
    (lesson,) = (lesson for lesson in built_in().values() if lesson.title == title)
    text = " ".join(lesson.markdown.split())
    assert [phrase for phrase in quoted if phrase not in text] == []
    state = State(benchmark="two_state", method="ros2", fixed_steps=True, safety=0.5, tab="Paper")
    state.adjust(lesson=lesson.name)
    state.wait(600)
    assert state.display().tone == tone, state.status
    assert [run.status for run in state.runs if run.kept] == ["finished"] * len(lesson.runs)
    return state


def slid(state, **changes):
    """Move a slider to one of its stops, and return the result."""
    assert any(changes in slider.changes.values() for slider in state.lesson_file.sliders)
    state.adjust(**changes)
    state.wait(120)
    assert state.pane == "Lesson"
    return state.display().result


@pytest.mark.parametrize("lesson", built_in().values(), ids=built_in())
def test_each_has_a_slider_and_ends_with_two_or_three_questions(lesson):
    assert lesson.sliders
    assert lesson.html.count("<summary>") in (2, 3) and lesson.html.endswith("</details>")


def steps(run):
    return run.accepted.size


def error_at(run, t):
    return run.truth["error"][abs(run.truth["t"] - t).argmin()]


def test_fixed_steps_miss_the_transient():
    quoted = (
        "50% off",
        "about 180",
        "below $10^{-5}$",
        "below $10^{-6}$",
        "1,024 do, and 512 do not",
    )
    state = taught("Fixed steps miss the transient", *quoted, tone="warning")
    adaptive, first = state.results.shown
    fixed = [first, slid(state, n_steps=179)]
    assert state.tab == "Run"
    assert [steps(run) for run in fixed] == [32, 179]
    assert all(error_at(run, run.steps["t"][0]) > 0.5 for run in fixed)
    assert 175 <= steps(adaptive) <= 185
    assert np.median(adaptive.accepted["t"]) < 0.02 * adaptive.t
    assert adaptive.worst[1] < 1e-5
    assert all(error_at(run, run.t) < 1e-6 for run in [adaptive, *fixed])
    assert slid(state, n_steps=1024).worst[1] < 0.01 < slid(state, n_steps=512).worst[1]


def test_the_error_follows_the_tolerance():
    runs = taught("Tolerance against error", "about a third", "About four times").results.shown
    assert [run.integrator.rtol for run in runs] == [1e-3, 1e-5, 1e-7]
    for run in runs:
        assert (run.accepted["error"] <= run.accepted["tolerance"]).all()
        assert run.steps["error"][0] < run.steps["tolerance"][0] / 100
        assert 0.25 < run.worst[1] / run.integrator.rtol < 0.45
    assert [steps(runs[i + 1]) / steps(runs[i]) for i in (0, 1)] == pytest.approx([4, 4], abs=0.5)


def test_order_four_pulls_ahead():
    quoted = (
        "nearly the same",
        "fewer than half",
        "smaller too",
        "less than a tenth",
        "three stages",
    )
    state = taught("Order 3 against order 4", *quoted)
    assert [len(solver.METHODS[name].c) + 1 for name in state.sweep_methods] == [2, 3]
    assert all(point.error_final < point.error_max / 10 for point in state.sweep.points)
    assert state.tab == "Work–precision"
    orders = observed_orders(state.sweep.points, state.sweep_error)
    assert orders == pytest.approx({"exprb32": 3, "exprb43": 4}, abs=0.5)
    point = {(point.method, point.tolerance): point for point in state.sweep.points}
    assert point["exprb43", 1e-3].steps > 0.8 * point["exprb32", 1e-3].steps
    assert point["exprb43", 1e-7].steps < 0.5 * point["exprb32", 1e-7].steps
    assert point["exprb43", 1e-7].error_max < point["exprb32", 1e-7].error_max


def test_the_controllers_constants():
    quoted = "no step is rejected", "three times", "every third attempt", "doubles", "ten times"
    paper, timid, bold = runs = taught("The controller's constants", *quoted).results.shown
    assert [run.integrator.controller.safety for run in runs] == [0.9, 0.3, 1.2]
    assert paper.n_rejected == 0
    assert 2.6 < steps(timid) / steps(paper) < 3
    assert timid.worst[1] < paper.worst[1] / 10
    assert 0.27 < bold.n_rejected / bold.steps.size < 0.4
    assert 1.75 < bold.steps.size / paper.steps.size < 2.25
    assert all(run.worst[1] < run.integrator.rtol for run in runs)


def test_the_rank_is_low():
    quoted = "1,600×1,600", "rank is 1", "below 20", "millionth of the first by the twelfth", "1%"
    state = taught("Why the solution has low rank", *quoted)
    problem, solution = state.result.problem, state.solution
    assert (state.tab, problem.N, len(problem.C)) == ("Solution", 1600, 1)
    assert solution.ranks[0] == 1
    assert 12 <= solution.ranks.max() < 20
    assert solution.final.L.size / problem.N**2 == pytest.approx(0.01, rel=0.25)
    spectra = [shown.singular_values for shown in snapshots(problem, solution)]
    twelfths = [values[11] / values[0] for values in spectra if len(values) >= 12]
    assert max(twelfths) < 1e-6
    assert solver.solve(problem, rtol=1e-4).ranks.max() < solution.ranks.max()


def test_refining_the_grid():
    quoted = "256 times", "more than ten times", "between 100 and 200", "below 20", "16 times"
    state = taught("Refining the grid", *quoted)
    coarse, _, fine = (run.problem for run in state.runs)
    assert fine.N**2 == 256 * coarse.N**2
    assert norm(fine.A, 1) > 10 * norm(coarse.A, 1)
    assert all(100 < steps(run) < 200 and run.steps["rank"].max() < 20 for run in state.runs)
    assert state.results.shown == state.runs


def test_the_price_of_a_fast_regulator():
    quoted = "within a second", "3.3 N", "1 down to 0.01", "within 2 s", "7.8 N"
    state = taught("The price of a fast regulator", *quoted)
    gentle, fast = state.results.design.study, slid(state, R=0.01).study
    assert abs(gentle.free.outputs[gentle.t < 1, 1]).max() > np.pi / 2
    assert gentle.controlled.outputs[:, 0].max() > 1.5 * gentle.initial[0] > 0
    assert [round(abs(s.controlled.inputs).max(), 1) for s in (gentle, fast)] == [3.3, 7.8]
    away = [abs(s.controlled.outputs[s.t > 2, 0]).max() for s in (gentle, fast)]
    assert away[1] < 0.02 < away[0]
    assert not gentle.gains.values[-1].any()


def test_a_filter_knows_its_own_error():
    state = taught("A filter knows its own error", "7 cm", "2.4 cm", "95%", "0.01", "20 cm")
    sharp, blurred = state.results.design.study, slid(state, measurement_noise=0.01).study
    assert (sharp.measurements - sharp.truth[1:])[:, 0].std() == pytest.approx(0.07, abs=0.005)
    for study, stated in ((sharp, 0.024), (blurred, 0.2)):
        sigma = np.sqrt(study.output_variances[:, 0])
        error = (study.truth - study.estimate)[:, 0]
        assert sigma[-1] == pytest.approx(stated, rel=0.025)
        assert np.sqrt(np.mean(error[study.t > 1] ** 2)) == pytest.approx(stated, rel=0.25)
        assert np.mean(abs(error) <= 2 * sigma) == pytest.approx(0.95, abs=0.03)


def test_explicit_schemes_fail_on_a_stiff_equation():
    quoted = "{-2665}", "within 5% with only 50", "134 steps", "120 are too few, and 140", "-2.79"
    title = "Why explicit schemes fail on a stiff equation"
    state = taught(title, *quoted, "with 100 steps and fails with 70", tone="failed")
    exponential, euler = state.results.shown
    assert (steps(exponential), euler.integrator.n_steps) == (50, 100)
    assert exponential.worst[1] < 0.05 and "overflowed" in euler.message
    found = spectrum(euler.problem, euler.solution)
    rate = found.values.real.min() / found.h
    assert round(rate) == -2665 and np.ceil(state.t_final * -rate / 2) == 134
    assert [slid(state, n_steps=n).solution.success for n in (120, 140)] == [False, True]
    slid(state, method="rk4")
    assert [slid(state, n_steps=n).solution.success for n in (70, 100)] == [False, True]
    inside, outside = abs(solver.METHODS["rk4"].amplification(np.array([-2.785, -2.795])))
    assert inside < 1 < outside


def test_one_node_gains_an_order():
    state = taught("How one node gains an order", "128 steps is over 200 times", "a fifth")
    orders, gains = {}, {}
    for node in "1/4", "0.7", "3/4", "1":
        points = slid(state, c2=node).points
        orders[node] = observed_orders(points, "error_max")["own"]
        paper, own = (point.error_max for point in points if point.n_steps == 128)
        gains[node] = paper / own
    assert orders == pytest.approx({"1/4": 3, "0.7": 3, "3/4": 4, "1": 3}, abs=0.1)
    assert gains["3/4"] > 200
    assert [gains["0.7"], gains["1"]] == pytest.approx([5, 1], rel=0.05)


def test_what_sampling_does_to_a_regulator():
    quoted = "less than 0.1%", "At 0.25 s", "17% more", "from 30 at 0.01 s to 17"
    state = taught("What sampling does to a regulator", *quoted)
    fast, slow = (slid(state, dt=dt).study for dt in (0.01, 0.25))
    assert 1 < fast.held.total / fast.controlled.total < 1.001
    assert slow.held.blows_up and abs(slow.poles).max() < 1
    assert round(slow.controlled.total / fast.controlled.total, 2) == 1.17
    angle = [name.startswith("angle") for name in fast.names.states].index(True)
    assert [round(abs(s.gains.values[0, 0, angle])) for s in (fast, slow)] == [30, 17]
