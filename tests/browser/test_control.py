"""The Control tab."""

import numpy as np
import pytest
import scipy.io
import scipy.linalg
from playwright.sync_api import expect

import solver
from tests.browser.harness import (
    box,
    button,
    choose,
    download,
    enter,
    eventually,
    grab,
    on_figure,
    open_tab,
    plotted,
    status,
    table,
    visit,
)

PENDULUM = solver.benchmarks.pendulum()
Q = [2, 0.5, 1, 0.1]


def regulator(R, t_final=5, **keywords):
    weights = {"Q": Q, "R": R, "terminal": np.multiply(3, Q) if t_final < np.inf else None}
    return solver.lqr(PENDULUM.A.T, PENDULUM.B, t_final, **weights, **keywords)


def first_gain(page, kind="curve"):
    return values(page, "regulator_gain", kind, 0)


def values(page, plot, kind, index):
    curves = sorted(plotted(page, plot).items())
    return [curve["y"][index] for key, curve in curves if key.startswith(kind)]


def copied(page):
    """Run what Copy as Python gives, and return its variables."""
    button(page, "Copy as Python").click()
    variables = {}
    exec(page.get_by_label("Script", exact=True).input_value(), variables)
    button(page, "Close").click()
    return variables


def test_weights_redraw_a_design_during_the_drag_and_its_gains_can_be_taken_away(page, server):
    weights = {f"Q{i + 1}": q for i, q in enumerate(Q)}
    visit(page, server, benchmark="pendulum", tab="control", R=1, terminal=3, **weights)
    expect(box(page, "Q: velocity")).to_have_value("0.5")
    move = grab(page, "Input weight R")
    for stops, R in ((-10, 0.1), (-20, 0.01)):
        move(stops)
        wanted = pytest.approx(regulator(R).gain(0)[0].tolist())
        eventually(page, lambda wanted=wanted: first_gain(page) == wanted)
    page.mouse.up()
    page.wait_for_url("**R=0.01*")
    expect(status(page)).to_contain_text("Finished the regulator")

    saved = np.load(download(page, "Gains (.npz)"))
    expected = regulator(0.01).gain(saved["t"])
    np.testing.assert_allclose(saved["K"], expected, 1e-5, 1e-9)
    matlab = scipy.io.loadmat(download(page, "Gains (.mat)"))
    np.testing.assert_array_equal(matlab["K"][..., 7], saved["K"][7])
    text = np.loadtxt(download(page, "Gains (.csv)"), delimiter=",", skiprows=1)
    np.testing.assert_array_equal(text[:, 1:5], saved["K"][:, 0])
    np.testing.assert_allclose(copied(page)["reg"].gain(0), expected[0])
    P = solver.load_solution(download(page, "Solution (.npz)")).final.to_dense()
    np.testing.assert_allclose(PENDULUM.B.T @ P / 0.01, expected[0], 1e-6)
    report = download(page, "Report (.html)").read_text("utf-8")
    assert "The regulator: Inverted pendulum" in report and "R=0.01" in report

    assert first_gain(page, "steady") == pytest.approx(regulator(0.01, np.inf).gain(0)[0].tolist())

    enter(page, "Set-point", -1.5)
    enter(page, "γ for H∞", 0.01)
    expect(page.get_by_text("γ = 0.01 is too small")).to_be_visible()
    enter(page, "γ for H∞", 0.4)
    robust = regulator(0.01, reference=[-1.5, 0, 0, 0], disturbance=PENDULUM.B, gamma=0.4)
    wanted = pytest.approx(robust.gain(0)[0].tolist())
    eventually(page, lambda: first_gain(page) == wanted)
    assert "set_point=-1.5&gamma=0.4" in page.url
    end = robust.simulate([0.2, 0, 0.1, 0], [5]).x[0, 0]
    assert values(page, "regulator_output", "controlled", -1) == [pytest.approx(end, rel=1e-3)]
    assert values(page, "regulator_output", "set_point", -1) == [-1.5]
    assert "worst" in plotted(page, "regulator_input")
    np.testing.assert_allclose(copied(page)["v"], robust.feedforward(0))

    enter(page, "Input weight R", 0)
    expect(page.get_by_text("Needs a number above 0, a diagonal or a matrix.")).to_be_visible()
    assert first_gain(page) == wanted

    choose(page, "Design", "Kalman filter")
    enter(page, "Process noise W", 7)
    page.wait_for_url("**process_noise=7*")
    expect(status(page)).to_contain_text("Finished the filter")
    assert set(plotted(page, "filter_run")) == {"measurements", "band", "truth", "estimate"}
    variances = pytest.approx(copied(page)["flt"].covariance(5).diagonal().tolist())
    assert values(page, "filter_variances", "curve", -1) == variances

    choose(page, "Design", "Regulator")
    choose(page, "Problem", "Advection")
    expect(status(page)).to_contain_text("Finished the regulator")
    assert on_figure(page, "regulator_gain_map", "(view) => view.frame.bbox.height") > 100
    assert "R=" not in page.url
    enter(page, "Time of K(t)", 0.05)
    expect(page.get_by_text("Gain K(t) at t = 0.05")).to_be_visible()


