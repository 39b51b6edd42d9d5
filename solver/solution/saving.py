"""Between a `Solution` and its file, beside `Solution.save`."""

import io
import os
from pathlib import Path

import numpy as np

from solver.linalg.counts import Counts
from solver.linalg.threads import one_blas_thread
from solver.solution import file_format
from solver.solution.atomic_write import check_writable
from solver.solution.solution import Solution
from solver.solution.stats import Stats

__all__ = ["check_writable", "load_solution", "solution_bytes"]


def load_solution(path: str | os.PathLike[str]) -> Solution:
    """Read a file written by `Solution.save`, in this or any earlier release.

    Raises
    ------
    ValueError
        If the file is damaged, is not a saved solution, or needs a newer release.
    """
    with Path(path).expanduser().open("rb") as file:
        try:
            with one_blas_thread(), np.errstate(all="ignore"):
                trajectory, header = file_format.read(file)
            stats = header["stats"]
            stats |= {name: Counts(**stats.get(name, {})) for name in ("counts", "setup_counts")}
            solution = Solution(trajectory, header["t_final"], header["name"], Stats(**stats))
            solution.status, solution.message = header["status"], header["message"]
            return solution
        except file_format.NotOurs as refusal:
            raise ValueError(f"{path} {refusal}") from None
        except MemoryError:
            raise
        except Exception as error:  # zipfile, zlib and NumPy raise all sorts.
            raise ValueError(
                f"{path} is damaged or incomplete ({error}). Copy or save it again."
            ) from error


def solution_bytes(solution: Solution) -> bytes:
    """Return the contents of the file that `Solution.save` writes."""
    file = io.BytesIO()
    file_format.write(file, solution)
    return file.getvalue()
