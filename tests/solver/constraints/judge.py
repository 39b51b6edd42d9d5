"""Small models with constraints, and their dense elimination."""

from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.integrate import solve_ivp

INDEX_1 = ["semi-explicit", "zero rows", "zero columns"]
KINDS = [*INDEX_1, "stokes", "oseen"]


class Model(NamedTuple):
    """E x' = A x + B u, y = C x. It is z' = a z + into·B u, with z = of·x and x = T z + Z·B u."""

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    E: np.ndarray
    a: np.ndarray
    into: np.ndarray
    of: np.ndarray
    T: np.ndarray
    Z: np.ndarray


def model(kind, n=6, k=2, seed=0, units=0.0):
    """The states and equations are shuffled, and their units span 2·`units` decades."""
    rng = np.random.default_rng(seed)
    N = n + k
    A = rng.normal(size=(N, N)) / N**0.5 - np.diag(np.geomspace(1, 30, N))
    E = np.pad(np.eye(n) + 0.3 * rng.normal(size=(n, n)) / n**0.5, (0, k))
    B, C = rng.normal(size=(N, 2)), rng.normal(size=(3, N))
    if kind in INDEX_1:
        E[:n, n:] = 0.3 * rng.normal(size=(n, k)) / k**0.5 * (kind == "zero rows")
        E[n:, :n] = 0.3 * rng.normal(size=(k, n)) / n**0.5 * (kind == "zero columns")
        parts = _index_1(A, E, n)
    else:
        A[n:, n:] = B[n:] = 0
        if kind == "stokes":
            A, E = (A + A.T) / 2, E @ E.T
        else:
            A[n:, :n] += A[:n, n:].T
        parts = _index_2(A, E, n)
    a, into, of, T, Z = parts
    left, right = (
        np.eye(N)[rng.permutation(N)] * 10 ** rng.uniform(-units, units, N) for _ in "lr"
    )
    back, forth = np.linalg.inv(right), np.linalg.inv(left)
    matrices = left @ A @ right, left @ B, C @ right, left @ E @ right
    return Model(*matrices, a, into @ forth, of @ right, back @ T, back @ Z @ forth)


def _index_1(A, E, n):
    U, s, Vt = np.linalg.svd(E)
    Z = -Vt[n:].T @ np.linalg.solve(U[:, n:].T @ A @ Vt[n:].T, U[:, n:].T)
    T = Vt[:n].T + Z @ A @ Vt[:n].T
    rows = U[:, :n].T / s[:n, None]
    return rows @ A @ T, rows + rows @ A @ Z, Vt[:n], T, Z


def _index_2(A, E, n):
    """A force on the constraint also moves the pressure by its derivative, which Z leaves out."""
    M, G, H = E[:n, :n], A[:n, n:], A[n:, :n]
    k = len(H)
    free, tests = linalg.null_space(H), linalg.null_space(G.T).T
    rows = np.linalg.solve(tests @ M @ free, tests)
    schur = H @ np.linalg.solve(M, G)
    pressure = -np.linalg.solve(schur, H @ np.linalg.inv(M))
    moved = np.pad(-np.linalg.solve(M, G) @ np.linalg.inv(schur), ((0, 0), (n, 0)))
    force = np.eye(n, n + k) + A[:n, :n] @ moved
    T = np.vstack([free, pressure @ A[:n, :n] @ free])
    of = np.pad(rows @ M, ((0, 0), (0, k)))
    return rows @ A[:n, :n] @ free, rows @ force, of, T, np.vstack([moved, pressure @ force])


def riccati(a, b, Q, R, S, X0, t):
    """Return X(t) and R⁻¹(Xb + S)ᵀ for X' = aᵀX + Xa + Q − (Xb + S)R⁻¹(Xb + S)ᵀ."""

    def gain(X):
        return np.linalg.solve(R, (X @ b + S).T)

    def slope(_, X):
        X = X.reshape(a.shape)
        return (a.T @ X + X @ a + Q - (X @ b + S) @ gain(X)).ravel()

    X = solve_ivp(slope, (0, t), X0.ravel(), "DOP853", rtol=1e-12, atol=1e-14).y[:, -1]
    return X.reshape(a.shape), gain(X.reshape(a.shape))


def regulator(m, t, *, R, N=None, terminal=None):
    """Return P and K with t to go, for the cost |Cx|² + 2xᵀNu + uᵀRu and |terminal·x|²."""
    N = 0 * m.B if N is None else N
    c, D, Z = m.C @ m.T, m.C @ m.Z @ m.B, m.Z @ m.B
    last = 0 * c if terminal is None else terminal @ m.T
    weight = R + D.T @ D + N.T @ Z + Z.T @ N
    X, K = riccati(m.a, m.into @ m.B, c.T @ c, weight, c.T @ D + m.T.T @ N, last.T @ last, t)
    return m.of.T @ X @ m.of, K @ m.of


def estimator(m, t, *, V, prior):
    """Return P and L at t, for unit noise through B and the covariance prior·priorᵀ."""
    g, D, start = m.into @ m.B, m.C @ m.Z @ m.B, m.of @ prior
    X, Lt = riccati(m.a.T, (m.C @ m.T).T, g @ g.T, V + D @ D.T, g @ D.T, start @ start.T, t)
    return m.T @ X @ m.T.T, m.E @ m.T @ Lt.T


def error(actual, expected):
    return np.linalg.norm(actual - expected) / np.linalg.norm(expected)
