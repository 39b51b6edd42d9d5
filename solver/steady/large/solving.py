"""Iterate until the residual is small, probe the result, and go on where it falls short."""

import math

import numpy as np

from solver import limits
from solver.engines.equation import Equation
from solver.engines.interface import Report
from solver.engines.tolerances import ALLOWED, GAIN_ALLOWED
from solver.errors import NoSteadyState
from solver.linalg.lowrank import EPS, LowRank, frobenius, truncated, unchecked
from solver.linalg.sparse_lu import SingularMatrix
from solver.problem import Problem
from solver.steady.closed_loop import ClosedLoop
from solver.steady.factors import diagonalised
from solver.steady.frequencies import check_frequencies
from solver.steady.large.modes import Mode, mode_near
from solver.steady.large.probes import VANISHED, Probes
from solver.steady.large.radi import Radi
from solver.steady.result import Steady, gain_error, not_found, relative
from solver.validation import Array

#: Steps of one iteration. Diffusion takes some tens, and each lightly damped mode a few more.
_MAX_STEPS = 500
#: After so many steps that have not halved the residual, the cause is looked for.
_PATIENCE = 6
#: It is also looked for at once if a shift's real part is below this share of ‖Ã‖.
_SLOW = 1e-10
#: Times that X is probed. Each unstable mode that C does not see can take one.
_MAX_ROUNDS = 100
#: Rounds in which an error that is too large may fail to halve. Rounding is then its cause.
_SETBACKS = 2


def solve_large(problem: Problem, rtol: float, report: Report) -> Steady:
    """Return the stabilising solution, or raise `NoSteadyState`."""
    search = _Search(ClosedLoop(problem), report)
    try:
        return search.solve(rtol)
    except (SingularMatrix, np.linalg.LinAlgError) as error:
        failure = error if isinstance(error, NoSteadyState) else not_found("a step broke down.")
    if not failure.certain:
        report("Looking for what prevents a solution")
        check_frequencies(search.radi.loop, search.frequencies())
    raise failure


class _Search:
    def __init__(self, loop: ClosedLoop, report: Report) -> None:
        self.radi = Radi(loop)
        self._equation = loop.equation
        self._report = report
        self._shifts: list[complex] = []

    def solve(self, rtol: float) -> Steady:
        radi = self.radi
        random = np.random.default_rng(0)
        target = rtol * radi.residual() / max(self._equation.Ct.shape[1], 1)
        least = math.inf
        setbacks = 0
        for _ in range(_MAX_ROUNDS):
            self._converge(target)
            probes = Probes(radi.loop, random)
            if mode := self._advance(probes, VANISHED, "Checking stability"):
                if mode.value.real:
                    radi.mirror(*mode)
                else:  # C sees it, but so faintly that the residual does not show it yet.
                    target = radi.residual() * 1e-4
                continue
            X = _compressed(self._equation, radi.Z, radi.signs, rtol)
            feedback = radi.loop.feedback
            if not probes.residual() <= VANISHED:
                return Steady(X, feedback, _UNCONFIRMED)
            self._report("Estimating the error")
            error = self._error(probes, X)
            setbacks += not error < least / 2
            least = min(least, error)
            if error <= ALLOWED * rtol or setbacks == _SETBACKS or not radi.residual():
                doubt = "" if error <= GAIN_ALLOWED * rtol else _ROUNDING.format(error=error)
                return Steady(X, feedback, doubt)
            target = radi.residual() * rtol / error
        raise not_found(f"the closed loop was still not stable after {_MAX_ROUNDS} corrections.")

    def frequencies(self) -> list[float]:
        """Return the frequencies at which the iteration was last at work."""
        last = self._shifts[-2 * _PATIENCE :]
        return sorted({0.0} | {shift.imag or -shift.real for shift in last})

    def _converge(self, target: float) -> None:
        self._advance(self.radi, target, "RADI")
        if not self.radi.residual() <= target:
            raise not_found(
                f"the residual was still too large at rank {len(self.radi.signs):,}. With many "
                "lightly damped or unstable modes, the solution is not of low rank."
            )

    def _advance(self, iteration: Radi | Probes, target: float, task: str) -> Mode | None:
        """Step until the residual is at the target, or the probes meet a mode that is not stable."""
        equation = self._equation
        radi = self.radi
        most = min(limits.MAX_WIDE_BASIS, limits.MAX_BASIS_ENTRIES // equation.N)
        start = best = iteration.residual()
        waited = 0
        for step in range(_MAX_STEPS):
            residual = iteration.residual()
            if not target < residual < math.inf or len(radi.signs) > most:
                break
            self._report(f"{task}, step {step + 1}: residual {residual / start:.1e}")
            best, waited = (residual, 0) if residual < best / 2 else (best, waited + 1)
            shift = iteration.next_shift()
            self._shifts.append(shift)
            if not (waited + 1) % _PATIENCE or -shift.real < _SLOW * equation.stiffness:
                mode = mode_near(iteration.loop, shift)
                if mode and iteration is not radi:
                    return mode
            iteration.step(shift)
        return None

    def _error(self, probes: Probes, X: LowRank) -> float:
        """Return the larger of the relative errors in X and in the gain."""
        equation = self._equation
        Z, signs = self.radi.Z, self.radi.signs
        in_X, in_XB = probes.errors(Z, signs)
        right = Z @ (signs[:, None] * (Z.T @ equation.B)) + equation.S + in_XB
        in_gain = gain_error(equation, probes.loop.feedback, right)
        return max(relative(in_X, frobenius(X.D)), in_gain)


_UNCONFIRMED = (
    "The steady state has a small residual, but neither its error nor the stability of its closed "
    "loop could be confirmed, as happens with many lightly damped modes. Check that loop yourself."
)
_ROUNDING = (
    "Rounding leaves an error of about {error:.0e} in the steady state or its gain, which is more "
    "than rtol allows. Try a larger rtol, or look for a mode that B hardly reaches."
)


def _compressed(equation: Equation, Z: Array, signs: Array, rtol: float) -> LowRank:
    """Return the eigenpairs of Z·diag(signs)·Zᵀ, the quick way unless that spoils the gain."""
    Q, R = np.linalg.qr(Z)
    core = truncated((R * signs) @ R.T, EPS)
    X = unchecked(Q @ core.L, core.D)
    right = Z @ (signs[:, None] * (Z.T @ equation.B)) + equation.S
    if gain_error(equation, X @ equation.B + equation.S, right) <= rtol or len(signs) > len(Z):
        return X
    return diagonalised(Z, signs)
