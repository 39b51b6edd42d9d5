"""A caller's times and samples, as arrays or from pandas, which is not imported."""

from typing import Any

import numpy as np

from solver.validation import Array, dense_array


def checked_times(t: Any) -> Array:
    """Return rising times. Dates and durations become seconds from the first."""
    if getattr(getattr(t, "dtype", None), "kind", "") in ("M", "m"):
        t = (t - t.min()) / np.timedelta64(1, "s")
    times = dense_array("t", t)
    if not times.size or times.size != max(times.shape, default=1):
        raise ValueError(f"t must be a list of times, got shape {times.shape}.")
    times = times.ravel()
    for k in np.flatnonzero(np.diff(times) < 0)[:1]:
        raise ValueError(
            f"t must not fall, but t[{k}] = {times[k]:.10g} is followed by {times[k + 1]:.10g}. "
            "Sort the samples by their times."
        )
    return times


def checked_samples(name: str, values: Any, count: int, width: int, of: str) -> Array:
    """Return a row for each time. What is missing or masked becomes NaN."""
    try:
        if hasattr(values, "to_numpy"):
            values = values.to_numpy(float, na_value=np.nan)
        if np.iscomplexobj(values):
            raise TypeError
        array: Array = np.ma.filled(np.ma.asarray(values, float), np.nan)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must hold real numbers, in rows of equal length.") from None
    array = array[:, None] if array.ndim == 1 and width == 1 else array
    if array.shape != (count, width):
        hint = " Is it transposed?" if array.shape == (width, count) else ""
        raise ValueError(
            f"{name} must have shape {(count, width)}, with a row for each time and a column for "
            f"each {of}; got shape {array.shape}.{hint}"
        )
    for k, _ in np.argwhere(np.isinf(array))[:1]:
        raise ValueError(f"{name} is infinite in row {k}.")
    return array
