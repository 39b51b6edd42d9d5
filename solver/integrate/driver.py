"""`solve` and `iterate`."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from solver.engines import DEFAULT_ENGINE
from solver.engines.accuracy import Readout
from solver.engines.step_size import Controller
from solver.errors import warn_unused
from solver.integrate.cache import Cache
from solver.integrate.events import Event, Monitor
from solver.integrate.integration import Integration
from solver.options import SolverOptions
from solver.problem import Problem
from solver.problem.definition import functions_of
from solver.schemes import EXACT
from solver.schemes.method import Method
from solver.solution import Solution


def solve(
    problem: Problem,
    method: str | Method = "exprb32",
    *,
    rtol: float = 1e-5,
    atol: float = 0.0,
    n_steps: int | None = None,
    engine: str = DEFAULT_ENGINE,
    basis_tol: float | None = None,
    controller: Controller | None = None,
    first_step: float | None = None,
    max_step: float | None = None,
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
    method : str, Tableau or Scheme
        A name from `METHODS`, a scheme of your own, or "exact": the exact flow on the basis, with
        no time-stepping error. A scheme that is not adaptive needs `n_steps`. Data that vary in
        time need one of the "exprb", or a `Tableau`.
    rtol, atol : float
        Each step's error is held below atol + rtol·‖X‖_F. The manual's page on accuracy says what
        is promised of the result.
    n_steps : int, optional
        Take this many equal steps instead.
    engine : {"subspace", "factored"}
        Dense steps on one rational Krylov basis, or the paper's LDLᵀ arithmetic. An explicit
        scheme takes no basis: it has the whole space up to 600 states, and "factored" above.
    basis_tol : float, optional
        The relative error allowed to the basis, or to compression. The default is a tenth of
        the tolerance.
    controller : Controller, optional
        The constants of the step-size controller.
    first_step, max_step : float, optional
        The size of the first attempt, and the largest of any, as in SciPy's `solve_ivp`.
    max_steps, max_basis : int, optional
        Limits on the attempts of an adaptive run, and on the basis's columns. With constant data,
        ``max_basis=N`` takes the whole space, for up to 3,000 states.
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
        method, rtol, atol, n_steps, engine, basis_tol, controller, max_steps, max_basis,
        first_step, max_step,
    )  # fmt: skip
    return _users_run(problem, options, cache, monitor).result(refine=refine, progress=progress)


def iterate(
    problem: Problem,
    method: str | Method = "exprb32",
    *,
    rtol: float = 1e-5,
    atol: float = 0.0,
    n_steps: int | None = None,
    engine: str = DEFAULT_ENGINE,
    basis_tol: float | None = None,
    controller: Controller | None = None,
    first_step: float | None = None,
    max_step: float | None = None,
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
        method, rtol, atol, n_steps, engine, basis_tol, controller, max_steps, max_basis,
        first_step, max_step,
    )  # fmt: skip
    return _users_run(problem, options, cache, monitor).events()


def solve_reference(
    problem: Problem, cache: Cache | None = None, monitor: Monitor | None = None, **keywords: Any
) -> Solution:
    """Return "exact" for judging other runs in norm. It saves the work on gains and variances."""
    return Integration(problem, SolverOptions(EXACT, **keywords), cache, monitor).result()


def _users_run(
    problem: Problem, options: SolverOptions, cache: Cache | None, monitor: Monitor | None
) -> Integration:
    if options.method == EXACT:
        options = replace(options, readout=Readout())
    run = Integration(problem, options, cache, monitor)
    varies = bool(functions_of(problem))
    options.warn_of_unused(varies=varies)
    if cache and varies:
        warn_unused("cache", "the data are functions, which may answer otherwise in the next run")
    return run
