"""Weights of full rank on more than 600 states, against the dense Hamiltonian."""

import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, sparse

import solver
from solver import AccuracyWarning, LowRank, kalman, lqr
from solver.benchmarks import advection_diffusion, stokes

MODEL = advection_diffusion(25)
A, B, C, N = MODEL.A, MODEL.B, MODEL.C, MODEL.N
HEAT = advection_diffusion(25, vx=0, vy=0).A
I = sparse.eye_array(N, format="csr")
_ROD = sparse.diags_array([1 / 6, 4 / 6, 1 / 6], offsets=[-1, 0, 1], shape=(25, 25))
MASS = sparse.kron(_ROD, _ROD, format="csr")
X0 = np.random.default_rng(1).standard_normal(N)
T = 0.05
TIMES = np.linspace(T, 0, 9)
#: A tenth of the promise.
RIGHT = 1e-6


def dense(M):
    return M.toarray() if sparse.issparse(M) else np.atleast_2d(M)


def costs_to_go(A, B, Q, R, terminal=0.0, S=0.0, E=None):
    """Return P and K at `TIMES`, by doubling the exponential of the Hamiltonian."""
    A, Q, inverse, n = dense(A), dense(Q), np.linalg.inv(dense(R)), A.shape[0]
    if E is not None:
        A, B = (np.linalg.solve(dense(E), M) for M in (A, B))
    S = S + 0 * B
    F = A - B @ inverse @ S.T
    G, Q = B @ inverse @ B.T, Q - S @ inverse @ S.T
    H = np.block([[-F, G], [Q, F.T]])
    rate = np.linalg.norm(F, 1) + math.sqrt(np.linalg.norm(G, 1) * np.linalg.norm(Q, 1))
    levels = math.ceil(math.log2(rate * T / 8 / 4))
    M = linalg.expm(H * T / 8 / 2**levels)
    a = np.linalg.inv(M[:n, :n])
    g, q = a @ M[:n, n:], M[n:, :n] @ a
    for _ in range(levels):
        w = np.linalg.inv(np.eye(n) + g @ q)
        a, g, q = a @ w @ a, g + a @ w @ g @ a.T, q + a.T @ q @ w @ a
    P = [dense(terminal) + 0 * A]
    for _ in range(8):
        P.append(q + a.T @ P[-1] @ np.linalg.solve(np.eye(n) + g @ P[-1], a))
    return P, inverse @ (B.T @ P + S.T)


def assert_gains(found, right):
    errors, sizes = (np.linalg.norm(K, axis=(1, 2)) for K in (found - right, right))
    assert errors.max() <= RIGHT * sizes.max()


@pytest.fixture(scope="module")
def regulator():
    model = advection_diffusion(26)
    return lqr(model.A, model.B, 0.05, Q=1, R=1e-3)


def test_the_identity_as_a_weight_gives_the_known_gains(regulator):
    assert regulator.success
    gains = pickle.loads(pickle.dumps(regulator)).gain([0, 0.045])
    assert_allclose(np.linalg.norm(gains, axis=(1, 2)), [32.3291682, 27.5213335], rtol=1e-8)


def test_what_needs_all_of_P_is_refused(regulator, tmp_path):
    for use in (
        lambda: regulator.cost_to_go(0),
        lambda: regulator.solution(0.01),
        lambda: regulator.solution.final,
        lambda: regulator.solution.norm(0.01),
        lambda: regulator.solution.save(tmp_path / "X.npz"),
        lambda: solver.solve(regulator.problem),
        lambda: solver.steady_state(regulator.problem),
        lambda: kalman(HEAT, C, T).covariance(T),
    ):
        with pytest.raises(ValueError, match=r"only the gain is computed.*max_basis=6\d\d "):
            use()


def test_a_mass_matrix_a_terminal_weight_and_a_cross_weight():
    S = 0.01 * C.T
    found = lqr(HEAT, B, T, Q=MASS, R=0.1, N=S, terminal=0.01 * I, E=MASS)
    P, K = costs_to_go(HEAT, B, MASS, 0.1, 0.01 * I, S, MASS)
    assert_gains(found.gain(TIMES), K)
    assert_allclose(found.simulate(X0, t=[T]).cost, X0 @ P[-1] @ X0, rtol=RIGHT)


