"""Set-up work kept from one run to the next."""

from solver.engines import engine_class
from solver.engines.accuracy import Readout
from solver.engines.factory import EngineFactory
from solver.options import SolverOptions
from solver.problem import Problem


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
        self._problem: Problem | None = None
        self._factories: dict[tuple[str, Readout], EngineFactory] = {}

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Cache, ()  # Factorisations cannot leave their process.

    def factory(self, problem: Problem, options: SolverOptions) -> EngineFactory:
        # For runs: the engine's factory for this problem. Those of another are freed first.
        if problem is not self._problem:
            self._problem = problem
            self._factories = {}
        engine, readout = key = options.engine, options.readout or Readout()
        if key not in self._factories:
            self._factories[key] = engine_class(engine)(problem, readout)
        return self._factories[key]
