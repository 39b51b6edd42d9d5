"""The gains as files, with whatever else it takes to apply them."""

import io
from typing import Any

import numpy as np
from scipy.io import savemat

from solver.studies.study import Gains

#: Excel reads 16,384 columns and older LibreOffice 1,024, of which one holds the time.
_MAX_COLUMNS = 1023
_OF_EACH_TIME = "K", "L", "v"


def gains_csv(gains: Gains) -> bytes:
    """Return a table with every entry of each array, whose indices count from 1.

    It has a row for each time, unless the entries are more: spreadsheets allow few columns.
    """
    table = [["t", *gains.t.tolist()]]
    for name, array in _arrays(gains).items():
        if name not in _OF_EACH_TIME:
            array = np.broadcast_to(array, (gains.t.size, *array.shape))
        names = ("_".join([name, *(str(i + 1) for i in at)]) for at in np.ndindex(array.shape[1:]))
        columns = array.reshape(gains.t.size, -1).T.tolist()
        table += [[entry, *column] for entry, column in zip(names, columns, strict=True)]
    rows = zip(*table, strict=True) if len(table) <= _MAX_COLUMNS + 1 else table
    return "".join(",".join(map(str, row)) + "\n" for row in rows).encode("ascii")


def gains_npz(gains: Gains) -> bytes:
    """Return t, and the arrays with the time as the first axis, as ``gain(t)`` gives it."""
    file = io.BytesIO()
    np.savez(file, t=gains.t, **_arrays(gains))
    return file.getvalue()


def gains_mat(gains: Gains) -> bytes:
    """Return t, and the arrays with the time as the last axis, so that K(:, :, i) is a matrix."""
    arrays = {
        k: np.moveaxis(M, 0, -1) if k in _OF_EACH_TIME else M for k, M in _arrays(gains).items()
    }
    file = io.BytesIO()
    savemat(file, {"t": gains.t, **arrays})
    return file.getvalue()


#: By their endings.
FILES = {"csv": gains_csv, "npz": gains_npz, "mat": gains_mat}


def _arrays(gains: Gains) -> dict[str, Any]:
    symbol = gains.symbol
    found = {symbol: gains.values, "v": gains.feedforward, f"{symbol}_steady": gains.steady}
    arrays = {
        k: M.swapaxes(-1, -2) if symbol == "L" else M for k, M in found.items() if M is not None
    }
    arrays |= {"dt": np.array(gains.dt)} if gains.dt else {}
    return arrays | dict(zip(("Phi", "Gamma"), gains.prediction or (), strict=False))
