"""Choosing the basis: grow it until nested bases agree, then keep only what the solution uses.

Projection on a rational Krylov space is as in [Simoncini19]. Convergence is judged by the exact
flows of successive bases, and not by a residual.
"""

from __future__ import annotations

import itertools
import math
import operator
import time
from collections.abc import Callable, Generator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from solver.engines.accuracy import ERROR_FLOOR
from solver.engines.equation import Equation
from solver.engines.factory import Status
from solver.engines.subspace.dense_equation import DenseEquation
from solver.engines.subspace.engine import SubspaceEngine, initial_value_engine
from solver.engines.subspace.exact.dense import DenseFlow
from solver.engines.subspace.exact.flow import MIN_LEVELS
from solver.engines.subspace.krylov import KrylovBasis
from solver.engines.subspace.nested import (
    BasisRequirements,
    BasisSolution,
    NestedBasis,
    bases_left,
    distances,
    eigenvalue_cutoff,
    relative_change,
)
from solver.engines.subspace.shrinking import FEW_REPEATS, shrink
from solver.engines.subspace.trial import TrialRun, stable
from solver.engines.subspace.unseen import missed_growth
from solver.errors import NumericalFailure
from solver.linalg.lowrank import frobenius, frobenius_norms
from solver.linalg.threads import PARALLEL_SIZE, in_parallel
from solver.rounding import EIGENVALUE_ROUNDING, EPS
from solver.validation import Array

#: The whole space is used once a basis fills this share of it, where a step's k³ is a fifth of the
#: whole space's. A judgement.
_FULL_SHARE = 0.6
#: With this many states, the basis grows while the flow on the one before is computed. With fewer,
#: both hold the GIL. With more, the flow costs little beside a basis that might not be needed.
_OVERLAP_STATES = range(4_000, 30_000)

#: A change that has stopped falling is put down to rounding up to this many times its estimate,
#: but never above the default basis_tol.
_STALL_MARGIN = 30
_MAX_STALL = 1e-6
#: An unstable mode is the model's own if a tenth fewer columns give its rate to this accuracy. At
#: 1%, a spurious mode on the benchmark cm3 passes by chance.
_GROWTH_AGREEMENT = 1e-3


@dataclass(frozen=True, eq=False)
class Projection:
    """A dense equation that stands for the problem, with its exact flow."""

    engine: SubspaceEngine
    flow: DenseFlow
    #: The estimated relative error that the basis adds, at worst over time.
    error: float
    #: What it took to compute, counting the work it shares with other projections.
    seconds: float
    #: The part of `error` that the required atol does not cover. Rounding can keep it above rtol.
    uncovered_error: float = 0.0
    #: The estimated error of the gain, over the largest gain, where gains are required.
    gain_error: float = 0.0
    #: The largest ‖X‖_F, beside which atol counts for the gain.
    peak: float = math.inf
    #: The estimated relative error of the required trial, where no basis was good enough for it.
    trial_error: float = 0.0
    #: The growth rate of an unstable mode that the basis does not hold, if one was found.
    missed_growth: float = 0.0


