"""Regulators and filters of models with constraints agree with a dense elimination."""

import math

import numpy as np
import pytest
from scipy import linalg

import solver
from solver import AccuracyWarning, LowRank, System, kalman, lqr
from tests.solver.constraints import judge
from tests.solver.constraints.judge import INDEX_1, KINDS, error

R = np.array([[2.0, 0.3], [0.3, 0.5]])
V = np.diag([0.5, 1.0, 2.0])
T = 1.5
every_kind = pytest.mark.parametrize("kind", KINDS)


@every_kind
@pytest.mark.parametrize("units", [0, 5])
def test_the_gain_and_cost_at_any_time(kind, units):
    m = judge.model(kind, units=units)
    N = 0.2 * m.C[:2].T
    reg = lqr(m.A, m.B, T, C=m.C, R=R, N=N, terminal=LowRank(m.C[:1].T), E=m.E)
    for t in (0, 0.77, T):
        P, K = judge.regulator(m, T - t, R=R, N=N, terminal=m.C[:1])
        assert error(reg.gain(t) @ m.T, K @ m.T) < 1e-7 and error(reg.gain(t), K) < 1e-7
        assert error(m.T.T @ reg.cost_to_go(t).to_dense() @ m.T, m.T.T @ P @ m.T) < 1e-7
    assert not reg.gain(0)[:, ~m.E.any(axis=0)].any()


@every_kind
@pytest.mark.parametrize("units", [0, 5])
def test_the_filter_and_the_variance_of_every_state(kind, units):
    m = judge.model(kind, units=units)
    prior = m.T[:, :2]
    flt = kalman(m.A, m.C, T, G=m.B, measurement_noise=V, P0=LowRank(prior), E=m.E)
    for t in (0, 0.77, T):
        P, L = judge.estimator(m, t, V=V, prior=prior)
        assert error(m.into @ flt.gain(t), m.into @ L) < 1e-7 and error(flt.gain(t), L) < 1e-7
        with pytest.warns(AccuracyWarning, match="variances are infinite"):
            found = flt.covariance(t)
        assert error(m.of @ found.to_dense() @ m.of.T, m.of @ P @ m.of.T) < 1e-7
        if t:
            np.testing.assert_allclose(found.diagonal(), P.diagonal(), rtol=1e-6)


@every_kind
def test_noise_that_leaves_the_constraints_alone_has_finite_variances(kind):
    m = judge.model(kind)
    m = m._replace(B=m.E @ m.T[:, :2])
    P, _ = judge.estimator(m, T, V=V, prior=0 * m.B)
    flt = kalman(m.A, m.C, T, G=m.B, measurement_noise=V, E=m.E)
    assert error(flt.covariance(T).to_dense(), P) < 1e-7


@every_kind
def test_constant_gains(kind):
    m = judge.model(kind)
    b, c, D = m.into @ m.B, m.C @ m.T, m.C @ m.Z @ m.B
    X = linalg.solve_continuous_are(m.a, b, c.T @ c, R + D.T @ D, s=c.T @ D)
    K = np.linalg.solve(R + D.T @ D, b.T @ X + D.T @ c) @ m.of
    assert error(lqr(m.A, m.B, math.inf, C=m.C, R=R, E=m.E).gain(0), K) < 1e-7
    X = linalg.solve_continuous_are(m.a.T, c.T, b @ b.T, V + D @ D.T, s=b @ D.T)
    L = m.E @ m.T @ np.linalg.solve(V + D @ D.T, c @ X + D @ b.T).T
    assert error(kalman(m.A, m.C, math.inf, G=m.B, measurement_noise=V, E=m.E).gain(0), L) < 1e-7


@pytest.mark.parametrize("kind", ["zero rows", "oseen"])
def test_a_model_too_large_for_dense_matrices(kind, monkeypatch):
    monkeypatch.setattr(solver.limits, "MAX_FULL_RANK_STATES", 20)
    monkeypatch.setattr(solver.limits, "MAX_WHOLE_STATES", 20)
    m = judge.model(kind, n=90, k=20)
    system = System(m.A, m.B, m.C, m.E)
    reg = lqr(system, t_final=T, R=R)
    assert reg.solution.stats.basis_size <= m.T.shape[1]
    assert error(reg.gain(0), judge.regulator(m, T, R=R)[1]) < 1e-7
    _, L = judge.estimator(m, T, V=V, prior=0 * m.B)
    assert error(kalman(system, t_final=T, G=m.B, measurement_noise=V).gain(T), L) < 1e-7
    assert (
        error(lqr(system, t_final=math.inf, R=R).gain(0), lqr(system, t_final=99, R=R).gain(0))
        < 1e-7
    )


@every_kind
@pytest.mark.parametrize(
    "options", [{}, {"method": "exact"}, {"engine": "factored"}, {"method": "bdf2", "n_steps": 400}]
)
def test_the_equation_itself(kind, options):
    m = judge.model(kind)
    solution = solver.solve(System(m.A, m.B, m.C, m.E).riccati(T), rtol=1e-6, **options)
    P, _ = judge.regulator(m, T, R=np.eye(2))
    assert solution.success
    assert error(m.E.T @ solution.final.to_dense() @ m.E, P) < 1e-5


@every_kind
def test_a_saved_solution_keeps_its_constraints(kind, tmp_path):
    m = judge.model(kind)
    solver.solve(System(m.A, m.B, m.C, m.E).riccati(T), rtol=1e-7).save(tmp_path / "run.npz")
    X = solver.load_solution(tmp_path / "run.npz")(0.4).to_dense()
    assert error(m.E.T @ X @ m.E, judge.regulator(m, 0.4, R=np.eye(2))[0]) < 1e-6


@pytest.mark.parametrize("kind", INDEX_1)
def test_a_disturbance_may_not_reach_the_cost_at_once(kind):
    m = judge.model(kind)
    design = {"C": m.C, "R": R, "E": m.E, "gamma": 5}
    with pytest.raises(ValueError, match="disturbance reaches the cost at once"):
        lqr(m.A, m.B, T, disturbance=m.B, **design)
    G = m.E @ m.T[:, :1]
    both = m._replace(B=np.hstack([m.B, G]))
    _, K = judge.regulator(both, T, R=linalg.block_diag(R, -25))
    assert error(lqr(m.A, m.B, T, disturbance=G, **design).gain(0), K[:2]) < 1e-7
