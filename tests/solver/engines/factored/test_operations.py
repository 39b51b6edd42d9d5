"""Each operation of the factored engine against dense Kronecker-product algebra."""

import pickle

import numpy as np
import pytest
from scipy import linalg, sparse

from solver import LowRank, Problem, benchmarks
from solver.engines.equation import equation_of
from solver.engines.factored import taylor
from solver.engines.factored.engine import FactoredEngine
from solver.errors import NumericalFailure
from solver.linalg.compression import compress


def engine_of(problem):
    return FactoredEngine(equation_of(problem), tolerance=1e-8)


def model(kind, N=12):
    rng = np.random.default_rng(7)
    A, E = rng.standard_normal((N, N)) - 4 * np.eye(N), None
    if kind == "stiff":
        A = A - np.diag(np.geomspace(1, 500, N))
    elif kind == "oscillating":
        A = 12 * (A - A.T) - 0.1 * np.eye(N)
    elif kind == "unstable":
        A = A + 6 * np.eye(N)
    elif kind == "nilpotent":
        A = np.diag(np.r_[30.0, 30.0, np.zeros(N - 3)], 1)
    elif kind == "mass":
        E = np.eye(N) + 0.15 * rng.standard_normal((N, N))
    X0 = LowRank(0.3 * rng.standard_normal((N, 3)), [1.0, 0.1, -1e-3])
    return Problem(A, rng.standard_normal((N, 2)), rng.standard_normal((2, N)), 1.0, X0, E)


def standard_form(problem):
    E = np.eye(problem.N) if problem.E is None else problem.E.toarray()
    Ct = linalg.solve(E, problem.C.T)
    return linalg.solve(E, problem.A.toarray()), problem.B @ problem.B.T, Ct @ Ct.T


def kronecker(A):
    return np.kron(A, np.eye(len(A))) + np.kron(np.eye(len(A)), A)


def jacobian(problem):
    A, G, _ = standard_form(problem)
    return kronecker(A - problem.X0.to_dense() @ G)


def phi(l, Z, W):
    """φₗ(Z)vec(W) is the last column of the exponential of a bordered matrix."""
    n = len(Z)
    bordered = linalg.block_diag(Z, np.eye(l, k=1))
    bordered[:n, n] = W.ravel()
    return linalg.expm(bordered)[:n, -1].reshape(W.shape)


def indefinite(N):
    return LowRank(np.random.default_rng(1).standard_normal((N, 3)), [100.0, -30.0, 1e-2])


def error(X, truth):
    return np.linalg.norm(X.to_dense() - truth) / np.linalg.norm(truth)


KINDS = ["stiff", "oscillating", "unstable", "nilpotent", "mass"]


@pytest.mark.parametrize("h", [1e-3, 0.5])
@pytest.mark.parametrize("kind", KINDS)
def test_phi_functions_match_kronecker_products(kind, h):
    problem = model(kind)
    engine, W, Z = engine_of(problem), indefinite(problem.N), h * jacobian(problem)
    operator = engine.lyapunov(engine.initial, h)
    for l in (1, 2, 3, 4):
        assert error(operator.phi(l, W), phi(l, Z, W.to_dense())) < 1e-10
    half, full = operator.half_and_full(1, W)
    assert error(half, phi(1, Z / 2, W.to_dense())) < 1e-10
    assert error(full, phi(1, Z, W.to_dense())) < 1e-10


@pytest.mark.parametrize("gain", [1e2, 1e3])
def test_phi_with_a_feedback_far_from_normal_takes_few_substeps(gain):
    # XB is huge but nearly orthogonal to B, and A does not bring it back.
    A = np.triu(np.random.default_rng(3).standard_normal((6, 6))) - 2 * np.eye(6)
    L = np.r_[gain, 0.3 * gain, 0, 0, 0, 1]
    problem = Problem(A, np.eye(6)[-1], np.ones(6), 1.0, LowRank(L))
    engine, W, heard = engine_of(problem), indefinite(6), set()
    engine.report = heard.add
    for l in (1, 4):
        result = engine.lyapunov(engine.initial, 2.0).phi(l, W)
        assert error(result, phi(l, 2 * jacobian(problem), W.to_dense())) < 1e-9
    assert len(heard) < 20  # By the norm alone it would be `gain`.


def test_phi_is_the_same_when_memory_allows_one_column_at_a_time(monkeypatch):
    monkeypatch.setattr(taylor, "_MAX_BLOCK_ENTRIES", 1)
    problem = model("stiff")
    engine, W = engine_of(problem), indefinite(problem.N)
    result = engine.lyapunov(engine.initial, 0.2).phi(3, W)
    assert error(result, phi(3, 0.2 * jacobian(problem), W.to_dense())) < 1e-10