class BasisBuilder:
    """Makes the projections of one equation. Each is the same whatever was asked before it.

    The basis is built for the `rescaled` equation, if there is one.
    """

    def __init__(self, equation: Equation, rescaled: Equation | None = None) -> None:
        start = time.perf_counter()
        self._original = equation
        self.equation = equation = rescaled or equation
        # Solutions are compared at t_final/2ʲ, down to the fastest time scale.
        time_scales = max(equation.stiffness * equation.t_final, 2**MIN_LEVELS)
        self._halvings = math.ceil(math.log2(time_scales))
        self._krylov = KrylovBasis(equation)
        #: The size of each basis, and whether it is invariant. It can run ahead of `_bases`.
        self._grown: list[tuple[int, bool]] = []
        self._bases: list[NestedBasis] = []
        #: The solutions on the newest bases.
        self._recent: list[BasisSolution] = []
        self._seconds = time.perf_counter() - start

    def project(self, requirements: BasisRequirements) -> Generator[Status, None, Projection]:
        """Yield progress, and return a projection that meets the requirements."""
        if not self._krylov.size:  # C and X₀ are zero, and so X stays.
            engine = initial_value_engine(self.equation.X0, self.equation.B)
            flow = DenseFlow(engine.equation, self.equation.t_final, self._halvings)
            return Projection(engine, flow, 0.0, self._seconds)
        yield Status("Factorising the sparse matrices")
        may_fill = requirements.max_size >= self.equation.N
        seconds = self._seconds
        size = self.equation.source_columns
        previous_error = math.inf
        trial_errors: list[float] = []
        for index in itertools.count():
            if _next_size(size) > requirements.max_size:
                break
            if index == len(self._bases):
                self._add_bases(*self._sizes_worth_adding(requirements))
            basis = self._bases[index]
            seconds += basis.seconds
            size = basis.size
            yield Status(f"Building the basis: {size} columns", size)
            if size > requirements.max_size:
                break
            stalled = previous_error / 2 < basis.error < self._rounding
            if stalled or requirements.excess(basis.changes, basis.norms) <= 1:
                start = time.perf_counter()
                found = self._confirmed(index, requirements, trial_errors, stalled=stalled)
                seconds += time.perf_counter() - start
                if found is not None:
                    return replace(found, seconds=seconds)
            if may_fill and size > _FULL_SHARE * self.equation.N:
                break
            previous_error = basis.error
        if may_fill:
            return whole_space(self._original, seconds)
        raise NumericalFailure(_no_convergence(previous_error, requirements))

    @property
    def _rounding(self) -> float:
        """The relative change between bases that stiffness or a large X₀ can explain."""
        equation = self.equation
        rate = equation.stiffness + frobenius(equation.B.T @ (equation.X0 @ equation.B))
        estimate = max(EPS * rate * equation.t_final, ERROR_FLOOR)
        return min(_STALL_MARGIN * estimate, _MAX_STALL)

    def _confirmed(
        self,
        index: int,
        requirements: BasisRequirements,
        trial_errors: list[float],
        *,
        stalled: bool,
    ) -> Projection | None:
        """Return the projection on a basis whose X has converged, if its gain and trial have too.

        `trial_errors` collects the errors of the required trial, from basis to basis.
        """
        basis = self._bases[index]
        gain_error = self._gain_error(basis) if requirements.gains and basis.error else 0.0
        improving = not stalled and basis.error > ERROR_FLOOR
        if improving and gain_error > requirements.gain_allowance(basis.norms):
            return None
        if not trial_errors:
            found = self._finish(basis, requirements, [])
            # Shrinking succeeds only if the trial keeps to the exact solution's directions.
            shrunk = found.engine.equation.size != basis.size
            if shrunk or not requirements.trial or not basis.error:
                return replace(found, gain_error=gain_error, peak=basis.norms.max())
        trial, stepped, error = self._tried(index, requirements)
        trial_errors.append(error)
        # Steps near instability amplify every change of the basis, and never converge.
        converging = len(trial_errors) < 3 or error < trial_errors[-3] / 2
        room = _next_size(basis.size, 2) <= requirements.max_size
        may_fill = requirements.max_size >= self.equation.N and stable(stepped, basis.norms)
        if error and ((converging and room) or may_fill):
            return None
        found = self._finish(basis, replace(requirements, trial=trial), stepped)
        return replace(found, error=found.error + error, trial_error=error)

    def _tried(
        self, index: int, requirements: BasisRequirements
    ) -> tuple[TrialRun, list[Array], float]:
        """Return the trial, perhaps shortened, and its snapshots on a basis.

        The last result is their relative change since the basis before, if that is too much.
        """
        whole_run = requirements.trial
        assert whole_run is not None
        smaller, basis = self._bases[index - 1 : index + 1]
        equations = [self._krylov.projected(smaller.size), self._krylov.projected(basis.size)]
        parallel = smaller.size >= PARALLEL_SIZE
        for trial in dict.fromkeys([whole_run.shortened, whole_run]):
            before, stepped = in_parallel(trial.snapshots, equations, worthwhile=parallel)
            error = 0.0
            if stepped and (trial == whole_run or stable(stepped, basis.norms)):
                norms = frobenius_norms(stepped)
                changes = distances(stepped, before) if before else norms
                error = relative_change(changes, norms)
                if requirements.excess(changes, norms) <= 1 or error <= self._rounding:
                    return trial, stepped, 0.0
        return trial, stepped, error

    def _sizes_worth_adding(self, requirements: BasisRequirements) -> tuple[int, int]:
        """Return on how many bases to solve side by side, and how many more to grow meanwhile.

        Where the dense work dominates, the last bases cost most. So they are paired if an even
        number seems to be left.
        """
        N = self.equation.N
        size = self._bases[-1].size if self._bases else self.equation.source_columns
        left = bases_left([requirements.excess(b.changes, b.norms) for b in self._bases])
        limit = min(requirements.max_size, _FULL_SHARE * N)
        most = 2 if size >= max(PARALLEL_SIZE, math.sqrt(N)) else 1
        count = most if left % 2 == 0 and _next_size(size, 2) <= limit else 1
        ahead = min(most, left - count)
        overlap = N in _OVERLAP_STATES and _next_size(size, count + ahead) <= limit
        return count, ahead if overlap else 0

    def _grow(self, count: int) -> None:
        """Grow the Krylov basis until it has held that many nested bases."""
        krylov = self._krylov
        while len(self._grown) < count:
            if not krylov.invariant:
                krylov.grow(_next_size(krylov.size))
            self._grown.append((krylov.size, krylov.invariant))

    def _add_bases(self, count: int, ahead: int) -> None:
        start = time.perf_counter()
        end = len(self._bases) + count
        self._grow(end)
        grown = self._grown[end - count : end]
        jobs: list[Callable[[], Any]] = [partial(self._solve, *basis) for basis in grown]
        if len(self._grown) < end + ahead:
            jobs.append(partial(self._grow, end + ahead))
        solutions = in_parallel(operator.call, jobs)[:count]
        seconds = (time.perf_counter() - start) / count
        for (size, invariant), solution in zip(grown, solutions, strict=True):
            if invariant:
                self._bases.append(NestedBasis(size, seconds, changes=np.zeros(1)))
            elif self._recent:
                self._bases.append(self._compared(solution, self._recent[-1], seconds))
            else:
                self._bases.append(NestedBasis(size, seconds))
            self._recent = [*self._recent, solution][-count:]

    def _solve(self, size: int, invariant: bool) -> BasisSolution:
        projected = self._krylov.projected(size)
        flow = DenseFlow(projected, self.equation.t_final, self._halvings)
        if flow.repeats > FEW_REPEATS and projected.growth > 0 and not invariant:
            # A small basis can have unstable modes that the model has not. Those move with it.
            fewer = self._krylov.projected(math.ceil(0.9 * size))
            if not math.isclose(projected.growth, fewer.growth, rel_tol=_GROWTH_AGREEMENT):
                return BasisSolution(flow, [], [])
        try:
            snapshots = flow.at_halvings(self._halvings)
        except NumericalFailure:
            if invariant:
                raise
            snapshots = []
        return BasisSolution(flow, snapshots, [flow.feedback(Y) for Y in snapshots])

    def _compared(self, ours: BasisSolution, smaller: BasisSolution, seconds: float) -> NestedBasis:
        return NestedBasis.compared(ours, smaller, self._halvings, seconds)

    def _gain_error(self, basis: NestedBasis) -> float:
        return basis.gain_error(self.equation, partial(self._krylov.vectors, basis.size))

    def _finish(
        self, basis: NestedBasis, requirements: BasisRequirements, stepped: list[Array]
    ) -> Projection:
        flow = self._flow_on(basis.size)
        U = None
        error = basis.error
        missed = error and missed_growth(self._krylov, flow.equation, requirements.rtol)
        cutoff = eigenvalue_cutoff(requirements.rtol) if error else EIGENVALUE_ROUNDING
        if error and requirements.shrink and flow.escape_time is None:
            restrict = partial(self._krylov.projected, basis.size)
            U, flow, added = shrink(flow, restrict, requirements, stepped)
            error += added
        self._krylov.spare_memory()
        V = self._krylov.vectors(basis.size, U)
        engine = SubspaceEngine(flow.equation, V, self.equation.stiffness, cutoff)
        uncovered = relative_change(basis.changes - requirements.atol, basis.norms)
        return Projection(engine, flow, error, 0.0, uncovered, missed_growth=missed)

    def _flow_on(self, size: int) -> DenseFlow:
        for solution in self._recent:
            if solution.flow.equation.size == size:
                return solution.flow
        return DenseFlow(self._krylov.projected(size), self.equation.t_final, self._halvings)


