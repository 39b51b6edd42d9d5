"""The stabilising solution from the Hamiltonian's eigenvectors in mpmath, and its errors."""

import mpmath
import numpy as np

from tests.solver.control.accuracy.judge import exact, inverse


def truth(problem):
    """Return the gain and X, with every double taken as exact, or None if there is none."""
    n, q = problem.B.shape
    with mpmath.workdps(120):
        A, B, C = exact(problem.A.toarray()), exact(problem.B), exact(problem.C)
        E = exact(np.eye(n) if problem.E is None else problem.E.toarray())
        Q = exact(np.eye(len(C)) if problem.Q is None else problem.Q)
        W = inverse(exact(np.eye(q) if problem.R is None else problem.R))
        S = exact(np.zeros((n, q)) if problem.S is None else problem.S)
        divide = inverse(E)
        A = divide @ (A - S @ W @ B.T)
        source = divide @ (C.T @ Q @ C - S @ W @ S.T) @ divide.T
        H = np.block([[A.T, -B @ W @ B.T], [-source, -A]])
        values, vectors = mpmath.eig(mpmath.matrix(H.tolist()))
        U = np.array(vectors.tolist())[:, [value.real < -1e-25 for value in values]]
        if U.shape[1] != n:
            return None
        try:
            X = np.vectorize(mpmath.re)(U[n:] @ inverse(U[:n]))
        except (ZeroDivisionError, TypeError):  # mpmath raises either for a singular matrix.
            return None
        if abs(X).max() > 1e80:
            return None
        return ((E @ X @ B + S) @ W).astype(float), X.astype(float)


def error(gain, X, right_gain, right_X):
    """Return the worst error of the promise: the gain in norm, each variance beside itself."""
    in_gain = np.linalg.norm(gain - right_gain) / max(np.linalg.norm(right_gain), 1e-70)
    variances = right_X.diagonal()
    in_variances = abs(X.diagonal() - variances) / np.maximum(abs(variances), 1e-70)
    return np.max([in_gain, *in_variances])
