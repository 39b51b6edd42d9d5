"""Random designs, and their right values from dense integration with SciPy alone."""

import math
from types import SimpleNamespace

import numpy as np
from scipy import linalg, sparse
from scipy.integrate import solve_ivp

FEATURES = ("N", "reference", "disturbance", "terminal")


def draw(seed):
    """Return E x' = A x + B u + G w with its cost. The last state of a singular E is algebraic."""
    rng = np.random.default_rng(seed)
    d = SimpleNamespace(seed=seed, **{name: rng.random() < 0.45 for name in FEATURES})
    d.varying, d.infinite, d.unstable, d.by_Q = rng.random(4) < [0.4, 0.3, 0.5, 0.5]
    d.mass = rng.choice(["none", "regular", "singular"], p=[0.4, 0.35, 0.25])
    d.space = rng.choice(["whole", "basis", "large"], p=[0.75, 0.22, 0.03])
    d.filter = not (d.reference or d.disturbance) and d.mass != "singular" and rng.random() < 0.5
    low, high = {"whole": (2, 7), "basis": (70, 90), "large": (601, 620)}[d.space]
    n, q, p = rng.integers(low, high), rng.integers(1, 3), rng.integers(1, 3)
    d.T = rng.choice([0.5, 1.0]) if n > 600 else rng.choice([0.5, 1.5, 4.0])
    d.rtol = 1e-6 if d.varying else 1e-8

    def banded(*sizes):
        return sum(
            np.diag(s * rng.uniform(0.5, 1.5, n - abs(k)), k) for k, s in enumerate(sizes, -1)
        )

    def thin(columns):
        return rng.standard_normal((n, columns)) / n**0.5

    if d.space == "whole":
        A, change = rng.standard_normal((2, n, n)) / n**0.5
        A -= (np.linalg.eigvals(A).real.max() + 0.3) * np.eye(n)
        A += d.unstable * np.eye(n)
    else:
        A, change = banded(0.4, -4, 0.7), banded(0.3, 0.2, -0.3)
        A[:2, :2] += d.unstable * np.array([[7, 2], [-2, 7]]) * rng.uniform(0.6, 1)
    E = np.eye(n) if d.mass == "none" else banded(0.1, 1, -0.15)
    B, G, C, L = thin(q), thin(1), thin(p).T, thin(2) * 10 ** rng.uniform(-1, 1)
    if d.space != "whole":  # The unstable pair is reached well, and seen well or faintly.
        B[:2] = rng.standard_normal((2, q))
        C[:, :2] *= rng.choice([1, 1e-3])
    if d.mass == "singular":
        E[-1] = E[:, -1] = G[-1] = 0
        A[-1, -1] = -2
        B[-1] *= rng.integers(2)
        C[:, -1] *= rng.integers(2)
    R = np.diag(10 ** rng.uniform(-1.5, 0, q)) + 0.01
    M = rng.standard_normal((p, q))
    N = C.T @ M @ np.linalg.cholesky(R).T * rng.uniform(0.1, 0.6) / np.linalg.norm(M, 2)
    r = rng.standard_normal(n if d.by_Q else p)
    varies = rng.permutation(["A", "B", "R", "N", "G", "C"])[: rng.integers(1, 4)].tolist()
    varies = [name for name in varies if name != "C" or not d.by_Q]
    if not {"A", "B", "R"} & set(varies):
        varies.append("A")
    varies = varies * bool(d.varying) + ["r"] * (rng.random() < (0.2 if d.infinite else 0.6))
    d.jump = d.T * rng.uniform(0.2, 0.8)
    d.named = rng.random() < 0.5
    d.gamma = 10 ** rng.uniform(-0.5, 1.2)
    form = np.array if d.space == "whole" else sparse.csr_array
    functions = {
        "A": lambda t: form(A + np.sin(2 * t) * change),
        "B": lambda t: B * (1 + 0.5 * (t > d.jump)) + 0.1 * t * np.roll(B, 1),
        "C": lambda t: C * (1 + t),
        "R": lambda t: R * (1 + abs(t - d.jump)),
        "N": lambda t: N * np.cos(t),
        "G": lambda t: G * (1 - 0.1 * t),
        "r": lambda t: r * np.cos(3 * t) + (t > d.jump),
    }
    constants = {"A": form(A), "B": B, "C": C, "R": R, "N": N, "G": G, "r": r}
    d.terms = constants | {name: functions[name] for name in varies}
    d.E, d.L = E, L * d.terminal
    d.x0 = rng.standard_normal(n)
    return d


def data(d, t):
    """Return z' = Fz + Gv with the cost [z; v]ᵀH[z; v] in v = [u; w], and x = Tz for u = 0.

    The last entry of z is 1, and carries the reference.
    """
    A, B, C, R, N, G, r = (M(t) if callable(M) else M for M in d.terms.values())
    A = A.toarray() if sparse.issparse(A) else A
    n, q = B.shape
    free = n - (d.mass == "singular")
    inputs = np.hstack([B, G * d.disturbance])
    right = np.hstack([A[:, :free], np.zeros((n, 1)), inputs])
    x = np.eye(n, right.shape[1]) * (np.arange(n) < free)[:, None]
    if free < n:
        x[-1] = -right[-1] / A[-1, -1]
        right = right + np.outer(A[:, -1], x[-1])
    if not hasattr(d, "inverse"):
        d.inverse = np.linalg.inv(d.E[:free, :free])
    slopes = np.vstack([right[:free] if d.mass == "none" else d.inverse @ right[:free], 0 * x[0]])
    one, u, w = np.vsplit(np.eye(right.shape[1])[free:], [1, 1 + q])
    r = r[:, None] * one * d.reference
    error = x - r if d.by_Q else x
    y = C @ error if d.by_Q else C @ x - r
    cross = error.T @ (N * d.N) @ u
    H = y.T @ y + cross + cross.T + u.T @ R @ u - d.gamma**2 * w.T @ w
    return slopes[:, : free + 1], slopes[:, free + 1 :], H, error[:, : free + 1]


