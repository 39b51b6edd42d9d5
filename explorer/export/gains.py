"""What a visitor takes away from the Control tab: the gains, as files."""

import io

import numpy as np
from scipy.io import savemat

from solver.studies.study import Gains

#: Excel reads 16,384 columns and older LibreOffice 1,024, of which one holds the time.
_MAX_COLUMNS = 1023


def gains_csv(gains: Gains) -> bytes:
    """Return a table with every entry of the gain, whose indices count from 1.

    It has a row for each time, unless the entries are more: spreadsheets allow few columns.
    """
    matrices = _matrices(gains)
    names = [f"{gains.symbol}_{i + 1}_{j + 1}" for i, j in np.ndindex(matrices.shape[1:])]
    columns = matrices.reshape(gains.t.size, -1).T.tolist()
    table = [["t", *gains.t.tolist()]]
    table += [[name, *column] for name, column in zip(names, columns, strict=True)]
    rows = zip(*table, strict=True) if len(names) <= _MAX_COLUMNS else table
    return "".join(",".join(map(str, row)) + "\n" for row in rows).encode("ascii")


def gains_npz(gains: Gains) -> bytes:
    """Return t, and K or L with the time as the first axis, as ``gain(t)`` gives it."""
    file = io.BytesIO()
    np.savez(file, t=gains.t, **{gains.symbol: _matrices(gains)})  # type: ignore[arg-type]
    return file.getvalue()


def gains_mat(gains: Gains) -> bytes:
    """Return t, and K or L with the time as the last axis, so that K(:, :, i) is a matrix."""
    file = io.BytesIO()
    savemat(file, {"t": gains.t, gains.symbol: np.moveaxis(_matrices(gains), 0, -1)})
    return file.getvalue()


def _matrices(gains: Gains) -> np.ndarray:
    return gains.values if gains.symbol == "K" else gains.values.swapaxes(1, 2)
