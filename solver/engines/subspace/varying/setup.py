"""Setting up the subspace engine where the data vary in time."""

from collections.abc import Generator

from solver import limits
from solver.engines.equation import equation_of
from solver.engines.factory import Request, Restored, Setup, Status
from solver.engines.interface import Report
from solver.engines.saved import SavedForm
from solver.engines.subspace.requirements import eigenvalue_cutoff
from solver.engines.subspace.varying import whole, windows
from solver.engines.subspace.varying.collocation import Collocation, collocated
from solver.engines.subspace.varying.marching import Marching
from solver.engines.varying.equation import fitted_equation, restored_fits
from solver.engines.varying.setup import varying_setup
from solver.problem import Problem

#: A basis would not be much smaller than this many states, or this many for each source.
_FEW_STATES = 64
_STATES_PER_SOURCE = 8
#: Only the whole space holds each variance, so a design takes it for as long as that is bearable.
_FEW_STATES_IN_A_DESIGN = 100
_ON_A_BASIS = (
    "it was solved on a basis, so the gain is accurate beside its largest value and P in norm, and "
    "small diagonal entries of P may not be. Give a max_basis below {N} to accept that, or "
    "max_basis={N} for the whole space, which can take hours."
)


def set_up_varying(
    problem: Problem, request: Request, report: Report
) -> Generator[Status, None, Setup]:
    """Do what `EngineFactory.set_up` does. A function may change, so nothing is kept."""
    N = problem.N
    yield Status("Sampling the data")
    dense = _takes_whole_space(problem, request)
    equation = fitted_equation(
        problem, request.readout, request.tolerance.rtol, report, dense=dense
    )
    if dense:
        small = whole.WholeSpaceEngine(
            equation, entrywise=bool(request.readout and request.readout.design)
        )
        small.report = report
        wanted = request.collocation and not equation.failure
        exact = collocated(small, request.tolerance) if wanted else None
        return varying_setup(small, small, request, exact=exact, basis_size=N, basis_error=0.0)
    marching = Marching(equation, request)
    yield from marching.run()
    cutoff = eigenvalue_cutoff(request.basis_tolerance.rtol)
    engine = windows.WindowEngine(equation, marching.windows, cutoff)
    engine.report = report
    ends = [window.end for window in marching.windows]
    unasked = request.readout and N <= limits.MAX_FULL_RANK_STATES and not request.max_basis
    return varying_setup(
        engine,
        windows.WindowEngine(equation, marching.finer, cutoff),
        request,
        basis_size=max(window.V.shape[1] for window in marching.windows),
        basis_error=marching.error,
        failure=marching.failure or equation.failure,
        warning=equation.warning or (_ON_A_BASIS.format(N=N) if unasked else ""),
        stops=sorted({*ends, *(t for t in equation.stops if t < ends[-1])}),
    )


def restore_varying(saved: SavedForm, kept: list[int], request: Request) -> Restored:
    """Do what `EngineFactory.restore` does."""
    kind = whole.WholeSpaceEngine if saved.header["form"] == whole.FORM else windows.WindowEngine
    engine, checkpoints, _ = restored = kind.restore(restored_fits(saved), saved, kept)
    if not (request.collocation and isinstance(engine, whole.WholeSpaceEngine)):
        return restored
    known = {float(saved.arrays["t"][i]): checkpoints[i].to_dense() for i in sorted(kept)}
    return restored._replace(exact=Collocation(engine, request.tolerance.rtol, known))


def _takes_whole_space(problem: Problem, request: Request) -> bool:
    N = problem.N
    if min(request.max_basis or N, limits.MAX_FULL_RANK_STATES) < N:
        return False
    if N <= _FEW_STATES or (
        request.readout and (request.max_basis or N <= _FEW_STATES_IN_A_DESIGN)
    ):
        return True
    return _STATES_PER_SOURCE * (equation_of(problem).Ct.shape[1] + problem.X0.rank) >= N
