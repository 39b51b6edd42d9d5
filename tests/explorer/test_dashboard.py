"""`Explorer` and the views alone, as a notebook or a script uses them."""

import base64
import json

import numpy as np
import panel as pn
import pytest

import explorer
import solver
from explorer.state.declarations import TABS

PROBLEM = solver.Problem([[0, 1], [-2, -3]], [0, 1], [1, 0], t_final=5)
#: The label of a control, or some text, that each view must show.
SIGNS = {
    "ControlView": "Input weight R",
    "Explorer": "Lesson",
    "FormulasView": "The scheme exprb32",
    "Lesson": "Lesson",
    "Lessons": "Lesson",
    "ModelInput": "Which variable is which",
    "PaperView": "Figure 1 is not computed yet",
    "RunView": "Transient zoom",
    "Sidebar": "Rel. tolerance",
    "SolutionView": "Singular values",
    "StatusLine": "Ready. Press Run.",
    "SweepView": "Start sweep",
}


def drawn(root, key):
    """Return the y values that the browser is sent for a series."""
    drawings = filter(None, (getattr(model, "drawing", "") for model in root.references()))
    layers = [layer for drawing in drawings for layer in json.loads(drawing)["layers"]]
    return [np.frombuffer(base64.b64decode(each["y"])) for each in layers if each["key"] == key]


def test_ones_own_problem_comes_back_as_python_objects():
    app = explorer.Explorer(PROBLEM, method="exprb43", atol=0)
    assert app.solution is None
    expected = solver.solve(PROBLEM, "exprb43")
    np.testing.assert_allclose(app.wait(120).solution(2.0).to_dense(), expected(2.0).to_dense())
    assert [run.solution for run in app.runs] == [app.solution]
    app.state.run_sweep()
    assert {type(point) for point in app.wait(120).points} == {solver.WorkPoint}

    root = app.__panel__().get_root()
    for tab in TABS:
        app.state.configure(tab=tab)
    app.wait(120)
    assert drawn(root, "steps:1") and drawn(root, "points:exprb32")


def test_a_regulators_equation_runs_to_another_final_time():
    model = [[0, 1], [0, 0]], [0, 1]
    short, long = (solver.lqr(*model, t_final=T, Q=1, R=0.1, terminal=3) for T in (1, 2))
    app = explorer.Explorer(short.problem, t_final=2).wait(120)
    np.testing.assert_allclose(app.solution(2.0).to_dense(), long.solution(2.0).to_dense(), 1e-4)


@pytest.mark.parametrize("name", sorted({*explorer.__all__} - {"State", "plot"}))
def test_each_view_works_alone(name):
    view = explorer.Explorer(autorun=False) if name == "Explorer" else getattr(explorer, name)()
    assert isinstance(view, pn.viewable.Viewer)
    models = pn.panel(view).get_root().references()
    texts = [getattr(model, key, None) for model in models for key in ("label", "title", "html")]
    assert any(SIGNS[name] in text for text in texts if isinstance(text, str))


def test_a_view_shown_twice_fills_in_both_places_and_stays_bounded():
    state = explorer.State(PROBLEM, method="exprb2", n_steps=30)
    view = explorer.RunView(state)
    roots = [view.__panel__().get_root() for _ in range(2)]
    sizes = []
    for _ in range(3):
        state.remove(*state.runs)
        state.run()
        state.wait(120)
        sizes.append(len(roots[0].references()))
    assert sizes[1] == sizes[2]
    for root in roots:
        assert any(np.array_equal(y, state.solution.norms[1:]) for y in drawn(root, "steps:3"))
