"""Iterate until the residual is small, probe the result, and go on where it falls short."""

import math
from functools import partial

import numpy as np

from solver.engines.accuracy import GAIN_ALLOWED, ErrorReport, Measures
from solver.engines.equation import Equation
from solver.engines.interface import Report
from solver.linalg.compression import compress, eigenpairs
from solver.linalg.lowrank import LowRank, frobenius, unchecked
from solver.rounding import EPS
from solver.steady.frequencies import check_frequencies
from solver.steady.large.modes import Mode, mode_near
from solver.steady.large.probes import RANDOM, VANISHED, Probes
from solver.steady.large.radi import Radi
from solver.steady.large.shifts import grid_shift
from solver.steady.large.units import balancing
from solver.steady.result import Steady, gain_error, judged, not_found
from solver.validation import Array

#: Steps of one iteration. Diffusion takes some tens, and each lightly damped mode a few more.
_MAX_STEPS = 2000
#: Progress is a residual below this share of the best so far.
_PROGRESS = 0.9
#: After so many steps without progress the cause is looked for, and after so many the search ends.
_STALLED_STEPS = 10
_GIVE_UP = 150
#: It also ends after so many steps in a row with a residual that has grown by 1/EPS. One mode that
#: B hardly reaches can cause ten.
_DIVERGED = 50
#: The cause is looked for at once if a shift's real part is below this share of ‖Ã‖.
_SLOW = 1e-10
#: Solves very near a singular Ã can be too rough to find a mode. The second try is this far out.
_FARTHER = 1e4
#: Times that X is probed. Each unstable mode that C does not see can take one.
_MAX_ROUNDS = 100
#: Rounds in which an error that is too large may fail to halve. Rounding is then its cause.
_SETBACKS = 2
#: The errors are known from a few random vectors, and so get this further margin.
_SAMPLING = 4
#: The factor by which the residual must fall before an undamped mode is looked at again.
_TIGHTENING = 1e-4
#: Probes that end so many times as large as they began are taken to show an instability.
_GROWN = 1e3

_UNCONFIRMED = (
    "The steady state has a small residual, but neither its error nor the stability of its closed "
    "loop could be confirmed, as happens with many lightly damped modes. Check that loop yourself."
)
_INACCURATE = (
    "Rounding limits the steady state: {}. Try a larger rtol, or look for a mode that B hardly "
    "reaches."
)


