"""A seeded search for wrong gains and variances. RICCATI_EXPLORER_SEARCH multiplies its size."""

import os
import warnings
from collections import Counter

import mpmath
import numpy as np
import pytest
from hypothesis import HealthCheck, given, seed, settings
from hypothesis import strategies as st

import solver
from tests.solver.control.accuracy import judge
from tests.solver.control.accuracy.models import models, units

PROMISE = 1e-5
SIZE = 30 * int(os.environ.get("RICCATI_EXPLORER_SEARCH", 1))
search = settings(
    max_examples=SIZE, deadline=None, database=None, suppress_health_check=HealthCheck
)


def test_answers_are_right_or_warn():
    outcomes = Counter()

    @seed(1)
    @search
    @given(models(), st.data())
    def judged(model, data):
        if data.draw(st.booleans()):
            model = model.in_units(*(data.draw(units(n)) for n in model.C.T.shape))
        answer = model.solved()
        if answer is not None:
            assert (answer[1] >= 0).all()
            assert max(judge.errors(*answer, *model.truth())) <= PROMISE
        outcomes["warned" if answer is None else "right"] += 1

    judged()
    print(dict(outcomes))
    assert outcomes["warned"] <= 0.1 * outcomes.total()


def test_units_change_the_answer_only_by_those_units():
    outcomes = Counter()

    @seed(2)
    @search
    @given(models(), st.data())
    def compared(model, data):
        states, outputs = (data.draw(units(n)) for n in model.C.T.shape)
        plain, scaled = model.solved(), model.in_units(states, outputs).solved()
        if plain is not None and scaled is not None:
            gains, variances = scaled[0] / states[:, None] * outputs, scaled[1] / states**2
            assert max(judge.errors(gains, variances, *plain)) <= PROMISE
        outcomes[("right", "one warned", "both warned")[(plain is None) + (scaled is None)]] += 1

    compared()
    print(dict(outcomes))
    assert outcomes["right"] >= 0.9 * outcomes.total()


def error_of_held_inputs(model, digits):
    T = model.t_final
    data = model.A.T, model.C.T
    weights = {"C": model.G.T, "R": model.V, "terminal": solver.LowRank(model.S)}
    reg = solver.lqr(*data, T, **weights, dt=3 * T / 32)
    if not reg.success:
        return None
    t = 3 * T / 32 * np.arange(11)
    true = judge.sampled_gains(*data, model.G.T, model.V, model.S, np.diff([*t, T]), digits)
    variances = np.array([P.diagonal() for P in reg.cost_to_go(t)])
    return max(judge.errors(reg.gain(t), variances, *true))


def error_of_estimates(model, digits):
    rng = np.random.default_rng(0)
    t = np.sort([0, *model.times])
    y = rng.standard_normal((t.size, len(model.C))) * np.sqrt(model.V.diagonal())
    y[rng.random(y.shape) < 0.2] = np.nan
    noises = {"G": model.G, "measurement_noise": model.V, "P0": solver.LowRank(model.S)}
    ours = [solver.estimate(model.A, model.C, t, y, **noises, smooth=s) for s in (False, True)]
    if not all(est.success for est in ours):
        return None
    true = judge.sampled_estimates(model.A, model.C, model.G, model.V, model.S, t, y, digits)
    errors = []
    for est, (x, variances) in zip(ours, true, strict=True):
        errors.append(abs(est.x - x) / (abs(x).max(axis=0) + abs(variances) ** 0.5 + 1e-100))
        errors.append(abs(est.variances - variances) / (abs(variances) + 1e-100))
    return np.max(errors)


@pytest.mark.parametrize("error_of", [error_of_held_inputs, error_of_estimates])
def test_sampled_answers_are_right_or_warn(error_of):
    outcomes = Counter()

    @seed(3)
    @search
    @given(models(), st.data())
    def judged(model, data):
        if data.draw(st.booleans()):
            model = model.in_units(*(data.draw(units(n)) for n in model.C.T.shape))
        growth = max(np.linalg.eigvals(model.A).real.max(), 0) * model.t_final
        with warnings.catch_warnings(record=True, action="always") as heard:
            error = error_of(model, 150 + int(3 * min(growth, 500)))
        assert (
            {w.category for w in heard} == {solver.AccuracyWarning} if error is None else not heard
        )
        outcomes["warned" if error is None else "right" if error <= PROMISE else "wrong"] += 1

    judged()
    print(dict(outcomes))
    assert not outcomes["wrong"] and outcomes["warned"] <= 0.15 * outcomes.total()


def test_the_judge_agrees_with_the_hamiltonian_exponential():
    A, C, W = np.random.default_rng(0).normal(size=(3, 3, 3))
    with mpmath.workdps(80):
        data = [judge.exact(M) for M in (A, C, W @ W.T, np.diag([1.0, 2, 3]), 1e9 * np.eye(3))]
        [P] = judge.by_doubling(*data, [2.625])
        assert abs(P - judge.by_exponential(*data, 2.625)).max() < 1e-40
