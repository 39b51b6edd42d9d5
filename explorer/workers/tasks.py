"""What the Run and Work–precision tabs compute in a worker. A `str` item is a status line."""

import contextlib
from collections.abc import Iterator
from typing import Any

import solver
from explorer.runs import Options, Recipe, Result, Sizes
from explorer.workers.child import emit, stop_requested
from explorer.workers.tracing import Tracer
from solver.benchmarks import CATALOG

#: Problems that a worker remembers, each with its factorisations, bases and references.
KEPT_PROBLEMS = 2
_kept: dict[tuple[Any, ...], tuple[solver.Problem, solver.Cache]] = {}


def measure(recipe: Recipe) -> Iterator[Sizes]:
    """Yield a problem's dimensions."""
    yield _sizes(_kept[recipe.key][0] if recipe.key in _kept else _build(recipe))


def run(recipe: Recipe, options: Options, judged: bool) -> Iterator[Any]:
    """Solve, sending the rows of the plots as they come."""
    problem, cache = _prepare(recipe)
    tracer = Tracer(problem, options, cache, judged)

    def monitor(event: Any) -> bool:
        if isinstance(event, solver.Status):
            emit(event.message)
        return stop_requested()

    # Rows go by `emit`: a stopped job ends at its next yield, which must be the partial solution.
    for event in solver.iterate(
        problem, options.method, cache=cache, monitor=monitor, **options.keywords()
    ):
        if isinstance(event, solver.Step):
            tracer.step(event)
        elif isinstance(event, solver.Finished):
            yield Result(problem, event.solution)
            tracer.finish(event.solution)


def sweep(recipe: Recipe, keywords: dict[str, Any], cluster: str | None) -> Iterator[Any]:
    """Yield the points of a work–precision sweep, computed here or on a Dask cluster."""
    problem, cache = _prepare(recipe)
    with _connect(cluster) as executor:
        points = solver.work_precision(problem, cache=cache, executor=executor, **keywords)
        yield "Building the basis and the reference solution that all points share…"
        with contextlib.closing(points):
            yield from points


def _connect(address: str | None) -> contextlib.AbstractContextManager[Any]:
    if address is None:
        return contextlib.nullcontext()
    emit("Connecting to the Dask cluster…")
    try:
        from distributed import Client

        client = Client(address, timeout=5, set_as_default=False)
    except (ImportError, OSError, ValueError) as error:
        raise OSError(
            f"The Dask cluster at {address} cannot be reached ({error}). "
            "Start it, or start this server without its address."
        ) from error
    if not client.nthreads():
        client.close()
        raise OSError(f"The Dask cluster at {address} has no workers. Start some, and run again.")
    return client


def _prepare(recipe: Recipe) -> tuple[solver.Problem, solver.Cache]:
    entry = _kept.pop(recipe.key, None)
    if entry is None:
        while len(_kept) >= KEPT_PROBLEMS:
            del _kept[next(iter(_kept))]
        emit("Building the problem…")
        entry = _build(recipe), solver.Cache()
    _kept[recipe.key] = entry
    emit(_sizes(entry[0]))
    return entry


def _build(recipe: Recipe) -> solver.Problem:
    if recipe.own:
        p = recipe.own.problem
        if p.t_final == recipe.t_final:
            return p
        return solver.Problem(p.A, p.B, p.C, recipe.t_final, p.X0, p.E, name=p.name, grid=p.grid)
    entry = CATALOG[recipe.benchmark]
    return entry.build(**dict(recipe.values), **({"progress": _tell} if entry.needs_data else {}))


def _tell(done: int, total: int | None) -> None:
    whole = f" of {total / 1e6:.1f}" if total else ""
    emit(f"Downloading the model: {done / 1e6:.1f}{whole} MB.")


def _sizes(problem: solver.Problem) -> Sizes:
    return Sizes(problem.N, problem.B.shape[1], problem.C.shape[0])
