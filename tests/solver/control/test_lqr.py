"""The regulator against SciPy and closed forms."""

import numpy as np
import pytest
from numpy.linalg import inv, norm
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.linalg import block_diag, expm, solve_continuous_are

import solver
from solver import LowRank, benchmarks, lqr


def close(found, truth, rtol):
    return norm(found - truth) <= rtol * norm(truth)


def regulator(m, **options):
    return lqr(m.A, m.B, t_final=2, Q=m.Q, R=m.R, terminal=m.S, E=m.E, **options)


def test_gain_and_cost_to_go_in_physical_time(model, riccati):
    A, B, reg = inv(model.E) @ model.A, inv(model.E) @ model.B, regulator(model)
    P = riccati(A.T, B @ inv(model.R) @ B.T, model.Q, model.S, 2)
    times = [2, 0, 1.97, 0.3]
    for t, K in zip(times, reg.gain(times), strict=True):
        assert close(reg.cost_to_go(t).to_dense(), P(2 - t), 1e-8)
        assert close(K, inv(model.R) @ B.T @ P(2 - t), 1e-8)
        np.testing.assert_array_equal(reg.gain(t), K)


def test_the_closed_loop_matches_solve_ivp_and_costs_what_was_promised(model):
    m, reg = model, regulator(model)

    def slope(t, z):
        x = z[:-1]
        u = -reg.gain(t) @ x
        return np.r_[inv(m.E) @ (m.A @ x + m.B @ u), x @ m.Q @ x + u @ m.R @ u]

    run = reg.simulate(m.x0)
    truth = solve_ivp(slope, (0, 2), np.r_[m.x0, 0], "LSODA", run.t, rtol=1e-10, atol=1e-12).y.T
    x, promised = truth[:, :-1], m.x0 @ reg.cost_to_go(0) @ m.x0
    assert truth[-1, -1] + x[-1] @ m.S @ x[-1] == pytest.approx(promised, rel=1e-7)
    assert run.cost == pytest.approx(promised, rel=1e-9)
    assert (run.t[0], run.t[-1]) == (0, 2) and close(run.x, x, 1e-7)
    assert close(run.u, -np.einsum("tqn,tn->tq", reg.gain(run.t), x), 1e-6)


@pytest.mark.parametrize(
    ("A", "B", "Q", "S", "T"),
    [
        ([[1, 1], [2, 1]], [[1], [1]], [[2, 1], [1, 1]], np.ones((2, 2)), 10),
        ([[0, 1], [0, -3]], [[0], [400]], np.diag([0.1, 30]), np.zeros((2, 2)), 5),
    ],
)
def test_stiff_two_state_cases(A, B, Q, S, T, riccati):
    reg = lqr(A, B, t_final=T, Q=Q, R=1, terminal=S)
    P = riccati(np.transpose(A), np.outer(B, B), Q, S, T, "LSODA")
    for left in (1e-4, 1e-2, 0.7, T):
        assert close(reg.cost_to_go(T - left).to_dense(), P(left), 1e-6)
        assert close(reg.gain(T - left), np.transpose(B) @ P(left), 1e-6)
    assert reg.simulate([1, -2]).cost == pytest.approx([1, -2] @ P(T) @ [1, -2], rel=1e-6)


def test_a_long_horizon_gives_the_algebraic_gain(model):
    m = model
    B = inv(m.E) @ m.B
    P = solve_continuous_are(inv(m.E) @ m.A, B, m.C.T @ m.C, m.R)
    assert close(lqr(m.A, m.B, 200, C=m.C, R=m.R, E=m.E).gain(0), inv(m.R) @ B.T @ P, 1e-8)


@pytest.mark.parametrize("x0", [1e-120, 0.0, 3.0, 1e120])
def test_a_heavy_terminal_cost_steers_to_rest(x0):
    """For x' = u and Q = 0, u is constant and x falls along a line, however sharply K ends."""
    S, t = 1e8, np.array([1.0, 0.0, 0.25, 0.25])
    run = lqr(0, 1, 1, Q=0, terminal=S).simulate(x0, t)
    np.testing.assert_allclose(run.x[:, 0], x0 * (1 + S * (1 - t)) / (1 + S), rtol=1e-6)
    np.testing.assert_allclose(run.u[:, 0], -x0 * S / (1 + S), rtol=1e-6)
    assert run.cost == pytest.approx(x0**2 * S / (1 + S), rel=1e-8, abs=0)


def test_a_gain_that_oscillates_in_step_with_the_horizon():
    """Over [T/2, T], the gain has the same phase at every 64th of the interval."""
    b, T, t = 0.05, 128 * np.pi, np.array([10.0, 77, 300])
    run = lqr([[0, 1], [-1, 0]], [0, b], T, Q=0, terminal=[1, 0]).simulate([1, 1], t, rtol=1e-4)
    # The optimal input is −b·sin(T − t)·x₁(T), which drives the oscillator at resonance.
    x_final = 1 / (1 + b**2 * T / 2)
    assert close(run.u[:, 0], b * x_final * np.sin(t), 1e-5)
    assert run.cost == pytest.approx(x_final, rel=1e-5)


