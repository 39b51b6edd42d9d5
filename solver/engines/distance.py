"""The Frobenius distance between matrices of two engines."""

from collections.abc import Callable
from typing import Any

import numpy as np

from solver.engines.interface import Engine
from solver.linalg.lowrank import LowRank, frobenius, unchecked
from solver.validation import Array


def distance_between(first: Engine[Any], second: Engine[Any]) -> Callable[[Any, Any], float]:
    """Between two bases it works in their joint coordinates, and so costs nothing in N."""
    N, other = (len(each.B if each.basis is None else each.basis) for each in (first, second))
    if other != N:
        raise ValueError(f"reference must have N = {N} states, got {other}.")
    if first.basis is None or second.basis is None:
        return lambda X, Y: (_lifted(first, X) - _lifted(second, Y)).norm()
    shared = second.basis.T @ first.basis
    # The first basis, in coordinates that begin with the second.
    joint = np.vstack([shared, np.linalg.qr(first.basis - second.basis @ shared, mode="r")])

    def distance(X: Array, Y: Array) -> float:
        difference = joint @ X @ joint.T
        difference[: len(Y), : len(Y)] -= Y
        return frobenius(difference)

    return distance


def _lifted(engine: Engine[Any], matrix: Any) -> LowRank:
    X = matrix if isinstance(matrix, LowRank) else unchecked(np.eye(len(matrix)), matrix)
    return X if engine.basis is None else unchecked(engine.basis @ X.L, X.D)
