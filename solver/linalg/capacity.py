"""Refusing a sparse factorisation that cannot fit.

That must be known beforehand: Linux ends a process that outgrows the memory, without a word.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
from scipy import sparse

from solver.errors import NumericalFailure

#: SuperLU counts the entries of each factor in 32 bits, and starts with room for 30 for each of
#: the matrix's.
_MAX_ENTRIES = 2**31 - 1
_FIRST_FILL_RATIO = 30
#: The files that hold the limit on a container's memory, or "max", under cgroup v2 and v1.
_CGROUP = Path("/sys/fs/cgroup")
_CONTAINER_LIMITS = "memory.max", "memory/memory.limit_in_bytes"

_lock = threading.Lock()
#: The bytes that each factorisation under way will take, and what the process held before them.
_under_way: list[int] = []
_held_before = 0


class FactorsTooLarge(NumericalFailure, MemoryError):
    """A factorisation is beyond the memory, or beyond SuperLU's indices."""


@contextmanager
def room_for(matrix: sparse.csc_array, fill: int) -> Iterator[None]:
    """Guard the LU of a matrix whose L has `fill` entries, or 0 where that is unknown."""
    subject = f"The sparse LU of a matrix with {matrix.shape[0]:,} rows and {matrix.nnz:,} entries"
    if max(fill, _FIRST_FILL_RATIO * matrix.nnz) > _MAX_ENTRIES:
        raise FactorsTooLarge(
            f"{subject} is too large for SuperLU's 32-bit indices. Try a coarser model."
        )
    needed = fill * (2 * matrix.dtype.itemsize + 4)  # L and U, and U's indices.
    advice = "Try a coarser model, or a machine with more memory."
    try:
        if needed and (left := _reserve(needed)) < needed:
            raise FactorsTooLarge(
                f"{subject} needs {needed / 1e9:.3g} GB, and {max(left, 0) / 1e9:.3g} GB are left "
                f"for it. {advice}"
            )
        try:
            yield
        except MemoryError as error:
            raise FactorsTooLarge(f"{subject} ran out of memory. {advice}") from error
    finally:
        if needed:
            with _lock:
                _under_way.remove(needed)


def _reserve(needed: int) -> int:
    """Put the bytes on the list, and return how many were left."""
    global _held_before
    with _lock:
        if not _under_way:
            _held_before = psutil.Process().memory_info().rss
        _under_way.append(needed)
        return total_memory() - _held_before - sum(_under_way[:-1])


def total_memory() -> int:
    """Return the most bytes that this process could hold, were it alone."""
    total = psutil.virtual_memory().total
    for name in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            total = min(total, int((_CGROUP / name).read_text()))
    return total + psutil.swap_memory().total