def test_states_in_odd_units_and_an_unstable_mode_that_B_hardly_reaches():
    growing = sparse.block_diag([A, [[200, 3000], [-3000, 200]]])
    units = 10 ** np.random.default_rng(0).uniform(-4, 4, N + 2)
    b = np.vstack([B, [[1e-7], [0]]])
    _, K = costs_to_go(growing, b, np.eye(N + 2), 1.0)
    assert abs(K[-1, 0, N:]).max() > 1e-3 * abs(K).max()
    D, inverse = sparse.diags_array(units), sparse.diags_array(1 / units)
    found = lqr(inverse @ growing @ D, inverse @ b, T, Q=units**2)
    assert_gains(found.gain(TIMES), K * units)


def test_a_filter_with_noise_on_every_state_and_a_full_prior():
    E = I + 0.3 * sparse.eye_array(N, k=1)
    found = kalman(HEAT, C, T, process_noise=2, measurement_noise=0.1, P0=0.01, E=E)
    G = np.linalg.inv(dense(E))
    _, K = costs_to_go((G @ HEAT).T, C.T, 2 * G @ G.T, 0.1, 0.01 * I)
    assert_gains(found.gain(T - TIMES), dense(E) @ K.swapaxes(1, 2))


def test_a_moving_reference_has_the_feedforward_and_the_cost_of_its_own_oscillator():
    shapes = np.column_stack([B, C.T])
    difference = np.hstack([np.eye(N), -shapes])
    weight = difference.T @ difference
    P, K = costs_to_go(
        sparse.block_diag([HEAT, [[0, 40], [-40, 0]]]), np.vstack([B, [[0], [0]]]), weight, 1e-2,
        0.01 * weight,
    )  # fmt: skip

    def phase(t):
        return np.array([np.sin(40 * t), np.cos(40 * t)])

    found = lqr(HEAT, B, T, Q=1, R=1e-2, terminal=0.01, reference=lambda t: shapes @ phase(t))
    v = -np.einsum("tqi,it->tq", K[..., N:], phase(TIMES))
    assert_allclose(found.feedforward(TIMES), v, atol=RIGHT * abs(v).max())
    start = np.append(X0, phase(0))
    assert_allclose(found.simulate(X0, t=[T]).cost, start @ P[-1] @ start, rtol=RIGHT)


def test_a_disturbance_and_a_gamma_that_is_too_small():
    _, K = costs_to_go(HEAT, np.hstack([B, C.T]), I, np.diag([1e-2, -0.25]))
    found = lqr(HEAT, B, T, Q=1, R=1e-2, disturbance=C.T, gamma=0.5)
    assert_gains(found.gain(TIMES), K[:, :1])
    for t_final, message in (
        (T, "too small: there is no solution before"),
        (math.inf, "too small"),
    ):
        with pytest.warns(AccuracyWarning, match=message):
            assert not lqr(
                HEAT, B, t_final, Q=1, R=1e-2, disturbance=C.T, gamma=0.02, max_basis=300
            ).success


def test_an_infinite_horizon_on_an_unstable_convective_model():
    unstable = advection_diffusion(25, vx=3, vy=5).A + 25 * I
    found = lqr(unstable, B, math.inf, Q=1, reference=C[0])
    K = found.gain(0)
    loop = dense(unstable) - B @ K
    assert np.linalg.eigvals(dense(unstable)).real.max() > 0 > np.linalg.eigvals(loop).real.max()
    P = linalg.solve_continuous_lyapunov(loop.T, -np.eye(N) - K.T @ K)  # A step of Newton's.
    assert_gains(K[None], (B.T @ P)[None])
    assert_allclose(found.feedforward(0), -B.T @ np.linalg.solve(loop.T, C[0]), rtol=RIGHT)
    run = lqr(unstable, B, math.inf, Q=1).simulate(X0, t=[1e-3])
    assert_allclose(run.cost, X0 @ P @ X0, rtol=RIGHT)


def test_an_unstable_mode_that_no_input_reaches_is_named():
    with pytest.warns(AccuracyWarning, match="B cannot reach it. It lives in state 626"):
        found = lqr(sparse.block_diag([A, [[2]]]), np.append(B, 0), math.inf, Q=1)
    with pytest.raises(ValueError, match="was not reached"):
        found.gain(0)


