"""Set-up work kept from one run to the next."""

from solver.engines import engine_class
from solver.engines.factory import EngineFactory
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
        self._factories: dict[str, EngineFactory] = {}

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Cache, ()  # Factorisations cannot leave their process.

    def _factory(self, problem: Problem, engine: str) -> EngineFactory:
        """Return the engine's factory for this problem. Those of another are freed first."""
        if problem is not self._problem:
            self._problem = problem
            self._factories = {}
        if engine not in self._factories:
            self._factories[engine] = engine_class(engine, varying=bool(problem._frozen))(problem)
        return self._factories[engine]
