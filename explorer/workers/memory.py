"""Gives freed memory back to the system."""

import ctypes
import sys

_LIBRARY = ctypes.CDLL(None) if sys.platform == "linux" else None


def give_back() -> None:
    """Release the gaps in the heap. glibc keeps them, and in a heap for each thread they add up."""
    if trim := getattr(_LIBRARY, "malloc_trim", None):
        trim(0)
