"""Choosing the cheapest arithmetic that keeps the promise, by perturbing each flow's data.

The perturbed flow has other rounding errors. Where doubles disagree, more digits are used. What
is then left is the effect of rounding in the data, which no arithmetic can remove.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Generator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from solver import limits
from solver.engines.accuracy import ErrorReport, Promise
from solver.engines.equation import Equation, Operator
from solver.engines.factory import Request, Status
from solver.engines.subspace.dense_equation import DenseEquation
from solver.engines.subspace.exact.comparison import Comparison
from solver.engines.subspace.exact.dense import DenseFlow
from solver.engines.subspace.exact.flow import DOUBLE_BITS, MIN_LEVELS, ExactFlow
from solver.engines.subspace.exact.roots import OutputFlow, RootFlow
from solver.engines.subspace.projection import Projection
from solver.errors import NumericalFailure
from solver.linalg.lowrank import frobenius, gram, unchecked
from solver.rounding import EPS, all_moved, is_rounded
from solver.validation import Array

#: Up to this many states more digits cost little, so they are taken already at that share of what
#: is allowed. Both are judgements, which the search in the tests holds to the promise.
_CHEAP_STATES = 32
_CHEAP_EXCESS = 0.02
#: Plain matrices are tried first if rounding leaves each eigenvalue this accurate. A judgement.
_DENSE_RTOL = 1e-9
#: The precisions that are tried in turn.
_BITS = (256, 512, 1024, 2048)
#: Data are moved by up to this many units in the last place, for the effect to vary smoothly. The
#: effect is then divided by the second number, to a few times that of rounding them once.
_PERTURBATION_ULPS = 64
_PERTURBATION_DIVISOR = 48
#: A random change may show little by chance. So where two show much, up to this many are tried.
_SEEDS = 6
#: A disturbance along an input cancels part of it, and rounding decides what is left beside that.
#: A unit or two in the last place could leave the two exactly parallel, and so show nothing.
_DISTURBED_ULPS = 32
#: A double has no more binary orders of magnitude above 1 than this.
_MAX_LEVELS = 1024
_UNSTABLE = (
    "an unstable mode that is barely weighed, measured or reached amplifies rounding in the data. "
    "Give that mode a small weight or noise, shorten t_final, or loosen rtol."
)


def choose_flow(
    equation: Equation, projection: Projection, request: Request
) -> Generator[Status, None, tuple[ExactFlow, str]]:
    """Yield progress, and return the flow with a warning if it misses the promise."""
    dense_flow = projection.flow
    projected = dense_flow.equation
    whole = projection.engine.basis is None
    compared = projection.error > 0  # Two bases have other rounding errors too.
    from_zero = not (projected.Y0.rank or projected.may_escape)
    harmless = dense_flow.rounding < request.tolerance.rtol and from_zero
    if (compared or not request.readout) and harmless:
        return dense_flow, ""
    strict = whole and equation.N <= limits.MAX_FULL_RANK_STATES and bool(request.readout)
    cheap = strict and projected.size <= _CHEAP_STATES
    comparison = Comparison(
        equation, Promise(request.tolerance, request.readout, strict), projection.engine.basis
    )
    perturbed = partial(_perturbed, equation, projected, whole)
    # Accuracy in norm gives each variance its digits only where X is well conditioned.
    allowed = min(request.tolerance.rtol, _DENSE_RTOL)
    plain = not (strict and projected.definite) or (
        not equation.has_mass and dense_flow.is_relatively_accurate(allowed)
    )
    kinds: list[Callable[..., ExactFlow]] = [DenseFlow] if plain else []
    if projected.definite:
        kinds += [RootFlow, OutputFlow]
    ulps = _DISTURBED_ULPS if (projected.signs < 0).any() else 2
    tried: list[tuple[ErrorReport, ExactFlow]] = []
    for kind in kinds:
        yield Status("Computing the exact flow")
        flow = dense_flow if kind is DenseFlow else kind(projected, equation.t_final)
        other = kind(perturbed(partial(all_moved, ulps=ulps)), equation.t_final, flow.levels + 1)
        found = replace(comparison, unit_free=cheap).between(flow, other)
        if kind is DenseFlow and not np.isfinite(flow.matrix(flow.at(flow.t_end))).all():
            found = max(found, ErrorReport(math.inf, flow.t_end, "X"))  # Rounding may overflow.
        if found.excess <= (_CHEAP_EXCESS if cheap else 1):
            return flow, ""
        tried.append((found, flow))
    found, flow = min(reversed(tried), key=lambda pair: pair[0].excess)
    if whole and projected.size <= limits.MAX_PRECISE_STATES:
        with suppress(NumericalFailure):
            flow, found = yield from _in_many_digits(comparison, projected, flow, perturbed)
    return flow, "" if found.excess <= 1 else f"{found}: {_cause(projected, found.t)}"


def unseen_modes(
    equation: Equation, projection: Projection, flow: ExactFlow, request: Request
) -> str:
    """Return a warning if a basis misses an unstable mode, or if rounding decides its part.

    A basis holds every direction to the rounding of the data's norms. Nested bases share those
    errors, so they agree on a mode that only rounding feeds.
    """
    if projection.missed_growth and not request.equal_steps:
        return f"the basis misses the growth rate {projection.missed_growth:.3g}: {_UNSTABLE}"
    basis = projection.engine.basis
    if basis is None or projection.flow.repeats == 1 or request.equal_steps:
        return ""
    dense = projection.flow.equation
    random = np.random.default_rng(0)

    def moved(M: Array) -> Array:
        return M + EPS * np.linalg.norm(M, axis=0) * random.standard_normal(M.shape)

    Y0 = unchecked(moved(dense.Y0.L), dense.Y0.D)
    perturbed = replace(dense, A=moved(dense.A), B=moved(dense.B), Ct=moved(dense.Ct), Y0=Y0)
    if not request.exact and dense.definite and dense.Y0.rank:
        flow = RootFlow(dense, flow.t_final)
    comparison = Comparison(equation, Promise(request.tolerance, request.readout), basis)
    found = comparison.between(flow, named_flow(perturbed, flow.t_final, flow.arithmetic))
    return "" if found.excess <= 1 else f"{found}: {_UNSTABLE}"


def named_flow(
    equation: DenseEquation,
    t_final: float,
    arithmetic: str = "dense",
    bits: int = DOUBLE_BITS,
    levels: int = MIN_LEVELS,
) -> ExactFlow:
    """Return the flow that a saved solution names."""
    if not (MIN_LEVELS <= levels <= _MAX_LEVELS and bits <= _BITS[-1]):
        raise ValueError(f"its flow has {levels} levels and {bits} bits")
    if arithmetic != "precise":
        kinds = {kind.arithmetic: kind for kind in (DenseFlow, RootFlow, OutputFlow)}
        return kinds[arithmetic](equation, t_final, levels)
    from solver.engines.subspace.exact.precise import PreciseFlow  # FLINT is slow to import.

    return PreciseFlow(equation, t_final, bits, levels)


def _in_many_digits(
    comparison: Comparison,
    projected: DenseEquation,
    rough: ExactFlow,
    perturbed: Callable[[Operator], DenseEquation],
) -> Generator[Status, None, tuple[ExactFlow, ErrorReport]]:
    precise = partial(named_flow, t_final=rough.t_final, arithmetic="precise", levels=rough.levels)
    times = rough.check_times
    for bits in _BITS:
        yield Status(f"Rounding errors show: computing with {bits} binary digits")
        flow = precise(projected, bits=bits)
        found = comparison.between(flow, precise(projected, bits=bits * 3 // 4), times)
        if found.excess <= _CHEAP_EXCESS:
            break
    lenient = replace(
        comparison, promise=replace(comparison.promise, exact_data=comparison.equation.is_exact)
    )
    for seed in range(_SEEDS):
        if found.excess <= 1 and (seed < 2 or found.excess > _CHEAP_EXCESS):
            yield Status("Trying how much rounding in the data matters")
            other = precise(perturbed(partial(_rounded_otherwise, seed=seed)), bits=bits)
            effect = lenient.between(flow, other, times)
            found = max(found, replace(effect, excess=effect.excess / _PERTURBATION_DIVISOR))
    return flow, found


def _perturbed(
    equation: Equation, projected: DenseEquation, whole: bool, noise: Operator
) -> DenseEquation:
    """Return the dense equation with noise on the data, before and after they are combined."""
    combined = equation.has_mass or equation.S.any()
    dense = DenseEquation.whole(equation, noise) if whole and combined else projected
    Y0 = gram(noise(dense.root)) if dense.definite else unchecked(noise(dense.Y0.L), dense.Y0.D)
    moved = {name: noise(getattr(dense, name)) for name in ("A", "Ct", "S")}
    # A disturbance may share an input's digits only because their weights were rounded into both.
    apart = np.where(dense.signs < 0, 3.0, 1.0)
    return replace(dense, Y0=Y0, B=noise(dense.B * apart) / apart, **moved)


def _rounded_otherwise(M: Array, seed: int) -> Array:
    """Move the entries that have been rounded, and those alike that were rounded alike.

    Short numbers such as 4 or 0.5 are exact, and equal numbers are meant to be equal.
    """
    digits = np.ldexp(np.frexp(abs(M))[0], DOUBLE_BITS).astype(np.uint64)
    # A multiplicative hash of the digits, as a number in [−1, 1].
    multiplier = np.random.default_rng(seed).integers(2**63, dtype=np.uint64) | np.uint64(1)
    steps = (digits * multiplier) / 2.0**63 - 1
    return M + _PERTURBATION_ULPS * steps * np.spacing(M) * is_rounded(M)


def _cause(equation: DenseEquation, t: float) -> str:
    """Name the likeliest cause. The thresholds choose only between these words."""
    if equation.growth * t > 5:
        return _UNSTABLE
    if equation.definite and frobenius(equation.B.T @ equation.root) ** 2 * t > 1e8:
        return (
            "the initial value (P0, terminal or X0) is so large that its rounding hides what is "
            "left of it later. Make it smaller, or loosen rtol."
        )
    return (
        "it is a small difference of large terms, so rounding in the data decides it. Loosen "
        "rtol, or write the model in states that keep its fast and slow parts apart."
    )