class LargeSolver:
    """Iterates in the states x/sizes, and judges the result in the user's."""

    def __init__(self, equation: Equation, rtol: float, report: Report) -> None:
        self._rtol = rtol
        self._report = report
        self._equation = equation
        sizes = balancing(equation)
        self._mixed = sizes is not None
        self._sizes = np.ones((equation.N, 1)) if sizes is None else sizes
        self._radi = Radi(equation if sizes is None else equation.rescaled(sizes))

    def solve(self) -> Steady:
        """Return the stabilising solution, or raise `NoSteadyState`."""
        radi = self._radi
        target = self._rtol * radi.residual() / max(self._equation.Ct.shape[1], 1)
        random = np.random.default_rng(0)
        least = math.inf
        setbacks = 0
        for _ in range(_MAX_ROUNDS):
            self._advance(radi, target, "RADI")
            if not radi.residual() <= target < math.inf:
                raise not_found(
                    f"the residual was still too large at rank {len(radi.signs):,}. With many "
                    "lightly damped or unstable modes, or one that B hardly reaches, RADI can fail."
                )
            z = random.standard_normal((self._equation.N, RANDOM))
            probes = self._probes(z)
            if mode := self._advance(probes, VANISHED, "Checking stability"):
                if mode.value.real:
                    radi.mirror(*mode)
                else:  # C sees it, but so faintly that the residual does not show it yet.
                    target = radi.residual() * _TIGHTENING
                continue
            if not probes.residual() <= _GROWN * math.sqrt(self._equation.N):
                raise not_found("the only solution found seems not to stabilise.")
            found = Steady(self._eigenpairs(), self._sizes * radi.loop.feedback)
            if not probes.residual() <= VANISHED:
                return found._replace(warning=_UNCONFIRMED)
            self._report("Estimating the error")
            if (error := self._error(probes, z, found)).excess <= 1:
                return found
            setbacks += not error.excess < least / 2
            least = min(least, error.excess)
            if setbacks == _SETBACKS or not radi.residual():
                return found._replace(warning=_INACCURATE.format(error))
            target = radi.residual() * max(1 / (GAIN_ALLOWED * error.excess), EPS)
        raise not_found(f"the closed loop was still not stable after {_MAX_ROUNDS} corrections.")

    def is_stable(self, feedback: Array) -> bool | None:
        """Say whether a feedback's closed loop is stable, or None if the probes cannot tell."""
        z = np.random.default_rng(0).standard_normal((len(feedback), RANDOM))
        probes = Probes(self._radi.equation, feedback / self._sizes, z)
        if self._advance(probes, VANISHED, "Checking stability"):
            return False
        return probes.residual() <= VANISHED or None

    def _advance(self, iteration: Radi | Probes, target: float, task: str) -> Mode | None:
        """Step towards the target. Return a mode that is not stable, if the probes meet one."""
        start = best = iteration.residual()
        waited = lost = 0
        for step in range(_MAX_STEPS):
            residual = iteration.residual()
            best, waited = (residual, 0) if residual < _PROGRESS * best else (best, waited + 1)
            lost = lost + 1 if EPS * residual > start else 0
            hopeless = waited >= _GIVE_UP or lost >= _DIVERGED
            if hopeless or not (target < residual < math.inf and iteration.has_room()):
                break
            self._report(f"{task}, step {step + 1}: residual {residual / start:.1e}")
            shift = iteration.next_shift()
            stalled = not (waited + 1) % _STALLED_STEPS
            slow = -shift.real < _SLOW * iteration.equation.stiffness
            if (stalled or slow) and (mode := _inspect(iteration, shift)):
                if mode.value.real >= 0 and isinstance(iteration, Probes):
                    return mode
                if stalled and mode.value.real:  # A projection may be too coarse to find it.
                    shift = grid_shift(mode.value)
            iteration.step(shift)
        return None

    def _eigenpairs(self) -> LowRank:
        """Return X in the user's states, the quick way unless states with small numbers matter."""
        equation = self._equation
        Z, signs = self._sizes * self._radi.Z, self._radi.signs
        X = compress(unchecked(Z, np.diag(signs)))
        right = Z @ (signs[:, None] * (Z.T @ equation.B)) + equation.S
        report = gain_error(equation, self._rtol, equation.feedback(0.0, X), right)
        return eigenpairs(Z, signs) if self._mixed or report.excess * report.allowed > 1 else X

    def _probes(self, z: Array) -> Probes:
        """Return probes that give the user's Δz and ΔEᵀz. Unless they differ, z stands for them."""
        others = [z] * self._mixed
        if self._equation.has_mass:
            others.append(self._equation.pencil.mass_times(z, transpose=True))
        scaled = (self._sizes * W for W in others)
        return Probes(self._radi.equation, self._radi.loop.feedback, z, *scaled)

    def _error(self, probes: Probes, z: Array, found: Steady) -> ErrorReport:
        """Estimate the errors in X and in the gain."""
        equation = self._equation
        X, feedback, _ = found
        errors = self._sizes * probes.errors(unchecked(X.L / self._sizes, X.D))
        blocks = np.hsplit(errors, errors.shape[1] // RANDOM)
        # zᵀE times the feedback's error, as a feedback that E takes to a matrix of that size.
        times, divided = equation.pencil.mass_times, equation.pencil.solve_mass
        rows = z.T @ times(X @ equation.B + equation.S - feedback) + blocks[-1].T @ equation.B
        sampled = divided(np.linalg.qr(times(divided(z))).Q) @ rows
        margin = _SAMPLING / math.sqrt(RANDOM)
        in_X = margin * frobenius(blocks[self._mixed])
        in_gain = margin * frobenius(equation.gain(sampled))
        sizes = Measures(frobenius(X.D), frobenius(equation.gain(feedback)))
        return judged(equation, self._rtol, Measures(in_X, in_gain), sizes)


def _inspect(iteration: Radi | Probes, shift: complex) -> Mode | None:
    """Look for what holds an iteration up. Raises `NoSteadyState` if it rules a solution out."""
    frequency = shift.imag or -shift.real
    sides = 0.0, 0.9 * frequency, 1.1 * frequency  # Of a crossing.
    check_frequencies(iteration.equation, sides)
    near = partial(mode_near, iteration.equation, iteration.loop)
    return near(shift) or near(grid_shift(_FARTHER * abs(shift)))
