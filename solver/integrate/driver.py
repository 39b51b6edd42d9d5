"""`solve` and `iterate`."""

from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

from solver.engines import DEFAULT_ENGINE
from solver.integrate.cache import Cache
from solver.integrate.events import Event, Finished, Monitor
from solver.integrate.integration import Integration
from solver.linalg.threads import one_blas_thread
from solver.options import Controller, SolverOptions
from solver.problem import Problem
from solver.schemes import EXACT, METHODS
from solver.solution import Solution

#: What to do about measuring errors where the data vary in time.
NO_REFERENCE = "Solve with a tighter rtol, and compare by Solution.error."


def solve(
    problem: Problem,
    method: str = "exprb32",
    *,
    rtol: float = 1e-5,
    atol: float = 0.0,
    n_steps: int | None = None,
    engine: str = DEFAULT_ENGINE,
    basis_tol: float | None = None,
    controller: Controller | None = None,
    max_steps: int | None = None,
    max_basis: int | None = None,
    cache: Cache | None = None,
    monitor: Monitor | None = None,
    progress: bool = False,
    refine: bool = True,
) -> Solution:
    """Solve a differential Riccati equation.

    Parameters
    ----------
    problem : Problem
    method : str
        "exprb32" or "exprb43" (adaptive); "exprb2", "exprb3", "ros1", "ros2", "lie", "strang",
        "split4" or "bdf1" to "bdf4" (these need `n_steps`); or "exact", the exact flow on the
        basis, with no time-stepping error. Data that vary in time need one of the four "exprb".
    rtol, atol : float
        Each step's error is held below atol + rtol·‖X‖_F. "exact" holds the gain, and on up to
        600 states each diagonal entry of X, to 1,000·rtol at every time.
    n_steps : int, optional
        Take this many equal steps instead.
    engine : {"subspace", "factored"}
        Dense steps on one rational Krylov basis, or the paper's LDLᵀ arithmetic.
    basis_tol : float, optional
        The relative error allowed to the basis, or to compression. The default is a tenth of
        the tolerance.
    controller : Controller, optional
        The constants of the step-size controller.
    max_steps, max_basis : int, optional
        Limits on the attempts of an adaptive run, and on the basis's columns.
    cache : Cache, optional
        Reuses set-up work between runs of one problem.
    monitor : callable, optional
        Hears every event, also within a long step. Returning True stops the run.
    progress : bool
        Show a progress bar.
    refine : bool
        Where the errors of adaptive steps add up to more than ten times the tolerance, or from
        100,000 states on to more than the tolerance, run once more with shorter steps. False gives
        the controller's own steps, as `iterate` does.

    Returns
    -------
    Solution
        A numerical failure is its status, not an exception: check ``success``.

    Raises
    ------
    ValueError
        For a bad argument, before any work.

    Examples
    --------
    >>> from solver import benchmarks
    >>> sol = solve(benchmarks.two_state(), rtol=1e-8)
    >>> sol.final.to_dense().round(4)
    array([[1.4142, 1.    ],
           [1.    , 1.4142]])
    """
    options = SolverOptions(
        method, rtol, atol, n_steps, engine, basis_tol, controller, max_steps, max_basis
    )
    run = _checked_run(problem, options, cache, monitor)
    run.refine = refine
    with ExitStack() as stack:
        stack.enter_context(one_blas_thread())
        if progress:
            from solver.integrate.progress import progress_bar  # tqdm.auto is slow to import.

            run.monitor = stack.enter_context(progress_bar(problem.t_final, monitor))
        return _result(run)


def iterate(
    problem: Problem,
    method: str = "exprb32",
    *,
    rtol: float = 1e-5,
    atol: float = 0.0,
    n_steps: int | None = None,
    engine: str = DEFAULT_ENGINE,
    basis_tol: float | None = None,
    controller: Controller | None = None,
    max_steps: int | None = None,
    max_basis: int | None = None,
    cache: Cache | None = None,
    monitor: Monitor | None = None,
) -> Iterator[Event]:
    """Solve as `solve` does with ``refine=False``, yielding events.

    They are any number of `Status` and `Step` events, then one `Finished`.

    Examples
    --------
    >>> from solver import Step, benchmarks
    >>> events = iterate(benchmarks.two_state(), "exprb2", n_steps=4)
    >>> [event.t for event in events if isinstance(event, Step)]
    [2.5, 5.0, 7.5, 10.0]
    """
    options = SolverOptions(
        method, rtol, atol, n_steps, engine, basis_tol, controller, max_steps, max_basis
    )
    return _checked_run(problem, options, cache, monitor).events()


def solve_reference(
    problem: Problem, cache: Cache | None = None, monitor: Monitor | None = None, **keywords: Any
) -> Solution:
    """Return "exact" for judging other runs in norm. It saves the work on gains and variances."""
    if isinstance(problem, Problem):
        problem._require_constant("A reference to measure errors against", NO_REFERENCE)
    options = SolverOptions(EXACT, norm_only=True, **keywords)
    with one_blas_thread():
        return _result(_checked_run(problem, options, cache, monitor))


def _result(run: Integration) -> Solution:
    run.yields_steps = False
    return next(event.solution for event in run.events() if isinstance(event, Finished))


def _checked_run(
    problem: Problem, options: SolverOptions, cache: Cache | None, monitor: Monitor | None
) -> Integration:
    if not isinstance(problem, Problem):
        raise ValueError(
            f"problem must be a solver.Problem, got a {type(problem).__name__}. "
            "For a loaded model, pass system.riccati(t_final)."
        )
    if problem._frozen:
        able = [name for name, method in METHODS.items() if method.varying_step]
        if options.method not in able:
            instead = f"The methods that take functions are {', '.join(map(repr, able))}."
            problem._require_constant(f"The method {options.method!r}", instead)
    if not isinstance(cache, Cache | None):
        raise ValueError(f"cache must be a solver.Cache, got {cache!r}.")
    if not (monitor is None or callable(monitor)):
        raise ValueError(f"monitor must be a function of one event, got {monitor!r}.")
    return Integration(problem, options, cache, monitor)
