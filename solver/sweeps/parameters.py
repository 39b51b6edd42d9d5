"""Sweeps over the parameters of a benchmark: one problem, and one run, for each combination."""

import inspect
import itertools
import math
from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any

import numpy as np

from solver import benchmarks
from solver.integrate.driver import solve
from solver.options import SolverOptions, relative_tolerance
from solver.problem import Problem
from solver.schemes.method import Method
from solver.solution import Solution, Stats
from solver.solution.release import __version__
from solver.spelling import printable_repr
from solver.sweeps import executors
from solver.sweeps.measuring import (
    NORMS,
    errors_of,
    find_reference,
    largest_error,
    mass_matrix,
    reached_the_end,
)
from solver.validation import Array, as_list, choice

#: A judgement: more combinations are likelier a slip than a plan, and all are listed in memory.
MAX_POINTS = 100_000
_OPTIONS = [item.name for item in fields(SolverOptions) if item.name not in ("method", "readout")]


@printable_repr
@dataclass(frozen=True, eq=False)
class ParameterPoint:
    """One run of a parameter sweep.

    Attributes
    ----------
    parameters : dict
        The values that the problem was built with.
    success, message : bool, str
        A problem that could not be built or solved is marked, and the message says why.
    N : int
        The number of states.
    t, norms, ranks, stats
        As on a `Solution`. They are empty, and `stats` is None, if the run never began.
    error_final, error_max : float
        Relative errors against the reference, at the final time and the largest found; NaN without
        one.
    solution : Solution or None
        Only with ``keep_solutions=True``.
    settings, version : dict, str
        What produced it: the method, the norm and the options; and `solver.__version__`.
    """

    parameters: dict[str, Any]
    success: bool = False
    message: str = ""
    N: int = 0
    t: Array = field(default_factory=lambda: np.empty(0), repr=False)
    norms: Array = field(default_factory=lambda: np.empty(0), repr=False)
    ranks: Any = field(default_factory=lambda: np.empty(0, dtype=int), repr=False)
    stats: Stats | None = field(default=None, repr=False)
    error_final: float = math.nan
    error_max: float = math.nan
    solution: Solution | None = field(default=None, repr=False)
    settings: dict[str, Any] = field(default_factory=dict, repr=False)
    version: str = field(default=__version__, repr=False)


def parameter_sweep(
    benchmark: str | Callable[..., Problem],
    parameters: Mapping[str, Any],
    method: str | Method = "exprb32",
    *,
    reference_tol: float | None = 1e-9,
    norm: str = "frobenius",
    keep_solutions: bool = False,
    executor: Any = None,
    **options: Any,
) -> Generator[ParameterPoint, None, None]:
    """Solve a benchmark for every combination of values, and yield each run when it is ready.

    Parameters
    ----------
    benchmark : str or callable
        A key of `benchmarks.CATALOG`, or any function from keywords to a `Problem`. It is called
        where the point runs, so for other processes it must be picklable.
    parameters : dict
        For each keyword, a list of values or one fixed value.
    method : str, Tableau or Scheme
        As for `solve`.
    reference_tol : float or None
        The rtol of the reference behind each point's errors, which is "exact", or "exprb43" where
        the data vary in time. None skips them.
    norm : {"frobenius", "mass"}
        That of the norms and the errors. "mass" is ``X.norm(problem.E)``, which converges with the
        mesh.
    keep_solutions : bool
        Whether points carry their whole `Solution`, which can be large.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Where to run the points. Closing the iterator cancels those not yet started.
    **options
        Those of `solve`, but for cache, monitor, progress and refine.

    Yields
    ------
    ParameterPoint
        One for each combination. With an executor they come in the order they finish.

    Examples
    --------
    >>> [point.N for point in parameter_sweep("advection_diffusion", {"n0": [4, 5]})]
    [16, 25]
    """
    if callable(benchmark):
        build = benchmark
    else:
        choice("benchmark", benchmark, benchmarks.CATALOG)
        build = benchmarks.CATALOG[benchmark].build
    combinations = _combinations(build, parameters)
    for name in options:
        choice("An option for solve", name, _OPTIONS)
    SolverOptions(method, **options)  # Checks them.
    choice("norm", norm, NORMS)
    if reference_tol is not None:
        reference_tol = relative_tolerance("reference_tol", reference_tol)
    settings = {"method": method, "norm": norm, **options}
    points = [ParameterPoint(values, settings=dict(settings)) for values in combinations]
    measure = partial(_measure, build, reference_tol, keep_solutions)
    return executors.evaluate(measure, points, executor)


def _combinations(build: Callable[..., Problem], parameters: Any) -> list[dict[str, Any]]:
    if not isinstance(parameters, Mapping):
        raise ValueError(f"parameters must be a dict from names to values, got {parameters!r}.")
    signature = inspect.signature(build)
    try:
        signature.bind(**parameters)
    except TypeError as error:
        raise ValueError(
            f"parameters do not fit the benchmark ({error}). "
            f"It takes {', '.join(signature.parameters)}."
        ) from None
    axes = {
        name: [None] if values is None else as_list(values) for name, values in parameters.items()
    }
    for name, values in axes.items():
        if not values:
            raise ValueError(f"parameters[{name!r}] must hold at least one value.")
    count = math.prod(len(values) for values in axes.values())
    if count > MAX_POINTS:
        raise ValueError(f"parameters make {count:,} combinations; the limit is {MAX_POINTS:,}.")
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def _measure(
    build: Callable[..., Problem], reference_tol: float | None, keep: bool, point: ParameterPoint
) -> ParameterPoint:
    """Build and solve the problem of one combination."""
    options = dict(point.settings)
    norm = options.pop("norm")
    try:
        problem = build(**point.parameters)
        solution = solve(problem, **options)
        mass = mass_matrix(problem, norm)
        norms = solution.norms if mass is None else [solution(t).norm(mass) for t in solution.t]
    except Exception as error:  # The caller's own function may raise anything.
        return replace(point, message=f"{type(error).__name__}: {error}")
    copied = {key: getattr(solution, key) for key in ("success", "message", "t", "ranks", "stats")}
    kept = solution if keep else None
    point = replace(point, **copied, N=problem.N, norms=np.array(norms), solution=kept)
    if not reached_the_end(solution) or reference_tol is None:
        return point
    reference, _ = find_reference(problem, reference_tol)
    if not reference.success:
        message = f"{solution.message} There is no reference for its errors. {reference.message}"
        return replace(point, message=message)
    errors = errors_of(solution, reference, mass)
    final = errors([problem.t_final]).item()
    return replace(point, error_final=final, error_max=largest_error(errors, solution.t[1:]))
