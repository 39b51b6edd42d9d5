"""The poles of the rational Krylov basis, and their factorisations.

They are real, and evenly spaced in the logarithm between the slowest and the fastest rate that
matter. Poles decide only how large the basis grows, since its accuracy is checked.

The constants are empirical. At tolerance 1e-5, on advection_diffusion (40 and 100), flow (to 0.001
and 0.01), rail(1357) and convection_3d(12), the bases have 609 columns in all before shrinking.
Each constant's comment gives that total for other values.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from solver.engines.equation import Equation, Operator
from solver.errors import NumericalFailure
from solver.linalg.lowrank import frobenius
from solver.linalg.sparse_lu import SingularMatrix
from solver.linalg.threads import in_parallel
from solver.validation import Array

#: Maps rows v to rows (A − σE)⁻¹Ev; for σ = ∞, to E⁻¹Av.
Pole = Callable[[Array], Array]

#: The lowest pole is this number over t_final. With 1, 4 and 36: 643, 623 and 799 columns.
_LOWEST_POLE = 12
#: The highest is ‖Ã‖ over this number. With 1 and 9: 639 and 620 columns.
_HIGHEST_POLE_DIVISOR = 3
#: Each pole costs a factorisation. Up to these ratios of the highest to the lowest, one, two and
#: four poles are used, and beyond them six. With two up to 15 and 1,500: 603 and 669 columns.
#: The other two ratios are judgements.
_ONE_POLE = 4
_TWO_POLES = 150
_FOUR_POLES = 1e6
#: From this many states for each starting row, factorisations cost more than columns do. Up to the
#: second ratio, σ = ∞ then stands in for the highest pole, and two for the rest, at these shares of
#: the way from the lowest to ‖Ã‖. advection_diffusion(1000) takes 152 columns and 3.6 GB, where
#: four factorisations take 130 and 5.4 GB.
_COSTLY_STATES = 25_000
_TWO_COSTLY_POLES = 1e5
_COSTLY_PLACES = (1 / 6, 0.6)
#: From this many states on, factorisations are worth saving, or making side by side. A judgement.
_LARGE_STATES = 4_000
#: A pole serves in about this many rounds, which decides between iteration and its LU.
_ROUNDS = 6
#: Factors on σ, tried in turn. They are arbitrary but not round, which keeps a pole off the round
#: eigenvalues of an unstable textbook model.
_NUDGES = (1.0137, 1.171, 0.793)


def choose_poles(equation: Equation, start: Array) -> list[list[Pole]]:
    """Return poles that cover the model's rates, in groups that may be applied side by side.

    Poles that act alike would give nearly dependent vectors, so those of a group lie far apart.
    """
    large = equation.N >= _LARGE_STATES
    pole = partial(pole_at, equation, solves=_ROUNDS * len(start))
    factorise = partial(in_parallel, pole, worthwhile=large)
    low = _LOWEST_POLE / equation.t_final
    # The projection onto constraints can lift ‖Ã‖ far above every rate.
    fastest = equation.constraints.fastest_rate if equation.constraints else equation.stiffness
    high = fastest / _HIGHEST_POLE_DIVISOR
    if high <= _ONE_POLE * low:
        return [factorise([math.sqrt(low * high) if high > low else math.inf])]
    if large and high <= _TWO_POLES * low and not equation.X0.rank:
        # The constant term excites fast modes so little that σ = ∞ does for them.
        return [[pole(low), pole(math.inf)]]
    costly = equation.N / len(start) >= _COSTLY_STATES
    if costly and _TWO_POLES < high / low < _TWO_COSTLY_POLES:
        places = [low * (fastest / low) ** share for share in _COSTLY_PLACES]
        return [factorise([*places, math.inf])]
    first, last = factorise([low, high])
    if high > _TWO_POLES * low:
        # Over a long time range, the model's slowest rate is far above 1/t_final.
        low = max(low, _slowest_rate(first, start))
    if high <= _TWO_POLES * low:
        return [[first, last]]
    pairs = 2 if high <= _FOUR_POLES * low else 3
    between = np.geomspace(low, high, 2 * pairs)[1:-1]
    poles = [first, *factorise(list(between)), last]
    return [poles[i::pairs] for i in range(pairs)]


def _slowest_rate(pole: Pole, start: Array) -> float:
    """Estimate the distance from a pole to the rates that the starting rows excite."""
    v = start.sum(axis=0, keepdims=True)
    for _ in range(3):  # Only the order of magnitude matters.
        v = pole(v / frobenius(v))
    return 1 / frobenius(v)


def pole_at(equation: Equation, sigma: float, solves: int | None = None) -> Pole:
    """Factorise for a pole at or near sigma, unless iteration is cheaper for so many `solves`."""
    if sigma == math.inf:
        return partial(_on_rows, equation.pencil.times)
    for nudge in _NUDGES:
        try:
            resolvent = equation.pencil.resolvent(-nudge * sigma, solves)
        except SingularMatrix:
            continue
        return partial(_on_rows, resolvent)
    raise NumericalFailure(
        f"σE − A is singular for every σ tried near {sigma:.3g}. Try engine='factored'."
    )


def _on_rows(operator: Operator, rows: Array) -> Array:
    return operator(rows.T).T
