"""The search for an unstable mode that the weights see so faintly that nested bases all miss it."""

import math
from typing import Any

import numpy as np
from scipy.sparse import csgraph

from solver.engines.accuracy import ERROR_FLOOR
from solver.engines.equation import Equation, is_symmetric
from solver.engines.subspace.dense_equation import DenseEquation
from solver.engines.subspace.krylov import KrylovBasis
from solver.linalg.pencil import Pencil

#: The search takes a basis of this many columns. A mode counts if a fifth fewer give its eigenvalue
#: to this share of its real part. Both are judgements.
_SEARCHED = 48
_AGREEMENT = 0.1


def missed_growth(krylov: KrylovBasis, held: DenseEquation, rtol: float) -> float:
    """Search from a random vector for a mode that a basis of this accuracy does not hold.

    Return its growth rate, or 0. It counts if it can grow from that accuracy to the root of it.
    """
    equation = krylov.equation
    least = -0.5 * math.log(max(rtol, ERROR_FLOOR)) / equation.t_final
    if _is_harmless(equation.pencil, least):
        return 0.0
    start = np.random.default_rng(0).standard_normal(equation.N) * _reached(equation)
    probe = krylov.from_source(start)
    probe.grow(_SEARCHED)
    found = np.linalg.eigvals(probe.projected(probe.size).A)
    if not (found.real > least).any():
        return 0.0
    fewer = np.linalg.eigvals(probe.projected(math.ceil(0.8 * probe.size)).A)
    known = np.linalg.eigvals(held.A)
    for value in found[found.real > least]:
        if abs(fewer - value).min() <= _AGREEMENT * value.real < abs(known - value).min():
            return float(value.real)
    return 0.0


def _is_harmless(pencil: Pencil, rate: float) -> bool:
    """Say whether no mode can grow at that rate, or only real ones, which the poles find."""
    A, E = pencil.A, pencil.E
    mass: Any = 1.0 if E is None else E.diagonal()
    if E is None or (mass.min() > 0 and E.nnz == len(mass)):
        # Gershgorin's discs of the symmetric part bound the real parts of all eigenvalues.
        bounds = abs(A + A.T).sum(axis=1) / 2 + 2 * np.minimum(A.diagonal(), 0)
        if (bounds <= rate * mass).all():
            return True
    return is_symmetric(A) and (E is None or is_symmetric(E))


def _reached(equation: Equation) -> Any:
    """Mark the states to which the couplings lead from the sources. The others stay exactly 0."""
    pencil = equation.pencil
    graph = abs(pencil.A.T) + (0 if pencil.E is None else abs(pencil.E.T))
    sources = np.flatnonzero(equation.sources.any(axis=1))
    return np.isfinite(csgraph.dijkstra(graph, indices=sources, unweighted=True, min_only=True))
