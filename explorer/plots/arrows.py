"""A vector field on the unit square as arrows. Their proportions were chosen by eye."""

import math

import numpy as np

#: Arrows along one side, at most.
_MOST = 16
#: From its middle, an arrow's tail, tip, one barb, tip and other barb. NaN lifts the pen.
_SHAPE = np.array([-0.5, 0.5, 0.15 + 0.2j, 0.5, 0.15 - 0.2j, complex(np.nan, np.nan)])
#: The longest arrow over the distance between two.
_LONGEST = 1.15


def arrows(vectors: np.ndarray, peak: float) -> tuple[np.ndarray, np.ndarray]:
    """Return x and y of a broken line. `vectors` has the axes component, y and x.

    Lengths grow with the cube root of the magnitude, so that a weak return flow still shows.
    """
    _, ny, nx = vectors.shape
    every = math.ceil(max(ny, nx) / _MOST)
    j, i = np.ix_(*(np.arange((n - 1) % every // 2, n, every) for n in (ny, nx)))
    field = (vectors[0, j, i] + 1j * vectors[1, j, i]) / peak
    lengths = _LONGEST * every / max(ny, nx) * np.cbrt(abs(field))
    middles = (i + 0.5) / nx + 1j * (j + 0.5) / ny
    points = middles[..., None] + (lengths * np.exp(1j * np.angle(field)))[..., None] * _SHAPE
    line = points[lengths > 0].ravel()
    return line.real.copy(), line.imag.copy()
