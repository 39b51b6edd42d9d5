"""Any regulator as a quadratic form in (x, 1, u, w), integrated backwards by SciPy."""

from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp


def optimum(A, inputs, form, terminal, times):
    """Return t ↦ (K, feedforward, P) for x' = Ax + inputs·u and the running cost zᵀ·form(t)·z.

    z is (x, 1, u), and P and `terminal` weigh (x, 1). The form may jump at the rising `times`,
    which begin with 0 and end with T.
    """
    n = len(A) + 1
    A, inputs = np.pad(A, (0, 1)), np.pad(inputs, ((0, 1), (0, 0)))

    def gain(M, P):
        return np.linalg.solve(M[n:, n:], inputs.T @ P + M[n:, :n])

    def slope(t, p, start, end):
        M, P = form(np.clip(t, start + 1e-13, end - 1e-13)), p.reshape(n, n)
        K = gain(M, P)
        return -(A.T @ P + P @ A + M[:n, :n] - K.T @ M[n:, n:] @ K).ravel()

    pieces, p = [], terminal.ravel()
    for start, end in reversed(list(pairwise(times))):
        options = {"rtol": 1e-12, "atol": 1e-14, "dense_output": True, "args": (start, end)}
        run = solve_ivp(slope, (end, start), p, "DOP853", **options)
        assert run.success
        pieces.append((start, run.sol))
        p = run.y[:, -1]

    def at(t):
        P = next(sol for start, sol in pieces if start <= t)(t).reshape(n, n)
        K = gain(form(t), P)
        return K[:, :-1], -K[:, -1], P

    return at


def offset(r, inputs):
    """Return the map from (x, 1, u) to (x − r, u)."""
    return np.insert(np.eye(len(r) + inputs), len(r), np.r_[-r, np.zeros(inputs)], axis=1)
