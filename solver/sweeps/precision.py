"""Work–precision sweeps: schemes over tolerances or step counts, against one reference."""

from collections.abc import Generator, Iterable, Mapping
from functools import partial
from itertools import zip_longest
from typing import Any

from solver import limits
from solver.engines import DEFAULT_ENGINE
from solver.engines.step_size import Controller
from solver.errors import warn_unused
from solver.integrate.cache import Cache
from solver.integrate.driver import iterate
from solver.options import MIN_RTOL, SolverOptions
from solver.problem import Problem
from solver.schemes import checked_method, scheme_of
from solver.sweeps import executors
from solver.sweeps.measuring import mass_matrix
from solver.sweeps.points import WorkPoint
from solver.sweeps.work import WorkEvaluator
from solver.validation import as_list, choice, real_number, whole_number

#: The default `at` is t_final over this. On example 1 of [LiLiYang] that is its figure 3's 0.002.
_TRANSIENT_DIVISOR = 50
#: The default basis_tol lies this factor below the tightest tolerance, within these bounds.
#: Judgements: the errors must be those of the schemes, also at fixed steps, but a tighter basis
#: is larger and slows every step.
_BASIS_MARGIN = 100
_TIGHTEST_BASIS = 1e-11
_LOOSEST_BASIS = 1e-9
Options = dict[str, Any]
#: What a set-up may hold beside its method, and the part of it that only adaptive steps use.
_ADAPTIVE = "controller", "atol_ratio", "first_step", "max_step", "max_steps"
_OPTIONS = "tolerances", "n_steps", "engine", "basis_tol", "max_basis", *_ADAPTIVE


def work_precision(
    problem: Problem,
    methods: Any = ("exprb32", "exprb43", "exprb2", "exprb3"),
    *,
    tolerances: Iterable[float] | None = (1e-3, 1e-4, 1e-5, 1e-6),
    n_steps: Iterable[int] | None = (16, 32, 64, 128, 256),
    at: float | None = None,
    atol_ratio: float = 0.0,
    engine: str = DEFAULT_ENGINE,
    basis_tol: float | None = None,
    controller: Controller | None = None,
    first_step: float | None = None,
    max_step: float | None = None,
    norm: str = "frobenius",
    cache: Cache | None = None,
    executor: Any = None,
) -> Generator[WorkPoint, None, None]:
    """Run schemes at several accuracies, and yield each run's cost and error when it is ready.

    Errors are taken against the exact flow. Where the data vary in time there is none, and a run
    of "exprb43" with `basis_tol` as its rtol takes its place.

    Parameters
    ----------
    problem : Problem
        The equation that every run solves.
    methods : one method, a list of them, or a dict from labels to them
        A method is a name from `METHODS`, a `Tableau`, a `Scheme`, or an outside solver: a function
        of (problem, rtol) that returns a function from t to X, as an array or a `LowRank`. In a
        dict it may also be ``dict(method=..., ...)``, with its own tolerances, n_steps, atol_ratio
        and those options of `solve` that choose the engine or control the steps.
    tolerances : floats, or None
        The values of rtol for the adaptive schemes. With None they take fixed steps too.
    n_steps : ints
        The step counts for the fixed-step schemes.
    at : float, optional
        The time of `error_at`. The default is a fiftieth of the interval.
    atol_ratio : float
        atol is this multiple of each tolerance. The paper uses 1.
    basis_tol : float, optional
        The accuracy of the basis, for all runs and the reference. The default is a
        hundredth of the smallest tolerance, kept within 1e-11 to 1e-9.
    norm : {"frobenius", "mass"}
        That of the errors. "mass" is ``X.norm(problem.E)``, which converges with the mesh.
    engine, controller, first_step, max_step, cache
        As for `solve`. An executor's workers keep caches of their own.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Where to run the points. Closing the iterator cancels those not yet started.

    Yields
    ------
    WorkPoint
        One for each run, the coarse ones first. With an executor they come as they finish.

    Examples
    --------
    >>> from solver import benchmarks
    >>> points = work_precision(benchmarks.two_state(), "exprb2", n_steps=[64, 128])
    >>> [point.steps for point in points]
    [64, 128]
    """
    if not isinstance(problem, Problem):
        raise ValueError(f"problem must be a Problem, got a {type(problem).__name__}.")
    at = problem.t_final / _TRANSIENT_DIVISOR if at is None else real_number("at", at)
    if at > problem.t_final:
        raise ValueError(f"at must not exceed t_final = {problem.t_final:g}, got {at!r}.")
    if basis_tol is not None and real_number("basis_tol", basis_tol) < MIN_RTOL:
        raise ValueError(f"basis_tol must be at least {MIN_RTOL:g}, got {basis_tol!r}.")
    mass = mass_matrix(problem, norm)
    shared = {
        "tolerances": _tolerances(tolerances),
        "n_steps": _step_counts(n_steps),
        "atol_ratio": real_number("atol_ratio", atol_ratio, zero=True),
        "engine": engine,
        "basis_tol": basis_tol,
        "controller": controller,
        "first_step": first_step,
        "max_step": max_step,
    }
    about = {"problem": problem.name or f"N={problem.N}", "t_final": problem.t_final}
    about |= {} if mass is None else {"norm": norm}
    set_ups = _set_ups(methods)
    curves = [_curve(problem, label, own, shared, at, about) for label, own in set_ups.items()]
    # Coarse runs of every scheme first, so that a live plot shows all curves early.
    runs = [run for level in zip_longest(*curves) for run in level if run is not None]
    if basis_tol is None:
        tightest = min(run.tolerance or 1.0 for run in runs)
        basis_tol = min(max(tightest / _BASIS_MARGIN, _TIGHTEST_BASIS), _LOOSEST_BASIS)
    if not any(run.tolerance and run.scheme for run in runs):
        for name in filter(shared.get, _ADAPTIVE):
            warn_unused(name, "no run of this sweep has adaptive steps")
    outside = {label: own["method"] for label, own in set_ups.items() if callable(own["method"])}
    # A cache serves one thread.
    evaluator = WorkEvaluator(problem, basis_tol, mass, outside, None if executor else cache)
    for run in filter(lambda run: run.scheme, runs):
        iterate(problem, cache=cache, **evaluator.arguments(run))  # Only checks them.
    return executors.evaluate(evaluator, runs, executor)


