"""Public models with constraints. The right values come from dense eliminations."""

import numpy as np
import pytest

from solver import AccuracyWarning, kalman, load_system, lqr


def test_a_power_system(data_dir):
    reg = lqr(load_system(data_dir / "bips98_606.mat"), t_final=1)
    assert np.linalg.norm(reg.gain(0)) == pytest.approx(414.261817, rel=1e-8)
    assert reg.cost_to_go(0).norm() == pytest.approx(199123.857, rel=1e-8)
    assert np.count_nonzero(reg.gain(0).any(axis=0)) <= 606


def test_a_flow(data_dir):
    reg = lqr(load_system(data_dir / "navier_stokes_100.tar.gz"), t_final=1, rtol=1e-5)
    ones = np.ones(reg.problem.N)  # The gain and the cost are those of its projection.
    assert ones @ reg.cost_to_go(0) @ ones == pytest.approx(1.7043450e-3, rel=1e-6)
    assert -reg.gain(0) @ ones == pytest.approx([-6.47352e-3, 9.44825e-3], rel=1e-5)


def test_an_inlet_whose_E_has_zero_rows_but_no_zero_columns(data_dir):
    """No dense solution is at hand, so the closed loop's own cost is the judge."""
    system = load_system(data_dir / "inlet.mat")
    t_final = system.suggest_t_final()
    reg = lqr(system, t_final=t_final)
    x0 = np.random.default_rng(0).standard_normal(system.N)
    with pytest.warns(AccuracyWarning, match="x0 breaks the constraints"):
        run = reg.simulate(x0, [0], rtol=1e-5)
    assert run.cost == pytest.approx(x0 @ reg.cost_to_go(0) @ x0, rel=1e-5)
    assert kalman(system, t_final=t_final, G=system.B).success
