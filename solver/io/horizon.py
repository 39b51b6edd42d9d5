"""A final time that suits a model."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from solver.engines.equation import equation_of
from solver.integrate.driver import solve_reference
from solver.linalg.sparse_lu import SingularMatrix, SparseLU
from solver.problem import Problem
from solver.problem.structure import constraints_of
from solver.validation import Array

#: ‖X(t)‖ counts as settled once it is this close to its limit.
_SETTLED = 0.01
#: A suggestion must cost little, so larger models and bases get the plain estimate. A judgement.
_MAX_STATES = 50_000
_MAX_BASIS = 200
#: This many modes that grow by e to this power within the plain estimate are too many for a basis.
#: The suggestion is then the time constant of the fastest. Both are judgements.
_MANY_MODES, _HOPELESS_GROWTH = 6, 1e3
#: A factor just below 2/5, rounded up, leads from 1, 2 or 5 to the round time below.
_NEXT_LOWER = 0.39
#: Times outside this range would over- or underflow when they are cubed.
_SHORTEST = 1e-100
_LONGEST = 1e100


def settling_time(problem: Problem) -> float:
    """Return the first round time at which ‖X(t)‖, from X₀ = 0, is within 1% of its limit.

    If a rough solution shows no limit, return the model's slowest time constant instead.
    """
    with np.errstate(all="ignore"):
        slowest = _slowest_time(problem)
        guess = slowest or _fastest_time(problem)
    rates = _growth_rates(problem)
    if np.count_nonzero(rates * guess > _HOPELESS_GROWTH) >= _MANY_MODES:
        return rounded_up(1 / rates.max())
    # With a singular A the guess can be short by as much as the model is stiff.
    factors = (1e2, 1e5) if slowest else (1e2, 1e5, 1e8, 1e11)
    for factor in factors if problem.N <= _MAX_STATES else ():
        horizon = rounded_up(factor * guess)
        longer = replace(problem, t_final=horizon)
        solution = solve_reference(longer, rtol=10 * _SETTLED, max_basis=_MAX_BASIS)
        if not (solution.success and solution.norms[-1] > 0):
            break
        level = (1 - _SETTLED) * solution.norms[-1]
        # X(t) only grows, so go down the round times until it falls short.
        t = horizon
        while t > 1e-30 * horizon and solution.norm(rounded_up(_NEXT_LOWER * t)) >= level:
            t = rounded_up(_NEXT_LOWER * t)
        if t < horizon / 2:
            return t
    return rounded_up(guess)


def _growth_rates(problem: Problem) -> Array:
    """Return the real parts of a large model's rightmost eigenvalues, if they stand out."""
    if _MAX_BASIS < problem.N <= _MAX_STATES:
        operator = LinearOperator(problem.A.shape, equation_of(problem).pencil.times, dtype=float)
        start = np.random.default_rng(0).standard_normal(problem.N)
        with suppress(ArpackError):
            found = eigs(operator, _MANY_MODES, which="LR", v0=start, ncv=40, maxiter=1, tol=0.01)
            return np.real(found[0])
    return np.zeros(0)


def _slowest_time(problem: Problem) -> float | None:
    """Estimate 1/min|λ| by inverse iteration. There is none if A is singular."""
    try:
        lu = SparseLU(problem.A)
    except SingularMatrix:
        return None
    x = np.random.default_rng(0).standard_normal(problem.N)
    logs = []
    for _ in range(20):
        x = x / np.linalg.norm(x)
        x = lu.solve(x if problem.E is None else problem.E @ x)
        logs.append(np.log(np.linalg.norm(x)))
    # A mean, since the growth swings from step to step if the slowest modes oscillate.
    time = float(np.exp(np.mean(logs[10:])))
    singular = 1e14 * _fastest_time(problem)  # A slower mode is the rounding of a zero eigenvalue.
    return time if _SHORTEST < time < min(_LONGEST, singular) else None


def _fastest_time(problem: Problem) -> float:
    if constraints := constraints_of(problem.A, problem.E):
        return 1 / constraints.fastest_rate  # The norms would hold the constraints' own scale.
    mass = 1.0 if problem.E is None else sparse.linalg.norm(problem.E, 1)
    feedback = np.linalg.norm(problem.B) * np.linalg.norm(problem.C)
    time = float(np.divide(mass, sparse.linalg.norm(problem.A, 1) or feedback))
    return time if _SHORTEST < time < _LONGEST else 1.0


def rounded_up(time: float) -> float:
    """Return the next of 1, 2 and 5 times a power of ten."""
    exponent = math.floor(math.log10(time))
    candidates = (float(f"{digit}e{exponent}") for digit in (1, 2, 5, 10))
    return next(value for value in candidates if value >= time * (1 - 1e-9))