AIRCRAFT = {
    "A": "[0 0 0 1 0 0; 0 0 0 0 1 0; 0 0 0 0 0 1; 0 0 -9.8 -0.0125 0 0; 0 0 0 0 -0.0125 0; "
    "0 0 0 0 0 0]",
    "B": "[0 0; 0 0; 0 0; 0.25 0; 0 0.25; 0.25/0.0475 0]",
    "C": "[1 0 0 0 0 0; 0 1 0 0 0 0]",
}


def expect_gain(page, state, value):
    def shown():
        return float(table(page, "Gain")[0][f"state {state}"])

    eventually(page, lambda: shown() == pytest.approx(value, rel=1e-6))
    expect(status(page)).to_contain_text("Finished the regulator")


def test_typed_weights_give_the_textbooks_gain_and_last(page, server):
    visit(page, server, until_status="", benchmark="own", tab="control")
    button(page, "Type").click()
    for role, text in AIRCRAFT.items():
        page.get_by_label(f"Matrix {role}").fill(text)
    button(page, "Use these matrices").click()
    expect(page.get_by_text("Q, R, S suggested")).to_be_visible()
    for label, text in {"State weight Q": "I", "Input weight R": 1, "Horizon": 100}.items():
        enter(page, label, text)
    expect_gain(page, 3, 7.854060)
    enter(page, "Input weight R", "diag([0.1 1])")
    expect_gain(page, 3, 20.167262)

    enter(page, "Input weight R", "[1 2 3]")
    expect(status(page)).to_contain_text("R must be a number, 2 diagonal entries or a 2×2 matrix")
    page.reload()  # The link has the model, and the last good weights.
    expect_gain(page, 3, 20.167262)
    assert copied(page)["K"][0, 2] == pytest.approx(20.167262, rel=1e-7)

    grab(page, "Input weight R")(10)
    page.mouse.up()
    expect(box(page, "Input weight R")).to_have_value("10*diag([0.1 1])")
    open_tab(page, "Run")
    for digits in "0.04", "0.05":
        page.get_by_label("Matrix B").fill(AIRCRAFT["B"].replace("0.0475", digits))
        button(page, "Use these matrices").click()
        page.wait_for_url(f"**{digits}+0*")
    open_tab(page, "Control")
    A, B = (solver.io.parse_matrix(AIRCRAFT[role].replace("0.0475", "0.05")) for role in "AB")
    expect_gain(page, 3, solver.lqr(A, B, 100, Q=1, R=[1, 10]).gain(0)[0, 2])
    assert "t_final=100" in page.url


@pytest.mark.parametrize("n", [2, 35])
def test_a_pasted_script_shows_its_own_gain(page, server, n):
    visit(page, server, until_status="", benchmark="own")
    button(page, "Paste").click()
    text = f"n = {n}; A = diag(ones(n-1, 1), 1) - eye(n); B = ones(n, 1);"
    page.get_by_label("MATLAB script").fill(f"{text}\nK = lqr(A, B, diag(1:n), 0.01)")
    button(page, "Use this script").click()
    A, B = np.eye(n, k=1) - np.eye(n), np.ones((n, 1))
    K = 100 * B.T @ scipy.linalg.solve_continuous_are(A, B, np.diag(1.0 + np.arange(n)), 0.01)
    expect_gain(page, 2, K[0, 1])
    expect(page.get_by_text("Q, R from the lqr on line 2")).to_be_visible()
    np.testing.assert_allclose(copied(page)["K"], K, 1e-6)
    button(page, "Copy K").click()
    text = page.get_by_label("Matrix", exact=True).input_value()
    np.testing.assert_allclose(solver.io.parse_matrix(text), K, 1e-6)


def test_leaving_a_weights_box_enters_nothing_by_itself(page, server):
    visit(page, server, benchmark="pendulum", tab="control", R=5)
    enter(page, "Input weight R", "")
    expect(box(page, "Input weight R")).to_have_value("0.07")
    enter(page, "Horizon", 4)
    page.wait_for_url("**t_final=4*")
    assert "R=" not in page.url


def test_the_pendulum_falls_only_without_feedback(page, server):
    visit(page, server, benchmark="pendulum", tab="control")
    button(page, "▶ Play").click()
    expect(button(page, "Pause")).to_be_visible()
    page.get_by_label("Time of the animation").fill("1")
    for title, angle in ("Without feedback", 90), ("With feedback", 0):
        rod = page.get_by_role("figure", name=title, exact=True).locator("[transform^=rotate]")
        assert float(rod.get_attribute("transform")[7:-1]) == pytest.approx(angle, abs=1)


def test_a_sample_time_holds_the_input_and_shows_the_continuous_gain_fail(page, server):
    weights = {f"Q{i + 1}": q for i, q in enumerate(Q)}
    visit(page, server, benchmark="pendulum", tab="control", R=0.01, terminal=3, **weights)
    enter(page, "Sample time", 0.2)
    expect(page.get_by_text("The continuous gain is not stable at this rate.")).to_be_visible()
    true = regulator(0.01, dt=0.2)
    assert first_gain(page) == pytest.approx(true.gain(0)[0].tolist())
    assert len(set(plotted(page, "regulator_input")["input"]["y"])) == 25
    np.testing.assert_allclose(copied(page)["K"], true.gain(0))
    enter(page, "γ for H∞", 3)
    expect(status(page)).to_contain_text("cannot be combined with a sample time")
    enter(page, "Sample time", "")  # That frees the refused entry.
    page.wait_for_url("**gamma=3*")