def test_states_in_very_different_units():
    """A fast oscillator, in tiny units, is not lost beside a large, slow state."""
    A, B, x0 = np.array([[-0.1, 0, 0], [0, 0, 30], [0, -30, -1]]), np.ones((3, 1)), np.ones(3)
    units = np.diag([1e4, 1e-4, 1e-4])
    plain = lqr(A, B, 3, Q=1).simulate(x0, [2.5])
    scaled = lqr(units @ A @ inv(units), units @ B, 3, C=inv(units)).simulate(units @ x0, [2.5])
    assert close(scaled.x @ inv(units), plain.x, 1e-5)
    assert scaled.cost == pytest.approx(plain.cost, rel=1e-7)


@pytest.mark.parametrize("engine", solver.ENGINES)
def test_stepping_methods_give_the_same_regulator(engine):
    problem = {"A": [[0, 1], [-1, -1]], "B": [0, 1], "t_final": 1, "Q": 1, "E": [[1, 1], [0, 2]]}
    reg = lqr(**problem, method="exprb43", rtol=1e-6, engine=engine)
    assert reg.solution.method == "exprb43"
    assert close(reg.gain(0.123), lqr(**problem).gain(0.123), 1e-5)


def test_a_large_sparse_model_with_a_nonsymmetric_mass_matrix():
    heat = benchmarks.advection_diffusion(26, vx=3, vy=5)
    E = sparse.diags_array([1.0, 0.2], offsets=[0, 1], shape=heat.A.shape)
    reg = lqr(heat.A, heat.B, 0.1, C=30 * heat.C, R=0.01, terminal=LowRank(heat.B), E=E)
    x0 = heat.B[:, 0] + heat.C[0]
    run = reg.simulate(x0, [0.05])
    assert reg.solution.stats.basis_size < heat.N / 3 and reg.gain(0).shape == (1, heat.N)
    assert run.cost == pytest.approx(x0 @ reg.cost_to_go(0) @ x0, rel=1e-7)


def test_a_failure_warns_and_keeps_the_gain_near_the_end():
    with pytest.warns(solver.AccuracyWarning, match="overflows") as caught:
        reg = lqr(np.diag([100, -1]), [0, 1], 30, Q=1)
    assert caught[0].filename == __file__ and not reg.success and "failed" in repr(reg)
    assert close(reg.gain(29.99), np.c_[0, lqr(-1, 1, 30, Q=1).gain(29.99)], 1e-8)
    for ask in (reg.gain, reg.cost_to_go):
        with pytest.raises(ValueError, match=r"t = 0 was not reached.*, 30\]"):
            ask(0)
    with pytest.raises(RuntimeError, match="overflows"):
        reg.simulate([1, 1])


def test_a_failure_before_the_first_step_leaves_the_true_final_gain():
    heat = benchmarks.advection_diffusion(26)
    B = np.c_[heat.B, heat.C.T]
    with pytest.warns(solver.AccuracyWarning, match="basis did not converge"):
        reg = lqr(heat.A, B, 0.1, C=heat.C, R=2, terminal=heat.X0, max_basis=10)
    assert close(reg.gain(0.1), B.T @ heat.X0 / 2, 1e-12)


def test_a_state_that_overflows_unseen_is_reported():
    reg = lqr(np.diag([400, -1]), [0, 1], 2, Q=[0, 1])
    with pytest.raises(RuntimeError, match="grows without bound"):
        reg.simulate([1, 1], rtol=1e-4)


@pytest.mark.parametrize("form", ["plain", "mass", "equations reordered", "algebraic state"])
def test_simulation_follows_states_that_are_small_only_by_their_units(form):
    A = block_diag(-0.1, [[0, 10], [-10, -0.1]])
    B = np.array([[1.0, 0], [0, 0], [0, 1]])
    units = np.array([1e7, 1e-7, 1e-7])
    back = np.diag(1 / units)
    E, x0, C = back, units, back
    if form == "plain":
        reg = lqr(units[:, None] * A @ back, units[:, None] * B, np.inf, C=back, R=100)
    else:
        rows = np.hstack([A @ back, B])
        if form == "equations reordered":
            E, rows = E[[1, 2, 0]], rows[[1, 2, 0]]
        if form == "algebraic state":  # It equals the second state, and is weighed in its place.
            E, x0 = np.pad(E, (0, 1)), np.append(units, 1)
            rows = np.vstack([np.insert(rows, 3, 0, axis=1), [0, 1e7, 0, -1, 0, 0]])
            C = np.column_stack([back * [1, 0, 1], [0, 1, 0]])
        reg = lqr(rows[:, :-2], rows[:, -2:], np.inf, C=C, R=100, E=E)
    P = solve_continuous_are(A, B, np.eye(3), 100 * np.eye(2))
    run = reg.simulate(x0, t=[0, 20])
    assert run.cost == pytest.approx(P.sum(), rel=1e-8)
    expected = expm(20 * (A - B @ B.T @ P / 100)).sum(axis=1)
    np.testing.assert_allclose(run.x[-1, :3] / units, expected, atol=1e-7)
