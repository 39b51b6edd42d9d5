"""The visitor's tableau, and the schemes that a program gives to the page."""

import numpy as np
import pytest

import solver
from explorer import Explorer, State
from explorer.export.report import report_html
from explorer.export.script import script
from explorer.state import address, tableau
from explorer.state.settings import DEFAULTS, Refusal
from solver import METHODS, Scheme, Tableau, phi

SMALL = {"benchmark": "two_state", "t_final": 2}


def theta_scheme(theta):
    return Scheme("theta", lambda ops, X, h: X + h * ops.resolvent(X, theta * h, ops.rhs(X)), 1)


@pytest.mark.parametrize("name", [name for name in METHODS if isinstance(METHODS[name], Tableau)])
def test_an_edited_tableau_is_the_same_and_travels_in_the_address(name):
    given = METHODS[name]
    settings = DEFAULTS.changed(method="own", **tableau.settings_of(given))
    query = address.query(settings)
    for text in (query, "?" + "&".join(query[1:].split("&")[::-1])):
        read, notice = address.read(text, {})
        assert not notice
        assert read.scheme() == Tableau("own", given.c, given.a, given.b, given.b_embedded)


def test_one_node_gains_an_order():
    orders = [DEFAULTS.changed(method="own", c2=c).scheme().order for c in ("1", "0.7", "3/4")]
    assert orders == [3, 3, 4]


@pytest.mark.parametrize(
    ("text", "entry"),
    [
        ("2*φ(3)/c2² − phi(4, sqrt(1/4))", 2 * phi(3) - phi(4, 0.5)),
        ("-(phi(3) + 0) * 2^-1", -0.5 * phi(3)),
        ("2φ₃/c₂² + (1/2) φ₄", 2 * phi(3) + phi(4) / 2),
        ("", 0 * phi(3)),
    ],
)
def test_entries_as_people_write_them(text, entry):
    assert DEFAULTS.changed(b2=text).scheme("own").b == (entry,)


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        *[("c2", text, "above 0 and at most 1") for text in ("0", "2", "", "phi(3)", "c2", "1j")],
        *[
            ("b2", text, "multiples of phi")
            for text in (
                *("2", "phi", "phi(3)*phi(3)", "1/phi(3)", "phi(3)^2", "phi(3) + 1", "2 c2"),
                *("c3*phi(3)", "phi(k=3)", "print('run')", "phi(3).terms", "[phi(3)]", "'a' * 9"),
                *("1e999*phi(3)", "(" * 99 + ")" * 99, "-" * 199, "phi(3)\0", "sqrt(-1)*phi(3)"),
            )
        ],
        *[("b2", text, "k from 1 to 6") for text in ("phi(7)", "phi(3, 2)", "phi(2.5)")],
        *[("b2", text, "a finite value") for text in ("phi(3)/0", "9^9^9^9*phi(3)")],
        ("b2", "phi(3)+" * 40, "at most 200 characters"),
    ],
)
def test_a_bad_entry_is_named_and_never_run(name, text, words, capsys):
    with pytest.raises(ValueError, match=f"{name} must be .*{words}"):
        DEFAULTS.changed(**{name: text})
    assert not capsys.readouterr().out


@pytest.mark.parametrize("method", ["own", Tableau("it's mine", [0.6], b=[phi(3) / 0.18])], ids=str)
def test_the_scripts_give_the_numbers_of_the_page(method):
    state = State(method=method, sweep_methods=[method, "ros1"], c2="3/4", pcoeff=0.2, **SMALL)
    state.configure(max_step=0.2, sweep_digits=(3, 3), sweep_doublings=(3, 3))
    for start in (state.run, state.run_sweep):
        start()
        state.wait()
    found = {}
    for result in (state.result, state.sweep):
        exec(script(result.request, result), found)
    np.testing.assert_array_equal(found["sol"].norms, state.solution.norms)
    assert np.diff(state.solution.t).max() < 0.2001
    assert [p.error_max for p in found["points"]] == [p.error_max for p in state.sweep.points]


def test_a_scheme_from_a_notebook_runs_and_is_not_taken_for_its_namesake():
    problem = solver.benchmarks.two_state(t_final=2)
    for theta in (0.5, 1):
        app = Explorer(method=theta_scheme(theta), n_steps=8, **SMALL).wait()
        right = solver.solve(problem, theta_scheme(theta), n_steps=8)
        np.testing.assert_array_equal(app.solution.norms, right.norms)
    assert "scheme = ...  # Your solver.Scheme 'theta'" in script(app.runs[0].request)
    app.state.configure(method="ros2")
    app.state.configure(method="theta")
    with pytest.raises(ValueError, match="where data vary in time"):
        app.state.configure(benchmark="turning_wind", method="theta")


def test_a_refused_entry_is_taken_once_it_has_a_meaning():
    state = State(method="own", autorun=False)
    state.refuse("b2", Refusal("b₂", "phi(3)/c3"))
    assert "Cannot start" in state.status
    state.adjust(stages=3)
    assert (state.b2, state.refused) == ("phi(3)/c3", {})


def test_the_report_holds_each_tableau_and_the_tabs_plots():
    state = State(method="own", tab="formulas", **SMALL)
    for text in ("phi(4)", "phi(5)"):
        state.configure(bbar2=text)
        state.run()
        state.wait()
    html = report_html(state, state.result)
    for words in ("b_embedded=[phi(4)]", "Order conditions", "Measured order: 3.0", "Stability"):
        assert words in html


def test_showing_an_earlier_run_brings_back_its_tableau():
    state = State(method="own", c2="3/4", **SMALL)
    state.run()
    state.wait()
    first = state.runs[0]
    state.configure(benchmark="pendulum", c2="1/2")
    state.run()
    state.wait()
    state.show(first)
    assert (state.benchmark, state.scheme()) == ("two_state", first.integrator.scheme)
    state.stop()
