"""The search for wrong answers, on regulators with a cross weight or a disturbance."""

import warnings
from collections import Counter

import mpmath
import numpy as np
import pytest
from hypothesis import given, seed
from hypothesis import strategies as st
from scipy.linalg import block_diag

import solver
from tests.solver.control.accuracy import judge
from tests.solver.control.accuracy.models import Model, models, units
from tests.solver.control.accuracy.test_search import PROMISE, search


def cost_to_go(model, N, G, times):
    """Return the gains and P in many digits, for the regulator that is the model's dual."""
    A, B, R, N = map(judge.exact, (model.A, model.C, model.V, N))
    Q, terminal = (judge.exact(F) @ judge.exact(F).T for F in (model.G, model.S))
    SR = N @ judge.inverse(R)
    inputs = np.vstack([B, judge.exact(G.T)])
    weight = judge.exact(block_diag(model.V, -np.eye(1)))
    P = judge.by_doubling(A - SR @ B, inputs, Q - SR @ N.T, weight, terminal, times)
    return np.array([X @ B.T @ judge.inverse(R) + SR for X in P], dtype=float), P


def is_semidefinite(P):
    scale = np.array([mpmath.sqrt(abs(d)) or 1 for d in P.diagonal()])
    return min(mpmath.eigsy(mpmath.matrix((P / scale / scale[:, None]).tolist()))[0]) > -1e-8


def outcome(model, N, G):
    T = model.t_final
    cost = {"C": model.G.T, "R": model.V, "N": N, "terminal": solver.LowRank(model.S)}
    robust = {"disturbance": G, "gamma": 1} if G.any() else {}
    with warnings.catch_warnings(action="ignore", category=solver.AccuracyWarning):
        reg = solver.lqr(model.A.T, model.C.T, T, **cost, **robust)
    if reg.solution.status == "escape":
        t = reg.solution.escape_time
        _, (before, after) = cost_to_go(model, N, G, np.float32([t * 0.9999, t * 1.0001]).tolist())
        assert is_semidefinite(before) and not is_semidefinite(after)
        return "escaped"
    if not reg.success:
        return "warned"
    gains, P = cost_to_go(model, N, G, model.times)
    assert all(map(is_semidefinite, P))
    ours = reg.gain(T - model.times).swapaxes(1, 2)
    variances = np.array([X.diagonal() for X in reg.cost_to_go(T - model.times)])
    truth = gains, np.array([X.diagonal() for X in P], dtype=float)
    assert max(judge.errors(ours, variances, *truth)) <= PROMISE
    return "right"


def test_answers_and_escapes_are_right_or_warn():
    outcomes = Counter()

    @seed(3)
    @search
    @given(models(), st.data())
    def judged(model, data):
        rng = np.random.default_rng(data.draw(st.integers(0, 2**32)))
        M = rng.normal(size=(model.G.shape[1], len(model.C)))
        M *= data.draw(st.sampled_from([0.3, 0, 0.99, 1 - 1e-6])) / np.linalg.norm(M, 2)
        N = model.G @ M @ np.linalg.cholesky(model.V).T
        # Along the inputs a disturbance is soon cancelled. Elsewhere it must be far weaker.
        G = model.C.T[:, :1] / np.sqrt(model.V[0, 0]) * data.draw(st.sampled_from([0.5, 0, 0.1]))
        G += rng.normal(size=G.shape) * data.draw(st.sampled_from([1e-3, 0, 1e-8, 1]))
        if data.draw(st.booleans()):
            d, e = (data.draw(units(n)) for n in model.C.T.shape)
            model, N, G = model.in_units(d, e), d[:, None] * N * e, G / d[:, None]
        growth = max(np.linalg.eigvals(model.A).real.max(), 0) * model.t_final
        with mpmath.workdps(150 + int(2 * min(growth, 500))):
            outcomes[outcome(model, N, G)] += 1

    judged()
    print(dict(outcomes))
    assert outcomes["warned"] <= 0.1 * outcomes.total()
    assert outcomes["escaped"] and outcomes["right"]


@pytest.mark.parametrize("change", [2e-9, 4e-9, 12e-9, 13e-9, 27e-9, 29e-9, 40e-9])
def test_a_disturbance_that_is_along_the_input_only_to_rounding(change):
    rng = np.random.default_rng(0)
    C, G = rng.normal(size=(1, 2)), rng.normal(size=(2, 1))
    V = np.array([[0.02233572 * (1 + change)]])
    times = np.array([267264, 246528, 74304, 51552, 2394, 16272, 294912.0])
    model = Model(np.zeros((2, 2)), C, G, V, 1e6 * np.eye(2), times[-1], times, as_regulator=False)
    with mpmath.workdps(150):
        assert outcome(model, 0 * C.T, C.T / np.sqrt(V[0, 0]) * 0.5) == "warned"
