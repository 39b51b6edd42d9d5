"""Matrices of FLINT's, with any number of digits. FLINT is slow to import, so import this late."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from flint import arb_mat, ctx

from solver.validation import Array

#: FLINT has one precision for all threads.
_lock = threading.RLock()


@contextmanager
def working(bits: int) -> Iterator[None]:
    """Compute with so many binary digits."""
    with _lock, ctx.workprec(bits):
        yield


def exact(M: Array) -> Any:
    """Return an array of doubles as FLINT's matrix."""
    return arb_mat(M.shape[0], M.shape[1], M.ravel().tolist())


def rounded(M: Any) -> Array:
    """Return FLINT's matrix in doubles."""
    return np.array(list(map(float, M.entries()))).reshape(M.nrows(), M.ncols())


def solve(M: Any, rhs: Any) -> Any:
    """Return M⁻¹·rhs, which is NaN if M is singular."""
    try:
        return M.mid().solve(rhs, algorithm="approx").mid()
    except ZeroDivisionError:
        return rhs * math.nan