def gains(P, G, H):
    k = len(P)
    return np.linalg.solve(H[k:, k:], G.T @ P + H[k:, :k])


def finite(d, times):
    """Return the gain and P on z at each time, or None if P escapes."""

    def slope(t, entries, inside):
        F, G, H, _ = data(d, np.clip(t, *inside)) if varies else constant
        P = entries.reshape(F.shape)
        K = gains(P, G, H)
        half = P @ F + 0.5 * (H[: len(P), : len(P)] - K.T @ H[len(P) :, len(P) :] @ K)
        return -(half + half.T).ravel()

    def escapes(t, entries, inside):
        return abs(entries).max() - 1e8

    escapes.terminal = True
    varies = any(map(callable, d.terms.values()))
    constant = data(d, d.T)
    root = d.L.T @ constant[3]
    P = root.T @ root
    found = {}
    accuracy = {"rtol": 1e-10, "atol": 1e-15}
    if d.space == "large":  # Its horizons are too short for an unstable mode to amplify these.
        accuracy = {"rtol": d.rtol / 10, "atol": d.rtol / 1000}
    accuracy["events"] = escapes
    for start, end in ((d.T, d.jump), (d.jump, 0)):
        wanted = sorted({end, *(t for t in times if end <= t <= start)}, reverse=True)
        inside = end + 1e-13, start - 1e-13
        run = solve_ivp(slope, (start, end), P.ravel(), "DOP853", wanted, args=[inside], **accuracy)
        if run.status:
            return None
        found |= {t: entries.reshape(P.shape) for t, entries in zip(wanted, run.y.T, strict=True)}
        P = found[end]
    return [(gains(found[t], *data(d, t)[1:3]), found[t]) for t in times]


def infinite(d):
    """Return the same from the stable invariant subspace, or None if no gain stabilises."""
    F, G, H, _ = data(d, 0)
    n = len(F) - 1
    K = gains(0 * F, G, H)
    A, Q = F - G @ K, H[: n + 1, : n + 1] - K.T @ H[n + 1 :, n + 1 :] @ K
    S = (G @ np.linalg.solve(H[n + 1 :, n + 1 :], G.T))[:n, :n]
    T, Z, stable = linalg.schur(np.block([[A[:n, :n], -S], [-Q[:n, :n], -A[:n, :n].T]]), sort="lhp")
    if stable != n or abs(T.diagonal()).min() < 1e-9:
        return None
    P = np.zeros(F.shape)
    P[:n, :n] = X = np.linalg.solve(Z[:n, :n].T, Z[n:, :n].T)
    closed = A[:n, :n] - S @ X
    P[:n, n] = P[n, :n] = -np.linalg.solve(closed.T, X @ A[:n, n] + Q[:n, n])
    K = gains(P, G, H)
    if np.linalg.eigvals((F - G[:, :-1] @ K[:-1])[:n, :n]).real.max() >= 0:
        return None
    return [(K, P)]


def call(d):
    """Return the arguments of `lqr` or, for the dual model in reversed time, of `kalman`."""
    A, B, C, R, N, G, r = d.terms.values()
    E = None if d.mass == "none" else sparse.csr_array(d.E)
    keywords = {"t_final": math.inf if d.infinite else d.T, "rtol": d.rtol}
    if d.space == "basis":
        keywords["max_basis"] = len(d.E) - 1
    if d.named and d.varying:
        keywords["jumps"] = [d.T - d.jump if d.filter else d.jump]
    if not d.filter:
        keywords |= {"A": A, "B": B, "R": R, "E": E} | ({"Q": C.T @ C} if d.by_Q else {"C": C})
        optional = {"N": N, "reference": r, "disturbance": G, "terminal": d.L @ d.L.T}
        keywords |= {name: value for name, value in optional.items() if getattr(d, name)}
        return keywords | ({"gamma": d.gamma} if d.disturbance else {})

    def dual(form, *terms):
        def at(t):
            return form(*(M(d.T - t) if callable(M) else M for M in terms))

        return at if any(map(callable, terms)) else at(0)

    # With w and v scaled by E, the filter's covariance is the regulator's E⁻ᵀPE⁻¹.
    root = np.linalg.solve(d.E.T, d.L)
    keywords |= {
        "A": dual(lambda A: A.T, A),
        "C": dual(np.transpose, B),
        "G": dual(np.transpose, C),
    }
    keywords |= {"measurement_noise": dual(np.array, R), "E": None if E is None else E.T}
    if d.N:
        keywords["N"] = dual(lambda C, N: np.linalg.lstsq(C.T, N)[0], C, N)
    return keywords | ({"P0": root @ root.T} if d.terminal else {})
