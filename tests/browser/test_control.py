"""The Control tab."""

import numpy as np
import pytest
import scipy.io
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
    plotted,
    status,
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
