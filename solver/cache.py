"""Set-up work kept from one run to the next."""

from collections.abc import Generator

from solver.engines.subspace.demand import Demand
from solver.engines.subspace.projection import Projection, Subspace
from solver.events import Status
from solver.problem import Problem

_MAX_PROJECTIONS = 6


class Cache:
    """Keeps the factorisations, the basis and the exact flow of the last `Problem` it was given.

    Pass one as ``cache=`` to several runs of the same `Problem` object. Their results equal
    those of cold runs. A cache serves one thread.

    Examples
    --------
    >>> from solver import benchmarks, solve
    >>> problem, cache = benchmarks.advection_diffusion(12), Cache()
    >>> [solve(problem, m, cache=cache).stats.reused for m in ("exprb32", "exprb43")]
    [False, True]
    """

    def __init__(self) -> None:
        self._subspace: Subspace | None = None
        self._projections: dict[Demand, Projection] = {}

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Cache, ()  # Factorisations cannot leave their process.


def project(
    cache: Cache, problem: Problem, demand: Demand
) -> Generator[Status, None, tuple[Projection, bool]]:
    """Yield progress, and return the projection and whether earlier work went into it."""
    if cache._subspace is None or cache._subspace.problem is not problem:
        cache._subspace, cache._projections = None, {}  # Freed before the next is built.
        cache._subspace = Subspace(problem)
    subspace, known = cache._subspace, cache._projections
    reused = demand in known or subspace.used
    projection = known.pop(demand, None) or (yield from subspace.project(demand))
    known[demand] = projection
    if len(known) > _MAX_PROJECTIONS:
        del known[next(iter(known))]
    return projection, reused