@pytest.mark.parametrize("kind", KINDS)
def test_right_hand_side_and_split_flows(kind):
    problem, h = model(kind), 0.3
    engine, (A, G, Q) = engine_of(problem), standard_form(problem)
    X, P = problem.X0.to_dense(), linalg.expm(h * A)
    assert error(engine.rhs(engine.initial), A @ X + X @ A.T + Q - X @ G @ X) < 1e-13
    linear = P @ X @ P.T + h * phi(1, h * kronecker(A), Q)
    assert error(engine.linear_flow(engine.initial, h), linear) < 1e-10
    quadratic = linalg.solve(np.eye(problem.N) + h * X @ G, X)
    assert error(engine.quadratic_flow(engine.initial, h), quadratic) < 1e-13


@pytest.mark.parametrize(
    ("kind", "h"),
    [
        *[("stiff", 1e-4), ("stiff", 10), ("oscillating", 0.3), ("unstable", 0.05), ("mass", 0.5)],
        *[("unstable", 5), ("oscillating", 100)],  # Beyond ADI.
    ],
)
def test_the_resolvent_matches_a_kronecker_solve(kind, h):
    problem = model(kind)
    engine, W = engine_of(problem), indefinite(problem.N)
    truth = linalg.solve(np.eye(problem.N**2) - h * jacobian(problem), W.to_dense().ravel())
    assert error(engine.lyapunov(engine.initial, h).resolvent(W), truth.reshape(W.shape)) < 1e-10


def test_adi_moves_a_shift_that_hits_an_eigenvalue_of_the_open_loop():
    # Aₙ = 1 − 1·1² = 0 and h = 1 give the shift −1, at which A − I is singular.
    engine = engine_of(Problem(1.0, 1.0, 1.0, 1.0, X0=1.0))
    K = engine.lyapunov(engine.initial, 1.0).resolvent(LowRank([1.0], 3.0))
    assert K.to_dense() == pytest.approx(3.0, rel=1e-10)


def test_a_step_of_absurd_cost_is_refused():
    engine = engine_of(Problem(-1.0, 1.0, 1.0, 1.0, X0=1e12))
    with pytest.raises(NumericalFailure, match=r"substeps.*feedback.*subspace engine"):
        engine.lyapunov(engine.initial, 1.0).phi(1, engine.initial)


def test_a_run_within_the_limit_may_take_steps_of_any_length():
    engine = engine_of(Problem(np.diag([-1, -1e7]), [1, 1], [1, 1], 1))
    substeps, _ = engine.lyapunov(engine.initial, 1.0)._scaling
    assert taylor.MAX_SUBSTEPS < substeps < taylor.MAX_RUN_SUBSTEPS


@pytest.mark.parametrize("scale", [1e-200, 1.0, 1e200])
def test_compression_drops_what_is_allowed_and_no_more(scale):
    Q = np.linalg.qr(np.random.default_rng(0).standard_normal((50, 6)))[0]
    values = np.array([1.0, -1e-2, 1e-4, -1e-6, 1e-8, 1e-10])
    twice = LowRank(np.hstack([Q, Q]), scale * np.tile(values / 2, 2))
    X = compress(twice, relative=1e-7)
    assert np.diag(X.D) / scale == pytest.approx(values[:4], rel=1e-8)
    assert abs(X.L.T @ X.L - np.eye(4)).max() < 1e-14
    assert compress(twice, absolute=1e-3 * scale).rank == 2
    assert compress(twice).rank == 6


def test_the_difference_of_equal_matrices_has_no_columns():
    engine = engine_of(benchmarks.advection_diffusion(10))
    assert engine.combine((1.0, engine.initial), (-1.0, engine.initial)).rank == 0


def test_a_pickled_engine_repeats_its_results_exactly():
    grid = benchmarks.advection_diffusion(6)
    E = sparse.eye_array(36) + 0.2 * sparse.eye_array(36, k=1)
    engine = engine_of(Problem(grid.A, grid.B, grid.C, 0.1, grid.X0, E))
    engine.report = lambda text: None

    def results(engine):
        X = engine.initial
        return engine.lyapunov(X, 0.01).resolvent(engine.rhs(X)), engine.linear_flow(X, 0.01)

    before = results(engine)
    for X, Y in zip(before, results(pickle.loads(pickle.dumps(engine))), strict=True):
        assert np.array_equal(X.to_dense(), Y.to_dense())
