"""Seeded small problems, and a judge that shares no code with the solver."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import solve_continuous_are

from solver import LowRank, Problem

KINDS = (
    "plain",
    "mass matrix",
    "symmetric mass matrix",
    "several inputs",
    "B = 0",
    "C = 0",
    "X0 = 0",
    "CB = 0",
    "indefinite X0",
    "unstable",
    "stiff",
    "N = 1",
    "X times 1e10",
    "X times 1e-10",
    "time times 1e10",
    "time times 1e-10",
    "E times 1e10",
    "E times 1e-10",
)


def random_problem(kind, seed, N=None):
    """A problem with a nonsymmetric A and the named peculiarity. It has no finite escape."""
    assert kind in KINDS
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    N = 1 if kind == "N = 1" else N or int(rng.integers(3, 9))
    q, p = (3, 2) if kind == "several inputs" else (1, 1)
    A = rng.standard_normal((N, N)) / np.sqrt(N) - 1.5 * np.eye(N)
    B, C, L = (rng.standard_normal(shape) for shape in ((N, q), (p, N), (N, 2)))
    D, E, t_final = np.array([1.0, 0.5]), None, 1.0
    if kind == "mass matrix" or kind.startswith("E times"):
        E = np.eye(N) + 0.3 * rng.standard_normal((N, N)) / np.sqrt(N)
    if kind == "symmetric mass matrix":
        root = rng.standard_normal((N, N))
        E = np.eye(N) + root @ root.T / N
    if kind == "B = 0":
        B *= 0
    if kind == "C = 0":
        C *= 0
    if kind == "CB = 0":
        B[0], C[0, 1:] = 0, 0
    if kind == "indefinite X0":
        D[1] = -0.1 / (np.linalg.norm(L[:, 1]) * np.linalg.norm(B)) ** 2
    if kind == "unstable":
        A += 2.5 * np.eye(N)
    if kind == "stiff":
        A -= np.diag(np.geomspace(1, 300, N))
    if " times " in kind:
        s = float(kind.split()[-1])
        if kind.startswith("X"):
            B, C, D = B / s**0.5, C * s**0.5, D * s
        elif kind.startswith("time"):
            A, B, C, t_final = A / s, B / s**0.5, C / s**0.5, s
        else:
            A, C, E = A * s, C * s, E * s
    X0 = None if kind in ("X0 = 0", "CB = 0") else LowRank(L, D)
    return Problem(A, B, C, t_final, X0, E)


GENERAL_KINDS = ("definite", "cross", "indefinite Q", "indefinite R", "negative R", "all")


def general_problem(kind, seed, N=4, strength=0.15, t_final=1.0, mass=False):
    """A problem with Q, R and S. A greater `strength` of what is negative makes it escape."""
    rng = np.random.default_rng([seed, GENERAL_KINDS.index(kind)])
    A = rng.standard_normal((N, N)) / np.sqrt(N) - np.eye(N)
    shapes = (N, 2), (3, N), (N, 1)
    B, C, L = (rng.standard_normal(shape) * 2 / np.sqrt(N) for shape in shapes)
    U, V = (np.linalg.qr(rng.standard_normal((n, n)))[0] for n in (3, 2))
    q = [2, 1, -4 * strength if kind in ("indefinite Q", "all") else 0.5]
    r = {"indefinite R": [0.5, -1 / strength], "negative R": [-3 / strength, -2 / strength]}
    r = r.get("indefinite R" if kind == "all" else kind, [0.5, 2])
    S = C.T @ rng.uniform(-0.25, 0.25, (3, 2)) if kind != "definite" else None
    if kind == "all":
        S += 0.2 * rng.standard_normal((N, 2)) / np.sqrt(N)
    E = np.eye(N) + 0.3 * rng.standard_normal((N, N)) / np.sqrt(N) if mass else None
    return Problem(A, B, C, t_final, LowRank(L, 0.3), E, Q=U * q @ U.T, R=V * r @ V.T, S=S)


def weights(problem):
    """Return CᵀQC, R and S as arrays."""
    B, C = problem.B, problem.C
    Q = np.eye(len(C)) if problem.Q is None else problem.Q
    R = np.eye(B.shape[1]) if problem.R is None else problem.R
    return C.T @ Q @ C, R, 0 * B if problem.S is None else problem.S


def _integrate(problem, method, rtol=1e-13, **options):
    N, T, B = problem.N, problem.t_final, problem.B
    E = np.eye(N) if problem.E is None else problem.E.toarray()
    Q, R, S = weights(problem)
    A, S = np.linalg.solve(E, problem.A.toarray()), np.linalg.solve(E, S)
    X0, Q = problem.X0.to_dense(), np.linalg.solve(E, np.linalg.solve(E, Q).T)
    inverse = np.linalg.inv(R)

    def rate(s, x):
        X = x.reshape(N, N)
        X = (X + X.T) / 2
        return T * (A @ X + X @ A.T + Q - (X @ B + S) @ inverse @ (B.T @ X + S.T)).ravel()

    atol = 1e-4 * rtol * max(abs(X0).max(), T * abs(Q).max())
    return solve_ivp(rate, (0, 1), X0.ravel(), method, rtol=rtol, atol=atol, **options)


def judge(problem, method="DOP853"):
    """Return t ↦ X(t), good to about 1e-11, from `solve_ivp` on the flattened equation."""
    result = _integrate(problem, method, dense_output=True)
    assert result.success, result.message
    return lambda t: result.sol(t / problem.t_final).reshape(problem.N, problem.N)


def escape_time(problem):
    """Return when an entry of X passes 1e9, or None."""

    def huge(s, x):
        return abs(x).max() - 1e9

    huge.terminal = True
    (times,) = _integrate(problem, "DOP853", 1e-9, events=huge).t_events
    return times[0] * problem.t_final if times.size else None


def algebraic_solution(problem):
    """Return the limit of X(t), from SciPy's solver of the algebraic equation."""
    A, B, C = problem.A.toarray(), problem.B, problem.C
    Et = None if problem.E is None else problem.E.toarray().T
    return solve_continuous_are(A.T, B, C.T @ C, np.eye(B.shape[1]), e=Et)


def relative_error(X, truth):
    """Compare a LowRank with a dense matrix."""
    error = np.linalg.norm(X.to_dense() - truth) / np.linalg.norm(truth)
    assert not np.isnan(error)  # The built-in max would pass over it.
    return error


def at_and_between(sol, most=12):
    """Some of a solution's step times, the last among them, and a time inside each such step."""
    t = sol.t
    chosen = np.unique(np.linspace(1, len(t) - 1, most).round().astype(int))
    return np.sort(np.r_[t[chosen], 0.37 * t[chosen - 1] + 0.63 * t[chosen]])
