"""The page's messages speak of the page, and not of Python."""

import pytest

import solver
from explorer import State
from explorer.text import wording

PYTHON = "t_final", "status '", "Error", "'exact'", "rtol=", "engine=", "max_"


@pytest.mark.parametrize(
    ("problem", "settings"),
    [
        (solver.Problem(0, 1, 0, 2, X0=-1), {}),
        (solver.Problem([[100, 0], [0, -1]], [0, 1], [1, 0], 10), {}),
        (None, {"benchmark": "pendulum", "method": "exprb3", "n_steps": 16, "t_final": 50}),
        (None, {"benchmark": "pendulum", "tab": "control", "gamma": 1e-200}),
    ],
)
def test_a_failure_is_told_in_the_words_of_the_page(problem, settings):
    state = State(problem, **settings)
    state.start()
    state.wait(120)
    assert state.display().tone in ("failed", "warning")
    assert [word for word in PYTHON if word in state.status] == [], state.status


def test_advice_names_only_what_the_page_has():
    with pytest.warns(solver.AccuracyWarning) as caught:
        solver.lqr([[100, 0], [0, -1]], [0, 1], 10, C=[1, 0])
    messages = [
        str(caught[0].message),
        "A shorter t_final, a larger max_basis (N gives the whole space), or engine='factored'.",
        "P may not be. Give a max_basis below 900 to accept that, or max_basis=900 for the whole "
        "space, which can take hours.",
    ]
    assert [word for word in PYTHON for text in messages if word in wording.plain(text)] == []
