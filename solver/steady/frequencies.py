"""A proof, from the frequency response, that an indefinite equation has no solution.

With T = Ctᵀ(iω − Âᵀ)⁻¹B, any symmetric solution makes J + TᴴΣT equal to WᴴJW for some W. That has
no more positive eigenvalues than J, and no more negative ones. As J + TᴴΣT tends to J, an ω at
which it has more lies below one at which it is singular, and there iω is an eigenvalue of the
Hamiltonian.
"""

from collections.abc import Iterable

import numpy as np

from solver.engines.equation import Equation
from solver.linalg.sparse_lu import SingularMatrix
from solver.steady.result import too_indefinite

#: An eigenvalue below this share of its terms has no certain sign: a solve may lose 8 digits.
_MARGIN = 1e-8


def check_frequencies(equation: Equation, frequencies: Iterable[float]) -> None:
    """Raise `NoSteadyState` if one of the frequencies rules a solution out."""
    signs = equation.signs
    if (signs > 0).all() and (equation.source_signs > 0).all():
        return
    for frequency in frequencies:
        try:
            response = equation.loop.solve(-1j * frequency, equation.Ct)
            T = response.T @ equation.B
            sizes = np.hypot(1, np.linalg.norm(T, axis=0))
            popov = np.diag(signs) + (T.conj().T * equation.source_signs) @ T
            values = np.linalg.eigvalsh(popov / sizes / sizes[:, None])
        except (SingularMatrix, np.linalg.LinAlgError):
            continue
        if any((side * values > _MARGIN).sum() > (signs == side).sum() for side in (1, -1)):
            raise too_indefinite(frequency)
