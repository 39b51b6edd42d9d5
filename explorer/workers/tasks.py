"""What the tabs compute in a worker. A `str` item is a status line."""

import contextlib
import itertools
import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import solver
from explorer.request import (
    DesignRequest,
    ExhibitRequest,
    OwnModel,
    ProblemSpec,
    Request,
    RunRequest,
    SweepRequest,
)
from explorer.runs import Cost, Dimensions, Outcome, Studied
from explorer.workers.child import KEPT_PROBLEMS, announce, emit, give_way, rest, stop_requested
from explorer.workers.models import typed_system
from solver.benchmarks import CATALOG
from solver.engines.equation import equation_of
from solver.errors import Stopped, as_bad_argument
from solver.linalg.lru import LRUCache
from solver.linalg.threads import one_blas_thread
from solver.paper import reproduce
from solver.paper.rows import Row
from solver.problem.definition import functions_of, require_constant
from solver.problem.description import Description, described, description_of
from solver.schemes.method import Method
from solver.studies.filter_study import study_filter
from solver.studies.outputs import Response, response
from solver.studies.regulator_study import study_regulator
from solver.studies.sampling import NormSample, RunSampler, SteadyNorm, StepSample, steady_norm
from solver.studies.scheme_study import Spectrum, order_points, spectrum
from solver.studies.snapshots import Snapshot, snapshots
from solver.studies.study import Supervisor

#: Seconds to wait for a Dask scheduler: a judgement of a visitor's patience.
CONNECT_TIMEOUT = 5
#: Seconds between two status lines of an exhibit: the page's own rate.
STATUS_PERIOD = 0.1
_STEPS = StepSample, NormSample
_kept: dict[tuple[Any, ...], tuple[solver.Problem, solver.Cache | None]] = {}
#: They last as long as their problem is kept. Two let a tolerance go back and forth.
_references = WeakKeyDictionary[solver.Problem, LRUCache[tuple[solver.Solution, float]]]()
#: Each is one number, so there is room for every stop of a slider.
_steady = LRUCache[SteadyNorm](256)
_time_scales = LRUCache[float](256)


def call(request: Request, pause: float) -> tuple[Any, ...]:
    """Return the task that answers a request, and its arguments."""
    if isinstance(request, RunRequest):
        return solve, request, pause
    tasks = {SweepRequest: sweep, DesignRequest: design, ExhibitRequest: exhibit_rows}
    return tasks[type(request)], request


def dimensions(spec: ProblemSpec) -> Iterator[Dimensions]:
    """Yield a problem's dimensions."""
    yield _dimensions(_kept[spec.key][0] if spec.key in _kept else _build(spec))


def solve(request: RunRequest, pause: float, *, stepped: bool = False) -> Iterator[Outcome]:
    """Solve, sending the points of the plots as they come.

    True errors and the steady state follow `pause` seconds after the last step.
    If the page has the run as far as `stepped`, it is repeated in silence to give the rest.
    """
    spec, integrator, compare = request.spec, request.integrator, request.compare
    if stepped:
        rest(pause)
        if stop_requested():
            return
        give_way()
    problem, cache = _prepare(spec)
    if compare and spec.endless_key in _steady:
        emit(_steady[spec.endless_key])
    keywords = integrator.keywords()
    sampler = RunSampler(
        problem,
        rtol=keywords.get("rtol"),
        basis_tol=integrator.basis_tol,
        engine=integrator.engine,
        cache=cache,
        references=_references.setdefault(problem, LRUCache(2)),
        compare=compare,
        stopped=stop_requested,
    )
    monitor = Supervisor(stop_requested, emit)

    # Points go by `emit`: a stopped job ends at its next yield, which must be the partial solution.
    events = solver.iterate(problem, integrator.scheme, cache=cache, monitor=monitor, **keywords)
    wall, cpu = time.perf_counter(), time.process_time()
    with one_blas_thread():  # Set once, and not for each step and sample.
        for event in events:
            if isinstance(event, solver.Step):
                samples = sampler.step(event)
                _emit_all(s for s in samples if not (stepped and isinstance(s, _STEPS)))
                if event.accepted and event.t == problem.t_final:
                    announce("Checking the result…")
            elif isinstance(event, solver.Finished):
                if not stepped:
                    share = (time.process_time() - cpu) / (time.perf_counter() - wall)
                    yield Outcome(problem, event.solution, min(share, 1.0))
                    rest(pause)
                if not stop_requested():
                    give_way()  # The true error takes far longer than the run.
                _emit_all(sampler.finish(event.solution))
        unknown = not (functions_of(problem) or spec.endless_key in _steady)
        if compare and unknown and not stop_requested():
            emit("Finding the steady state…")
            with contextlib.suppress(Stopped):
                emit(_steady.get(spec.endless_key, lambda: steady_norm(problem, stop_requested)))


def design(request: DesignRequest) -> Iterator[Studied]:
    """Design a regulator or a filter, and try it out."""
    problem, _ = _prepare(request.spec)
    own = request.spec.own
    if own and not description_of(problem).horizon:  # Or the suggestions would follow the horizon.
        horizon = _time_scales.get(own.token, partial(_time_scale, own))
        problem = described(problem, Description(horizon))
    if request.name == "filter":
        require_constant(problem, "The Control tab's filter", "Call kalman().")
    run = study_filter if request.name == "filter" else study_regulator
    began = time.process_time()
    with contextlib.suppress(Stopped):
        arguments = own.arguments if own else {}
        study: Any = run(problem, request.settings, arguments, stopped=stop_requested, status=emit)
        yield Studied(study, Cost(0.0, time.process_time() - began))


