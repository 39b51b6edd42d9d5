"""P' = AP + PAᵀ + W − PCᵀV⁻¹CP in mpmath's many digits, with every double taken as exact."""

import math

import mpmath
import numpy as np

exact = np.vectorize(mpmath.mpf, otypes=[object])


def inverse(M):
    return np.array(mpmath.inverse(mpmath.matrix(M.tolist())).tolist(), dtype=object)


def hamiltonian(A, C, W, V):
    return np.block([[-A.T, C.T @ inverse(V) @ C], [W, A]])


def by_exponential(A, C, W, V, P0, t):
    """Return P(t) from one exponential. That needs as many digits as it has, so t must be short."""
    n = len(A)
    M = np.array(mpmath.expm(mpmath.matrix((t * hamiltonian(A, C, W, V)).tolist())).tolist())
    return (M[n:, :n] + M[n:, n:] @ P0) @ inverse(M[:n, :n] + M[:n, n:] @ P0)


def by_doubling(A, C, W, V, P0, times):
    """Return P at each time, composed from the flows over the powers of two that it is a sum of."""
    n, H = len(A), hamiltonian(A, C, W, V)
    one = exact(np.eye(n))
    finest = max(float(t).as_integer_ratio()[1].bit_length() - 1 for t in times)
    finest = max(finest, int(mpmath.log(1 + abs(H).sum(), 2)) + 8)
    M = term = exact(np.eye(2 * n))
    for j in range(1, 60):
        term = term @ H / (j * 2**finest)
        M = M + term
    F = inverse(M[:n, :n]).T
    Q, G = M[n:, :n] @ F.T, F.T @ M[:n, n:]
    counts, states = [int(math.ldexp(t, finest)) for t in times], [P0] * len(times)
    for level in range(max(counts).bit_length()):
        for i, count in enumerate(counts):
            if count >> level & 1:
                states[i] = Q + F @ inverse(one + states[i] @ G) @ states[i] @ F.T
        damped = inverse(one + Q @ G)
        F, Q, G = F @ damped @ F, Q + F @ damped @ Q @ F.T, G + F.T @ G @ damped @ F
    return states


def truth(A, C, W, V, P0, times, E=None, digits=150):
    """Return the filter's gains and variances. W and P0 may be given as (F,) for FFᵀ."""
    with mpmath.workdps(digits):
        A, C, V = exact(A), exact(C), exact(V)
        W, P0 = (exact(M[0]) @ exact(M[0]).T if type(M) is tuple else exact(M) for M in (W, P0))
        E = exact(np.eye(len(A)) if E is None else E)
        divide = inverse(E)
        P = by_doubling(divide @ A, C, divide @ W @ divide.T, V, P0, times)
        gains = np.array([E @ X @ C.T @ inverse(V) for X in P], dtype=float)
        return gains, np.array([X.diagonal() for X in P], dtype=float)


def errors(gains, variances, true_gains, true_variances):
    """Return the worst errors of the promise: gains in norm, and each variance beside itself."""
    # The built-in max, which callers take of the two errors, would pass over a NaN.
    assert np.isfinite(gains).all() and np.isfinite(variances).all()
    sizes, gaps = (np.linalg.norm(K, axis=(1, 2)) for K in (true_gains, gains - true_gains))
    in_variances = abs(variances - true_variances) / np.maximum(abs(true_variances), 1e-100)
    return (gaps / np.maximum(sizes, 1e-100)).max(), in_variances.max()


def _interval(A, W, h):
    """Return exp(Ah), and the covariance that white noise of the intensity W adds over h."""
    one, zero = exact(np.eye(len(A))), exact(0 * np.eye(len(A)))
    transition = np.array(mpmath.expm(mpmath.matrix((A * float(h)).tolist())).tolist())
    return transition, by_doubling(A, zero, W, one, zero, [h])[0]


def sampled_estimates(A, C, G, V, S, t, y, digits):
    """Return x and the variances of the textbook's filter, and of the Bryson–Frazier smoother."""
    with mpmath.workdps(digits):
        A, C, G, V, S = map(exact, (A, C, G, V, S))
        x, P, one = 0 * S[:, 0], S @ S.T, exact(np.eye(len(A)))
        steps = []
        for h, sample in zip(np.diff(t, prepend=t[0]), y, strict=True):
            F, Q = _interval(A, G @ G.T, h)
            x, P = F @ x, F @ P @ F.T + Q
            seen = np.isfinite(sample)
            pull, weight = 0 * x, 0 * one
            if seen.any():
                H = C[seen]
                inverted = H.T @ inverse(H @ P @ H.T + V[np.ix_(seen, seen)])
                pull, weight = inverted @ (exact(sample[seen]) - H @ x), inverted @ H
            kept = one - P @ weight
            x, P = x + P @ pull, kept @ P
            steps.append((x, P, F, kept, pull, weight))
        filtered = [(x, P.diagonal()) for x, P, *_ in steps]
        adjoint, information, smoothed = 0 * x, 0 * one, []
        for x, P, F, kept, pull, weight in reversed(steps):
            smoothed.insert(0, (x + P @ adjoint, (P - P @ information @ P).diagonal()))
            adjoint = F.T @ (pull + kept.T @ adjoint)
            information = F.T @ (weight + kept.T @ information @ kept) @ F
        return [np.array(found, float).swapaxes(0, 1) for found in (filtered, smoothed)]


def sampled_gains(A, B, C, R, S, lengths, digits):
    """Return the gains and the cost-to-go's diagonals, by the textbook's recursion."""
    n, q = B.shape
    with mpmath.workdps(digits):
        F = exact(np.block([[A, B], [np.zeros((q, n + q))]]))
        C, S = exact(np.hstack([C, np.zeros((len(C), q))])), exact(S)
        W = C.T @ C + exact(np.pad(R, (n, 0)))
        maps = {h: _interval(F.T, W, h) for h in set(lengths)}
        P, found = S @ S.T, []
        for h in reversed(lengths):
            step, cost = maps[h]
            M = cost + step[:, :n] @ P @ step[:, :n].T
            K = inverse(M[n:, n:]) @ M[n:, :n]
            P = M[:n, :n] - M[:n, n:] @ K
            found.insert(0, (K, P.diagonal()))
        return [np.array(part, float) for part in zip(*found, strict=True)]
