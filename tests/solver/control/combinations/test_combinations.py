"""Features in combination: each draw is right, or warns, or is refused with its reason."""

import os
import warnings
from collections import Counter

import numpy as np
import pytest

import solver
from tests.solver.control.combinations import draws

BATCHES = 2 * int(os.environ.get("RICCATI_EXPLORER_SEARCH", 1))
DRAWS = 16


def refusal(d):
    if d.varying and d.infinite:
        return "t_final must be finite"
    if d.infinite and d.reference and callable(d.terms["r"]):
        return "reference must be a vector"
    return "needs constant data" if d.varying and d.mass == "singular" else None


def assert_within(found, true, rtol, *, each):
    """Compare at each time with that time's size, or else with the largest."""
    errors, sizes = (
        np.linalg.norm(np.reshape(M, (len(true), -1)), axis=1) for M in (found - true, true)
    )
    assert (errors <= rtol * (sizes if each else sizes.max()) + 1e-13).all(), errors / sizes.max()


def outcome(d):
    function = solver.kalman if d.filter else solver.lqr
    if reason := refusal(d):
        with warnings.catch_warnings(action="ignore"), pytest.raises(ValueError, match=reason):
            function(**draws.call(d))
        return "refused"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        design = function(**draws.call(d))
    assert any(w.category is solver.AccuracyWarning for w in caught) == (not design.success)
    times = np.zeros(1) if d.infinite else d.T * np.array([0, 0.15, 0.5, 0.85, 0.99])
    truth = draws.infinite(d) if d.infinite else draws.finite(d, times)
    if not design.success:
        print(d.seed, design.message) if truth else None
        return "warned" if truth else "warned, and there is no solution"
    assert truth is not None
    K, P = map(np.array, zip(*truth, strict=True))
    free = P.shape[1] - 1
    whole = d.space == "whole"
    promise = 1000 * d.rtol
    if d.filter:
        gain = design.gain(d.T - times).swapaxes(1, 2)
        ours = np.array([d.E.T @ X @ d.E for X in design.covariance(d.T - times)])
    else:
        gain = design.gain(times)
        ours = np.array([X.to_dense() for X in design.cost_to_go(times)])
        assert_within(design.feedforward(times), -K[:, :-1, -1], promise, each=False)
    assert not gain[..., free:].any()
    assert_within(gain[..., :free], K[:, :-1, :-1], promise, each=whole)
    ours, theirs = ours[:, :free, :free], P[:, :-1, :-1]
    assert_within(ours, theirs, promise, each=True)
    if whole:
        assert ours.diagonal(0, 1, 2) == pytest.approx(
            theirs.diagonal(0, 1, 2), rel=promise, abs=1e-13
        )
    if whole and not (d.filter or d.infinite or d.disturbance):
        z = np.append(d.x0[:free], 1)
        with warnings.catch_warnings(action="ignore"):  # x0 may break a constraint.
            run = design.simulate(d.x0, [0], rtol=1e-6)
        assert run.cost == pytest.approx(z @ P[0] @ z, rel=1e-4)
    return "right"


@pytest.mark.parametrize("batch", range(BATCHES))
def test_no_combination_is_silently_wrong(batch):
    counts = Counter()
    for seed in range(batch * DRAWS, (batch + 1) * DRAWS):
        d = draws.draw(seed)
        try:
            counts[str(d.space), outcome(d)] += 1
        except Exception as error:
            error.add_note(f"Draw {seed}")
            raise
    print(dict(counts))
    assert sum(count for (_, kind), count in counts.items() if kind == "warned") <= DRAWS // 4