def examine(
    problem: solver.Problem, solution: solver.Solution
) -> Iterator[list[Snapshot] | Response]:
    """Yield the snapshots, and then the outputs, which take longer."""
    yield list(itertools.takewhile(lambda _: not stop_requested(), snapshots(problem, solution)))
    if solution.t[-1] > 0:
        yield response(problem, solution)


def measure_order(scheme: Method) -> Iterator[list[solver.WorkPoint]]:
    """Yield the points that show a scheme's order."""
    yield order_points(scheme)


def find_spectrum(problem: solver.Problem, solution: solver.Solution) -> Iterator[Spectrum]:
    """Yield the eigenvalues that a run's steps have met."""
    with one_blas_thread():
        yield spectrum(problem, solution)


def examine_end(
    keys: list[str],
    scheme: Method,
    problem: solver.Problem | None,
    solution: solver.Solution | None,
) -> Iterator[dict[str, Any]]:
    """Yield the data of some plots of the Solution and Formulas tabs, for the end of a run."""
    found: dict[str, Any] = {"order": order_points(scheme)} if "order" in keys else {}
    if problem and solution and solution.t.size > 1:
        if "stability" in keys:
            (found["stability"],) = find_spectrum(problem, solution)
        if "output" in keys:
            found["output"] = response(problem, solution)
        for key in {"singular_values", "gain"}.intersection(keys):
            (found[key],) = snapshots(problem, solution, [solution.t.size - 1])
    yield found


def sweep(request: SweepRequest) -> Iterator[Any]:
    """Yield the points of a work–precision sweep, computed here or on a Dask cluster."""
    problem, cache = _prepare(request.spec)
    with _connect(request.cluster) as executor:
        points = solver.work_precision(problem, cache=cache, executor=executor, **request.keywords)
        basis = "" if functions_of(problem) else "the basis and "
        yield f"Building {basis}the reference solution that all points share…"
        with contextlib.closing(points):
            yield from points


def exhibit_rows(request: ExhibitRequest) -> Iterator[Row | Cost]:
    """Yield the rows of a figure or a table, and then the seconds that they took."""
    due = began = time.monotonic()

    def monitor(text: str) -> bool:
        nonlocal due
        if time.monotonic() > due:
            due = time.monotonic() + STATUS_PERIOD
            emit(text)
        return stop_requested()

    with as_bad_argument():  # The kind whose words reach the visitor.
        yield from reproduce(request.name, engine=request.engine, monitor=monitor)
        yield Cost(0.0, time.monotonic() - began)


def _emit_all(samples: Iterable[Any]) -> None:
    for sample in samples:
        emit(sample.message if isinstance(sample, solver.Status) else sample)


def _connect(address: str | None) -> contextlib.AbstractContextManager[Any]:
    if address is None:
        return contextlib.nullcontext()
    emit("Connecting to the Dask cluster…")
    try:
        from distributed import Client

        client = Client(address, timeout=CONNECT_TIMEOUT, set_as_default=False)
    except (ImportError, OSError, ValueError) as error:
        raise OSError(
            f"The Dask cluster at {address} cannot be reached ({error}). "
            "Start it, or start this server without its address."
        ) from error
    if not client.nthreads():
        client.close()
        raise OSError(f"The Dask cluster at {address} has no workers. Start some, and run again.")
    return client


def _prepare(spec: ProblemSpec) -> tuple[solver.Problem, solver.Cache | None]:
    entry = _kept.pop(spec.key, None)
    if entry is None:
        while len(_kept) >= KEPT_PROBLEMS:
            del _kept[next(iter(_kept))]
        emit("Building the problem…")
        problem = _build(spec)
        entry = problem, None if functions_of(problem) else solver.Cache()
    _kept[spec.key] = entry
    emit(_dimensions(entry[0]))
    return entry


def _build(spec: ProblemSpec) -> solver.Problem:
    if spec.own:
        problem = spec.own.problem or typed_system(spec.own.typed).riccati(spec.t_final)
        unchanged = problem.t_final == spec.t_final
        return problem if unchanged else replace(problem, t_final=spec.t_final)
    entry = CATALOG[spec.benchmark]
    progress = {"progress": _report_download} if entry.needs_data else {}
    return entry.build(**dict(spec.values), **progress)


def _time_scale(own: OwnModel) -> float:
    """Return the final time that was suggested for a model, which a link does not hold."""
    return own.t_final if own.problem else typed_system(own.typed).suggest_t_final()


def _report_download(done: int, total: int | None) -> None:
    whole = f" of {total / 1e6:.1f}" if total else ""
    emit(f"Downloading the model: {done / 1e6:.1f}{whole} MB.")


def _dimensions(problem: solver.Problem) -> Dimensions:
    equation = equation_of(problem)
    constraints = equation.constraints.description if equation.constraints else ""
    return Dimensions(problem.N, equation.given.B.shape[1], len(equation.given.C), constraints)
