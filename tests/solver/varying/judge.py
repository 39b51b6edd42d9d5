"""Two judges that share no code with the solver: SciPy on the dense equation, and 400 digits."""

from itertools import pairwise

import flint
import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp


def value(term, t):
    M = term(t) if callable(term) else term
    return M.toarray() if sparse.issparse(M) else np.atleast_2d(np.asarray(M, float))


def dense_solution(A, B, C, T, X0=None, E=None, Q=None, R=None, S=0, jumps=(), rtol=1e-12):
    """Return X as a function of t, by DOP853 between the jumps. All terms are matrices."""
    N = len(value(A, 0))
    inverse = np.eye(N) if E is None else np.linalg.inv(value(E, 0))

    def rhs(t, x, a, b):
        t = min(max(t, a + 1e-14 * T), b - 1e-14 * T)
        X = x.reshape(N, N)
        Ct = inverse @ value(C, t).T
        U = X @ value(B, t) + inverse @ ((S(t) if callable(S) else S) + 0 * value(B, t))
        half = inverse @ value(A, t) @ X
        half += 0.5 * Ct @ (Ct.T if Q is None else value(Q, t) @ Ct.T)
        half -= 0.5 * U @ (U.T if R is None else np.linalg.solve(value(R, t), U.T))
        return (half + half.T).ravel()

    x = np.zeros(N * N) if X0 is None else np.ravel(X0).astype(float)
    edges = [0, *sorted(jumps), T]
    parts = []
    for span in pairwise(edges):
        part = solve_ivp(
            rhs, span, x, "DOP853", args=span, rtol=rtol, atol=1e-18, dense_output=True
        )
        parts.append(part.sol)
        x = part.y[:, -1]
    return lambda t: parts[np.searchsorted(edges[1:-1], t)](t).reshape(N, N)


def precise_filter(A, C, G, V, P0, times):
    """Return the variances and the gain at each time, where A, C and G are [M₀, M₁] for M₀ + tM₁.

    P = YU⁻¹, and [U; Y] solves a linear equation whose Taylor series has a short recurrence.
    """
    with flint.ctx.workprec(1300):
        exact = lambda M: flint.arb_mat(np.atleast_2d(M).tolist())  # noqa: E731
        (A0, A1), (C0, C1), (G0, G1) = ([exact(M) for M in pair] for pair in (A, C, G))
        inverse = exact(V).inv()
        P = exact(P0)
        identity = exact(np.eye(len(P0)))
        t = flint.arb(0)
        results = []
        for end in map(flint.arb, times):
            h = end - t
            a = [(A0 + A1 * t) * h, A1 * h * h]
            c = [C0 + C1 * t, C1 * h]
            g = [G0 + G1 * t, G1 * h]
            pairs = [(0, 0), (0, 1), (1, 0), (1, 1)]
            seen = [(i + j, c[i].transpose() * inverse * c[j] * h) for i, j in pairs]
            driven = [(i + j, g[i] * g[j].transpose() * h) for i, j in pairs]
            Us, Ys = [identity], [P]
            while (
                len(Us) < 30
                or max(_size(U) + _size(Y) for U, Y in zip(Us[-3:], Ys[-3:], strict=True)) > 1e-90
            ):
                n = len(Us) - 1
                U = sum((M * Ys[n - d] for d, M in seen if d <= n), 0 * identity)
                Y = sum((M * Us[n - d] for d, M in driven if d <= n), 0 * identity)
                for d in range(min(n + 1, 2)):
                    U -= a[d].transpose() * Us[n - d]
                    Y += a[d] * Ys[n - d]
                Us.append((U / (n + 1)).mid())
                Ys.append((Y / (n + 1)).mid())
            P = (sum(Ys[1:], Ys[0]) * sum(Us[1:], Us[0]).inv()).mid()
            t = end
            gain = P * (C0 + C1 * t).transpose() * inverse
            results.append((_floats(P).diagonal(), _floats(gain)))
        return results


def _floats(M):
    return np.array(M.tolist(), float)


def _size(M):
    return abs(_floats(M)).max()