def test_a_flow_under_its_mass_matrix():
    flow = stokes(16)
    A, E, B = flow.A.T, flow.E.T, flow.B
    moving = E.diagonal() > 0
    V = np.eye(flow.N)[:, moving] @ linalg.null_space(dense(A)[~moving][:, moving])
    _, K = costs_to_go(V.T @ A @ V, V.T @ B, V.T @ E @ V, 1e-4 * np.eye(B.shape[1]), E=V.T @ E @ V)
    assert_gains(lqr(A, B, T, Q=E, R=1e-4, E=E).gain(TIMES) @ V, K)
    with pytest.raises(ValueError, match="must be zero on the algebraic states"):
        lqr(A, B, T, Q=1, E=E)


def test_a_basis_that_is_too_small_warns_and_a_monitor_can_stop():
    with pytest.warns(AccuracyWarning, match="did not converge within 60 columns"):
        assert lqr(A, B, T, Q=1, max_basis=60).gain(0).shape == (1, N)
    with pytest.warns(AccuracyWarning, match="Stopped before the gain"):
        found = lqr(A, B, T, Q=0, terminal=1, monitor=lambda event: True)
    with pytest.raises(ValueError, match="was not reached"):
        found.gain(T)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"Q": MASS - 0.2 * I}, "Q must be positive semidefinite"),
        ({"Q": sparse.triu(MASS)}, "Q must be symmetric"),
        ({"terminal": np.append(np.ones(N - 1), -1e-6)}, "terminal must be positive semi"),
        ({"N": C.T}, "N is too large"),
        ({"R": lambda t: 1 + t}, "needs constant data, but R is a function"),
        ({"method": "exprb43"}, "method must be left out"),
        ({"atol": 1e-3}, "atol must be left out"),
        ({"dt": 0.01}, "dt is for models of up to 600"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        lqr(A, B, T, **{"Q": 1} | arguments)


def test_a_full_terminal_weight_beside_outputs_and_a_low_rank_one_beside_a_full_Q():
    for weights, Q, terminal in (
        ({"C": C, "terminal": 0.1}, C.T @ C, 0.1 * I),
        ({"Q": 1, "terminal": LowRank(C.T)}, I, C.T @ C),
    ):
        P, K = costs_to_go(HEAT, B, Q, 1.0, terminal)
        found = lqr(HEAT, B, T, **weights)
        assert_gains(found.gain(TIMES), K)
        assert_allclose(found.simulate(X0, t=[T]).cost, X0 @ P[-1] @ X0, rtol=RIGHT)


def test_the_whole_space_has_all_of_P():
    rates = np.linspace(1, 2, 610)
    found = lqr(sparse.diags_array(-rates), np.eye(610, 1), 1, Q=1, max_basis=610)
    right = (1 - np.exp(-2 * rates)) / (2 * rates)
    assert_allclose(found.cost_to_go(0).diagonal()[1:], right[1:], rtol=1e-9)


def test_a_lightly_damped_chain_of_610_states_has_its_steady_gain():
    springs = sparse.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(305, 305))
    chain = sparse.block_array([[None, I[:305, :305]], [springs, -0.002 * I[:305, :305]]])
    b = np.eye(610)[:, [305]]
    K = lqr(chain, b, math.inf, C=b.T, max_basis=610).gain(0)
    P = linalg.solve_continuous_lyapunov((dense(chain) - b @ K).T, -b @ b.T - K.T @ K)
    assert_gains(K[None], (b.T @ P)[None])
    assert np.linalg.eigvalsh(P).min() > 0


@pytest.mark.parametrize("t_final", [T, math.inf])
def test_hundreds_of_inputs_act_as_the_few_that_they_combine(t_final):
    few = np.hstack([B, C.T])
    mixing = linalg.orth(np.random.default_rng(0).standard_normal((400, 2)))
    K = lqr(A, few @ mixing.T, t_final, C=C).gain([0])
    assert_gains(K, mixing @ lqr(A, few, t_final, C=C).gain([0]))


def test_a_gain_far_below_the_rounding_of_a_basis_takes_the_whole_space():
    b, weights = np.eye(N, 1), 1.0 * (np.arange(N) > 400)
    right = lqr(HEAT, b, 2e-3, C=np.eye(N)[weights > 0], max_basis=N).gain([0])
    assert abs(right).max() < 1e-14
    assert_gains(lqr(HEAT, b, 2e-3, Q=weights).gain([0]), right)
    assert not lqr(HEAT, 0 * b, T, Q=1).gain(0).any()
