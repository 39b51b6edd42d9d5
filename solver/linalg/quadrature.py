"""Gauss's rule."""

from functools import cache

import numpy as np

from solver.validation import Array


@cache
def gauss_rule(count: int) -> tuple[Array, Array]:
    """Return the nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return 0.5 * (nodes + 1), 0.5 * weights
