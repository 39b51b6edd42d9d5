"""Keeping only the directions of the Krylov basis that the solution uses. Steps cost k³."""

from collections.abc import Callable

import numpy as np

from solver.engines.subspace.core import Core
from solver.engines.subspace.demand import Demand, relative
from solver.engines.subspace.flow import ExactFlow
from solver.errors import NumericalFailure
from solver.lowrank import frobenius
from solver.validation import Array

#: Singular values of the snapshots, in units of the allowed error, at which to try the cut.
_CUTS = (0.05, 0.002)
#: The part of the demand's allowance that shrinking may use.
_SHARE = 0.5


def shrink(
    flow: ExactFlow, restrict: Callable[[Array], Core], demand: Demand
) -> tuple[Array | None, ExactFlow, float]:
    """Return the leading directions U, the flow on ``restrict(U)``, and the error that adds.

    U is None where no smaller basis passes the check against the full one.
    """
    states = {0.0: flow.core.Y0.to_dense(), **flow.samples}
    norms = np.array([frobenius(Y) for Y in states.values()])
    if not np.isfinite(norms).all():
        return None, flow, 0.0
    allowed = dict(zip(states, _SHARE * demand.allowance(norms), strict=True))
    snapshots = [columns.T / allowed[t] for t, columns in (*states.items(), *flow.wake())]
    _, values, directions = np.linalg.svd(np.linalg.qr(np.vstack(snapshots), mode="r"))
    for cut in _CUTS:
        size = int(np.count_nonzero(values > cut))
        if not 0 < size < 0.9 * flow.core.size:
            break
        U = directions[:size].T
        small = ExactFlow(restrict(U), flow.t_final)
        try:
            changes = _changes(small, U, states)
        except (np.linalg.LinAlgError, NumericalFailure):
            continue  # A small basis can have unstable modes that the model has not.
        if demand.excess(changes, norms) <= _SHARE:
            return U, small, relative(changes, norms)
    return None, flow, 0.0


def _changes(small: ExactFlow, U: Array, states: dict[float, Array]) -> Array:
    # A time that the smaller flow does not sample is so early that projecting tells as much.
    ours = (small.samples[t] if t in small.samples else U.T @ Y @ U for t, Y in states.items())
    return np.array(
        [frobenius(U @ Z @ U.T - Y) for Z, Y in zip(ours, states.values(), strict=True)]
    )
