"""The quicker methods of the subspace engine give what the plain ones do."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg

from solver import Cache, LowRank, Step, benchmarks, solve
from solver.engines.subspace import krylov, poles, quadrature
from solver.engines.subspace.dense_equation import DenseEquation
from solver.engines.subspace.exact.dense import DenseFlow
from solver.engines.subspace.exact.roots import RootFlow
from solver.engines.subspace.lyapunov import DenseLyapunov
from solver.integrate import integration
from solver.integrate.driver import solve_reference
from solver.linalg.compression import eigenvalues_beyond
from solver.linalg.pencil import Pencil


def phi_by_eigenvectors(l, Z, W):
    rates, V = np.linalg.eig(Z)
    z = rates[:, None] + rates
    values = np.exp(z)
    for j in range(l):
        values = (values - 1 / np.prod(range(1, j + 1))) / z
    inverse = np.linalg.inv(V)
    return (V @ (values * (inverse @ W @ inverse.T)) @ V.T).real


@pytest.mark.parametrize("l", [2, 3, 4])
@pytest.mark.parametrize(("frequency", "by_quadrature"), [(0, True), (30, False), (1000, False)])
def test_quadrature_is_used_only_where_it_is_accurate(monkeypatch, l, frequency, by_quadrature):
    rng = np.random.default_rng(l)
    Z = np.diag([-1.0, -1.0, *-np.geomspace(0.5, 1e4, 18)])
    Z[0, 1], Z[1, 0] = frequency, -frequency
    W = LowRank(rng.standard_normal((20, 2)), np.diag([1.0, -0.3]))
    truth = phi_by_eigenvectors(l, Z, W.to_dense())
    results = []
    phi = quadrature.phi
    monkeypatch.setattr(quadrature, "phi", lambda *a: results.append(phi(*a)) or results[-1])
    ours = DenseLyapunov(Z, 1e4, 1e-12, negligible=1e-3 * np.linalg.norm(truth)).phi(l, W)
    assert (results[0] is not None) == by_quadrature
    assert np.linalg.norm(ours - truth) < (1e-6 if by_quadrature else 1e-10) * np.linalg.norm(truth)


@pytest.mark.parametrize("l", [1, 3, 4])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_series_is_accurate_at_the_largest_size_without_a_doubling(l, sign):
    Z = sign * np.diag(np.linspace(0.5, 6, 12))
    W = LowRank(np.random.default_rng(l).standard_normal((12, 2)), np.diag([1.0, -0.3]))
    truth = phi_by_eigenvectors(l, Z, W.to_dense())
    operator = DenseLyapunov(Z, 6, 1e-10)
    assert operator.doublings == 0
    for form in (W, W.to_dense()):
        assert np.linalg.norm(operator.phi(l, form) - truth) < 1e-9 * np.linalg.norm(truth)


@pytest.mark.parametrize(("distance", "levels"), [(0, 10), (1, 8), (30, 4)])
def test_the_flow_takes_fewer_doublings_where_inputs_and_outputs_lie_apart(distance, levels):
    A = np.eye(40, k=1) + np.eye(40, k=-1) - 2 * np.eye(40)
    B, Ct = 20 * np.eye(40, 1), 20 * np.eye(40, 1, -distance)
    equation = DenseEquation(A, B, Ct, LowRank(np.ones(40) / 40), 0 * B, np.ones(1), np.ones(1))
    flow, roots = DenseFlow(equation, 1.0), RootFlow(equation, 1.0)
    assert flow.levels == levels
    for t in (0.01, 0.3, 1.0):
        truth = roots.matrix(roots.at(t))
        assert np.linalg.norm(flow.at(t) - truth) < 1e-12 * np.linalg.norm(truth)


def test_a_basis_shrinks_at_a_tolerance_whose_square_is_below_rounding():
    stats = solve(benchmarks.advection_diffusion(20), rtol=1e-2, basis_tol=1e-11).stats
    assert stats.basis_size < 70 and stats.basis_error < 1e-11


@pytest.mark.parametrize("size", [1, 2, 7, 90])
def test_inertia_counts_eigenvalues_of_both_signs(size):
    rng = np.random.default_rng(size)
    values = rng.choice([-1, 1], size) * 10 ** rng.uniform(-12, 0, size)
    U = np.linalg.qr(rng.standard_normal((size, size))).Q
    for bound in (1e-13, 1e-8, 1e-2, 2):
        assert eigenvalues_beyond(U * values @ U.T, bound) == (abs(values) > bound).sum()
    assert eigenvalues_beyond(np.zeros((size, size)), 0.0) == 0


@pytest.mark.parametrize(("sign", "prior"), [(1, 1.0), (1, 1e6), (-1, 0.01)])
def test_the_flow_on_thin_factors_is_that_of_the_hamiltonian(sign, prior):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((48, 48)) - 8 * np.eye(48)
    B, Ct, L = rng.standard_normal((3, 48, 2)) * [1, 0.1]
    Y0 = LowRank(L * prior**0.5)
    equation = DenseEquation(A, B, Ct, Y0, 0 * B, np.array([1.0, sign]), np.ones(2))
    flow = DenseFlow(equation, 0.3)
    assert (flow.map(flow.levels).root is not None) == (sign == prior == 1)
    step = linalg.expm(0.001 * equation.hamiltonian)
    Y = Y0.to_dense()
    for n in range(1, 301):
        U, V = np.vsplit(step @ np.vstack([np.eye(48), Y]), 2)
        Y = np.linalg.solve(U.T, V.T).T
        if n in (7, 100, 300):
            error = np.linalg.norm(flow.at(0.001 * n) - Y) / np.linalg.norm(Y)
            assert error < 1e-13 * max(prior, 10)


@pytest.mark.parametrize("unit", [1e-4, 1e-9, 1e9])
def test_the_flow_on_thin_factors_is_the_same_in_any_units(unit):
    rng = np.random.default_rng(0)
    A = linalg.block_diag(*rng.standard_normal((2, 24, 24))) - 8 * np.eye(48)
    B, Ct = (linalg.block_diag(*M) for M in rng.standard_normal((2, 2, 24, 1)))

    def solution(d):
        Y0 = LowRank(np.zeros((48, 0)))
        equation = DenseEquation(A, B / d, Ct * d, Y0, 0 * B, np.ones(2), np.ones(2))
        return DenseFlow(equation, 0.3).at(0.3) / d / d.T

    scaled = solution(np.repeat([[1], [unit]], 24, axis=0))
    assert scaled == pytest.approx(solution(np.ones((48, 1))), abs=1e-8)


def test_a_huge_model_takes_two_factorisations_and_does_not_keep_them(monkeypatch):
    problem = benchmarks.advection_diffusion(60)
    reference = solve_reference(problem, rtol=1e-8)
    made = []
    factorise = Pencil.resolvent
    monkeypatch.setattr(Pencil, "resolvent", lambda *a: made.append(a) or factorise(*a))
    monkeypatch.setattr(poles, "_COSTLY_STATES", 1000)
    monkeypatch.setattr(krylov, "_HUGE_STATES", 1000)
    monkeypatch.setattr(krylov, "_BLOCK_ENTRIES", 10_000)
    monkeypatch.setattr(krylov, "_FIRST_ROOM", 10)
    cache = Cache()
    solve(problem, rtol=1e-2, cache=cache)
    assert len(made) == 2
    grown = solve(problem, cache=cache)
    assert len(made) == 4
    assert grown.error(reference, [0.002, 0.02, 0.1]).max() < 1e-5
    assert np.array_equal(grown.t, solve(problem).t)


def test_a_huge_model_is_held_to_its_tolerance_itself(monkeypatch):
    """B and C are as strong as on a grid of a million points, and amplify the steps' errors."""
    model = benchmarks.advection_diffusion(24)
    problem = replace(model, B=model.B * 40, C=model.C * 40)
    reference = solve_reference(problem, rtol=1e-8)
    times = np.linspace(0.002, 0.1, 50)
    assert 1e-5 < solve(problem).error(reference, times).max() < 1e-4
    monkeypatch.setattr(integration, "_CHEAP_STEPS_STATES", 400)
    assert solve(problem).error(reference, times).max() < 1e-5


@pytest.mark.parametrize("options", [{}, {"method": "bdf2", "n_steps": 600}, {"method": "exact"}])
def test_ranks_that_are_asked_for_late_are_those_of_the_steps(options):
    problem = benchmarks.advection_diffusion(9)
    events = []
    watched = solve(problem, monitor=events.append, **options)
    unwatched = solve(problem, **options)
    ranks = [event.rank for event in events if isinstance(event, Step) and event.accepted]
    assert unwatched.ranks.tolist() == [1, *ranks]
    assert unwatched.stats.n_accepted == watched.stats.n_accepted == len(ranks)


def test_tolerances_of_one_decade_share_a_basis():
    problem, cache = benchmarks.advection_diffusion(12), Cache()
    runs = [solve(problem, rtol=rtol, cache=cache) for rtol in (7e-4, 1e-4, 9e-5)]
    first, second, third = (run.trajectory.engine for run in runs)
    assert first is second is not third
    assert runs[0].stats.basis_error < 1e-5