def whole_space(equation: Equation, seconds: float = 0.0) -> Projection:
    """Return the equation itself as a projection, on which `seconds` have been spent so far."""
    start = time.perf_counter()
    dense = DenseEquation.whole(equation)
    engine = SubspaceEngine(dense, None, equation.stiffness, EIGENVALUE_ROUNDING)
    flow = DenseFlow(dense, equation.t_final)
    return Projection(engine, flow, 0.0, seconds + time.perf_counter() - start)


def _next_size(size: int, count: int = 1) -> int:
    """Return a size enough above this one for the difference of the two to show the error.

    By judgement that is a fifth more, and at least two rounds of the most poles, which are six.
    """
    for _ in range(count):
        size = max(math.ceil(1.2 * size), size + 12, 24)
    return size


def _no_convergence(error: float, requirements: BasisRequirements) -> str:
    reached = (
        f"the last two differ by {error:.1e}, and {requirements.rtol:.1e} is needed"
        if math.isfinite(error)
        else "no two sizes gave comparable, finite solutions"
    )
    other = ", or engine='factored'" if requirements.shrink else ""  # "exact" has no other engine.
    return (
        f"The basis did not converge within {requirements.max_size} columns: {reached}. Over this "
        "time range the solution is not of low rank, as with waves or strong advection, or a state "
        "that is hardly reached dominates it. Try a shorter t_final, a looser tolerance, a larger "
        f"max_basis (N gives the whole space){other}."
    )
