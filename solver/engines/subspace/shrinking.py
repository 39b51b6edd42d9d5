"""Keeping only the directions of the Krylov basis that the solution uses. Steps cost k³.

The directions are the leading singular vectors of snapshots of Y. Each cut is checked against the
full basis, so the constants here decide the speed, and not the accuracy. They are judgements.
"""

import math
import operator
from collections.abc import Callable
from functools import reduce

import numpy as np

from solver.engines.accuracy import ERROR_FLOOR
from solver.engines.subspace.dense_equation import DenseEquation
from solver.engines.subspace.exact.dense import DenseFlow
from solver.engines.subspace.nested import BasisRequirements, relative_change
from solver.engines.subspace.trial import stable
from solver.errors import NumericalFailure
from solver.linalg.cholesky import thin_root
from solver.linalg.lowrank import frobenius, frobenius_norms
from solver.linalg.threads import PARALLEL_SIZE, in_parallel
from solver.validation import Array

#: Singular values of the snapshots, in units of the allowed error, at which to try the cut.
_CUTS = (0.1, 0.02, 0.002)
#: Tried first where even it leaves `_COSTLY_SIZE` directions. With fewer, accuracy is cheap.
_CLOSE_CUT = 0.2
_COSTLY_SIZE = 80
#: BLAS multiplies in panels of this width, and is quicker on a full panel than on part of one.
_PANEL = 4
#: A cut that keeps more than this share of the directions does not repay its check.
_WORTHWHILE_SHARE = 0.9
#: The part of the allowed error that shrinking may use.
_SHARE = 0.5
#: The part of that for a trial run, since the run's own steps may differ from it.
_TRIAL_SHARE = 0.1
#: Repeats of the longest map that are spent on an unstable mode which may be the basis's own.
FEW_REPEATS = 64


def shrink(
    flow: DenseFlow,
    restrict: Callable[[Array], DenseEquation],
    requirements: BasisRequirements,
    stepped: list[Array],
) -> tuple[Array | None, DenseFlow, float]:
    """Return the leading directions U, the flow on ``restrict(U)``, and the error that adds.

    U is None where no smaller basis passes the check against the full one. `stepped` are the
    snapshots of the required trial on the full one. Without them, the trial must keep to the
    directions of the exact solution.
    """
    unchanged = None, flow, 0.0
    exact = _snapshots(flow)
    norms = frobenius_norms(exact.values())
    if not np.isfinite(norms).all():
        return unchanged
    allowed = dict(zip(exact, _SHARE * requirements.allowance(norms), strict=True))
    stepped_norms = frobenius_norms(stepped)
    stepped_allowed = _TRIAL_SHARE * _SHARE * requirements.allowance(stepped_norms)
    rows = [M.T / allowed[t] for t, M in (*exact.items(), *flow.initial_value_snapshots())]
    rows += [Y / error for Y, error in zip(stepped, stepped_allowed, strict=True)]
    # The gain needs S, whether or not the solution does.
    S = flow.equation.S
    rows += [s[None] / frobenius(s) / max(requirements.rtol, ERROR_FLOOR) for s in S.T if s.any()]
    values, directions = _leading_directions(rows)
    costly = np.count_nonzero(values > _CLOSE_CUT) >= _COSTLY_SIZE
    trial = requirements.trial
    for cut in (_CLOSE_CUT, *_CUTS) if costly else _CUTS:
        size = _PANEL * math.ceil(np.count_nonzero(values > cut) / _PANEL)
        if not 0 < size < _WORTHWHILE_SHARE * flow.equation.size:
            break
        U = directions[:size].T
        small = DenseFlow(restrict(U), flow.t_final, flow.levels)
        ours = _comparable_snapshots(small, flow)
        if ours is None:
            continue
        changes = _distances(U, [(ours[t], Y) for t, Y in exact.items()])
        if requirements.excess(changes, norms) > _SHARE:
            continue
        if trial and not stepped:
            tried, errors = trial.shortened.local_errors(small.equation, U, flow.equation)
            tried_norms = frobenius_norms(tried)
            if not (stable(tried, norms) and requirements.excess(errors, tried_norms) <= _SHARE):
                break
        tried = trial.snapshots(small.equation) if trial and stepped else []
        if len(tried) == len(stepped):
            gaps = _distances(U, list(zip(tried, stepped, strict=True)))
            if (gaps <= stepped_allowed).all():
                return U, small, relative_change(changes, norms)
    return unchanged


def _snapshots(flow: DenseFlow) -> dict[float, Array]:
    return {0.0: flow.initial, **flow.samples}


def _comparable_snapshots(small: DenseFlow, full: DenseFlow) -> dict[float, Array] | None:
    """Return None where the small basis has unstable modes that the model has not."""
    if small.repeats > max(FEW_REPEATS, 2 * full.repeats):
        return None
    try:
        snapshots = _snapshots(small)
    except NumericalFailure:
        return None
    return snapshots if small.escape_time is None else None


def _distances(U: Array, pairs: list[tuple[Array, Array]]) -> Array:
    """Return ‖UZUᵀ − Y‖_F for each pair (Z, Y)."""

    def distance(pair: tuple[Array, Array]) -> float:
        return frobenius(U @ pair[0] @ U.T - pair[1])

    return np.array(in_parallel(distance, pairs, worthwhile=U.shape[1] >= PARALLEL_SIZE))


def _leading_directions(blocks: list[Array]) -> tuple[Array, Array]:
    """Return the singular values and right vectors of the stacked blocks.

    Their Gram matrix is graded, since each Krylov vector matters less than those before it. So its
    pivoted Cholesky factor keeps the small values, which its eigenvalues would not.
    """
    gram = reduce(operator.iadd, (block.T.dot(block) for block in blocks))
    root = thin_root(gram, (0.1 * _CUTS[-1]) ** 2)
    _, values, directions = np.linalg.svd(root.T, full_matrices=False)
    return values, directions
