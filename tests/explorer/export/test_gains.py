"""The Control tab's script and files give the gains that the page shows."""

import io

import numpy as np
import pytest
from scipy import linalg, sparse
from scipy.io import loadmat

import solver
from explorer.export.gains import gains_csv, gains_mat, gains_npz
from explorer.export.script import design_source, with_imports
from solver.studies import study as study_module
from solver.studies.filter_study import study_filter
from solver.studies.model import Model
from solver.studies.regulator_study import study_regulator


def with_mass():
    heat = solver.benchmarks.convection_3d(6)
    E = sparse.eye_array(heat.N) + 0.1 * sparse.eye_array(heat.N, k=1)
    return solver.Problem(heat.A, np.c_[heat.B, heat.B[::-1]], heat.C, 0.1, E=E)


PROBLEMS = {
    "small": solver.benchmarks.pendulum(),
    "large": with_mass(),
    "no input": solver.Problem(-np.eye(9), np.zeros(9), np.ones(9), 1),
}


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize(
    ("run_study", "weights", "variable"),
    [
        (study_regulator, {"R": 0.0123, "terminal": 0.3}, "reg"),
        (study_regulator, {"R": 0.0123, "set_point": -0.5, "gamma": 0.2}, "reg"),
        (study_filter, {"measurement_noise": 0.0123, "P0": 0.3}, "flt"),
    ],
)
def test_the_script_and_every_file_give_the_same_gains(name, run_study, weights, variable):
    study = run_study(PROBLEMS[name], weights)
    namespace = {"solver": solver, "problem": PROBLEMS[name]}
    exec(with_imports(design_source(study)), namespace)
    symbol, t = study.gains.symbol, study.gains.t
    true = namespace[variable].gain(t)
    if "set_point" in weights:
        run = namespace["reg"].simulate(Model(PROBLEMS[name]).initial, [0], rtol=1e-5)
        assert run.cost == pytest.approx(study.controlled.total, rel=1e-3)

    npz = np.load(io.BytesIO(gains_npz(study.gains)))
    assert npz[symbol] == pytest.approx(true, abs=1e-6 * abs(true).max())
    mat = loadmat(io.BytesIO(gains_mat(study.gains)))
    assert np.array_equal(mat[symbol][:, :, 3], npz[symbol][3])
    table = np.array([line.split(",") for line in gains_csv(study.gains).decode().splitlines()])
    assert table.shape[1] <= 1024
    entries = {
        row[0]: row[1:].astype(float) for row in (table if table[1, 0] != "0.0" else table.T)
    }
    assert len(entries) == 1 + 2 * true[0].size + (npz["v"][0].size if "v" in npz else 0)
    endless = run_study(PROBLEMS[name], weights | {"infinite": True}).gains.values[0]
    steady = npz[f"{symbol}_steady"]
    assert steady == pytest.approx(endless if symbol == "K" else endless.T)
    assert np.array_equal(mat[f"{symbol}_steady"], steady)
    assert set(entries[f"{symbol}_steady_1_1"]) == {steady[0, 0]}
    if "v" in npz:
        assert npz["v"] == pytest.approx(namespace["reg"].feedforward(t), rel=1e-5, abs=1e-9)
        assert np.array_equal(mat["v"][0], entries["v_1"])
    assert ("v" in npz) == ("set_point" in weights)
    rows, columns = true[0].shape
    assert np.array_equal(entries[f"{symbol}_{rows}_1"], npz[symbol][:, -1, 0])
    assert np.array_equal(entries[f"{symbol}_1_{columns}"], npz[symbol][:, 0, -1])
    assert list(npz["t"]) == list(mat["t"][0]) == list(entries["t"]) == list(t)


def test_a_large_gain_loses_times_and_never_states(monkeypatch):
    monkeypatch.setattr(study_module, "_MAX_VALUES", 500)
    gains = study_regulator(solver.benchmarks.advection_diffusion(10)).gains
    assert np.load(io.BytesIO(gains_npz(gains)))["K"].shape == (5, 1, 100)


@pytest.mark.parametrize("infinite", [False, True])
@pytest.mark.parametrize("name", ["small", "no input"])
def test_with_a_sample_time_the_files_hold_all_that_a_controller_needs(name, infinite):
    problem = PROBLEMS[name]
    dt = problem.t_final / 25
    settings = {"dt": dt, "infinite": infinite}

    study = study_regulator(problem, settings | {"set_point": 1})
    namespace = {"problem": problem}
    exec(with_imports(design_source(study)), namespace)
    table = np.load(io.BytesIO(gains_npz(study.gains)))
    assert table["dt"] == dt and table["t"][:25] == pytest.approx(dt * np.arange(25))
    run = namespace["reg"].simulate(Model(problem).initial, table["t"])
    assert run.u == pytest.approx(table["v"] - np.matvec(table["K"], run.x), abs=1e-9)
    assert study.controlled.total <= study.held.total

    study = study_filter(problem, settings)
    exec(with_imports(design_source(study)), namespace)
    table = np.load(io.BytesIO(gains_npz(study.gains)))
    assert namespace["est"].gains == pytest.approx(table["L"], rel=1e-6, abs=1e-9)
    assert table["Phi"] == pytest.approx(linalg.expm(dt * problem.A.T.toarray()))
    assert infinite == np.allclose(table["L"], table["L"][0]) or name == "no input"
    assert b"Gamma_1_1" in gains_csv(study.gains)
    assert loadmat(io.BytesIO(gains_mat(study.gains)))["dt"] == dt
