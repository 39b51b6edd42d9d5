"""Files of each varying form, written once, still open. Never regenerate them."""

from pathlib import Path

import numpy as np
import pytest

from solver import load_solution
from tests.solver.varying.judge import dense_solution


def terms(N):
    """The equation in the files. The dense one was solved by `kalman`, with N = 2."""
    ones = np.ones((N, 1))
    return {
        "A": lambda t: -(1 + t) * np.diag(np.linspace(0, 1, N)),
        "B": lambda t: ones * np.cos(t) / N,
        "C": ones.T,
        "X0": 1e4 * np.eye(2) if N == 2 else None,
    }


@pytest.mark.parametrize(("form", "N"), [("dense", 2), ("projected", 66), ("factored", 3)])
def test_version_3_opens(form, N):
    solution = load_solution(Path(__file__).parent / "fixtures" / f"version3_{form}.npz")
    true = dense_solution(T=0.5, **terms(N))
    for t in (0.123, 0.5):
        assert np.linalg.norm(solution(t).to_dense() - true(t)) < 1e-3 * np.linalg.norm(true(t))


def test_version_4_opens_with_a_cross_term_that_varies():
    solution = load_solution(Path(__file__).parent / "fixtures" / "version4_cross.npz")
    true = dense_solution(T=0.5, **terms(3), S=lambda t: np.full((3, 1), t))
    assert np.linalg.norm(solution(0.123).to_dense() - true(0.123)) < 1e-5 * np.linalg.norm(
        true(0.123)
    )


@pytest.mark.parametrize("method", ["exprb43", "exprb43+flow"])
def test_version_4_opens_with_the_steps_that_it_names(method):
    solution = load_solution(Path(__file__).parent / "fixtures" / f"version4_{method}.npz")
    assert solution.method == method
    true = dense_solution(T=0.5, **terms(2))(0.123)
    assert np.linalg.norm(solution(0.123).to_dense() - true) < 1e-3 * np.linalg.norm(true)
