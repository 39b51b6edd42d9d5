"""A final time that suits a model."""

import math

import numpy as np

from solver.problem import Problem
from solver.sparse_lu import SingularMatrix, SparseLU


def settling_time(problem: Problem) -> float:
    """Return the slowest time constant, rounded up to a power of ten."""
    try:
        lu = SparseLU(problem.A)
    except SingularMatrix:
        return 10.0
    x = np.ones(problem.N)
    for _ in range(10):
        x = x / np.linalg.norm(x)
        x = lu.solve(x if problem.E is None else problem.E @ x)
    return 10.0 ** math.ceil(math.log10(np.linalg.norm(x)))