def _set_ups(methods: Any) -> dict[str, Options]:
    """Return each curve's method and its own options, by label."""
    if not isinstance(methods, Mapping):
        listed, methods = as_list(methods), {}
        for method in listed:
            method = method if callable(method) else checked_method("methods", method)
            if methods.setdefault(name := _name(method), method) != method:
                raise ValueError(f"Two methods are called {name!r}. Give them labels, in a dict.")
    if not methods:
        raise ValueError("methods must name at least one scheme.")
    set_ups = {}
    for label, given in methods.items():
        if not (isinstance(label, str) and label):
            raise ValueError(f"The labels in methods must be text, got {label!r}.")
        own = set_ups[label] = dict(given) if isinstance(given, Mapping) else {"method": given}
        outside = callable(own.get("method"))
        for key in own:
            choice(f"A key of {label!r}", key, ("method", *(_OPTIONS[:1] if outside else _OPTIONS)))
        if not outside:
            own["method"] = checked_method(f"The method of {label!r}", own.get("method"))
    return set_ups


def _curve(
    problem: Problem, label: str, own: Options, shared: Options, at: float, about: Options
) -> list[WorkPoint]:
    """Return the points of one set-up, not yet measured, coarsest first."""
    options = shared | own
    method = options.pop("method")
    rtols, counts = _tolerances(options.pop("tolerances")), _step_counts(options.pop("n_steps"))
    scheme = None if callable(method) else scheme_of(method)
    if "n_steps" in own and "tolerances" not in own:
        rtols = []
    adaptive = scheme is None or (scheme.adaptive and bool(rtols))
    if not (rtols if adaptive else counts):
        name = "tolerances" if adaptive else "n_steps"
        raise ValueError(f"{name} must hold at least one value for {label!r}.")
    unused = ("n_steps",) if adaptive else ("tolerances", *_ADAPTIVE)
    for name in [name for name in unused if own.get(name) is not None]:
        warn_unused(name, f"{label!r} takes {'adaptive' if adaptive else 'fixed'} steps")
    if scheme:  # An explicit one may need another engine.
        runs = SolverOptions(scheme, n_steps=1, engine=options["engine"]).for_problem(problem)
        usual = {"engine": DEFAULT_ENGINE, "atol_ratio": 0}
        given = (options | {"engine": runs.engine}).items()
        about = about | {k: v for k, v in given if k not in unused and v != usual.get(k)}
    point = partial(WorkPoint, _name(method), at=at, label=label, scheme=scheme, settings=about)
    return [point(rtol, None) for rtol in rtols] if adaptive else [point(None, n) for n in counts]


def _name(method: Any) -> str:
    if callable(method):
        return getattr(method, "__name__", type(method).__name__)
    return method if isinstance(method, str) else method.name


def _tolerances(values: Any) -> list[float]:
    return sorted({real_number("tolerances", value) for value in as_list(values)}, reverse=True)


def _step_counts(values: Any) -> list[int]:
    return sorted({whole_number("n_steps", n, 1, limits.MAX_STEPS) for n in as_list(values)})
