"""A Stokes flow on a staggered grid: a generated benchmark with constraints."""

import math

import numpy as np
from scipy import sparse

from solver import limits
from solver.problem import Problem
from solver.problem.description import Description, Staggered, described
from solver.validation import Array, real_number, whole_number

#: The centres of the forces and of the sensor, and the standard deviation of their bell curves.
_FORCES = 0.3, 0.3
_SENSOR = 0.7, 0.6
_WIDTH = 0.1
#: The forces' integrals. By eye: with R = I the feedback is then plain to see.
_STRENGTH = 10.0


def stokes(n0: int = 16, t_final: float = 1.0, *, viscosity: float = 0.05) -> Problem:
    """The control equation of v' = νΔv − ∇p + f, div v = 0 in the unit square, with X₀ = 0.

    Finite volumes on a staggered (MAC) grid give the singular E = [M 0; 0 0] and A = [A G; Gᵀ 0].
    The states are the horizontal velocities on the inner vertical faces, the vertical ones on the
    inner horizontal faces, and the pressures in the cells, each with x running fastest. The fluid
    sticks to the walls. The last cell's pressure is pinned at zero, and is no state.

    The inputs are a horizontal and a vertical force around (0.3, 0.3). The outputs are the mean
    horizontal and vertical velocity around (0.7, 0.6).

    Parameters
    ----------
    n0 : int
        Cells per side, at least 3. Of the 3·n0² − 2·n0 − 1 states, (n0 − 1)² are free.
    t_final : float
        The final time.
    viscosity : float
        The kinematic viscosity ν.

    Returns
    -------
    Problem
        With two inputs and two outputs.
    """
    n0 = whole_number("n0", n0, 3, math.isqrt(limits.MAX_STATES // 3))
    viscosity = real_number("viscosity", viscosity)
    h = 1 / n0
    # From the cells of a row to the faces between them.
    difference = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n0 - 1, n0))
    lengthwise = -difference @ difference.T
    # Beside a wall, the velocity falls to zero within half a cell.
    walls = sparse.diags_array(np.r_[2.0, np.zeros(n0 - 2), 2.0])
    sideways = -difference.T @ difference - walls
    laplacian = sparse.block_diag(
        [sparse.kronsum(lengthwise, sideways), sparse.kronsum(sideways, lengthwise)]
    )
    row = sparse.eye_array(n0)
    gradient = sparse.vstack([sparse.kron(row, difference), sparse.kron(difference, row)], "csc")
    G = -h * gradient[:, :-1]
    A = sparse.block_array([[viscosity * laplacian, G], [G.T, None]])
    velocities, pressures = G.shape
    E = sparse.diags_array(np.r_[np.full(velocities, h * h), np.zeros(pressures)])
    B, Ct = (np.pad(_means(n0, at), [(0, pressures), (0, 0)]) for at in (_FORCES, _SENSOR))
    description = Description(
        horizon=1.0,
        inputs=("horizontal force", "vertical force"),
        outputs=("horizontal velocity", "vertical velocity"),
        cells=Staggered(n0, n0),
    )
    # A and E are symmetric, and so their own transposes.
    problem = Problem(A, _STRENGTH * B, Ct.T, t_final, E=E, name=f"stokes({n0})")
    return described(problem, description)


def _means(n0: int, centre: tuple[float, float]) -> Array:
    """Return two columns, which average each velocity under a bell curve."""
    faces = np.arange(1, n0) / n0
    cells = (np.arange(n0) + 0.5) / n0

    def bell(x: Array, y: Array) -> Array:
        squared = np.add.outer((y - centre[1]) ** 2, (x - centre[0]) ** 2).ravel()
        weights = np.exp(-squared / (2 * _WIDTH**2))
        return weights / weights.sum()

    horizontal, vertical = bell(faces, cells), bell(cells, faces)
    return np.column_stack([np.r_[horizontal, 0 * vertical], np.r_[0 * horizontal, vertical]])
