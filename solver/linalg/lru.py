"""A small cache that is emptied by pickling, and keys for matrices."""

import hashlib
from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

from scipy import sparse

Value = TypeVar("Value")


class LRUCache(Generic[Value]):
    """Keeps the `size` values that were used last.

    `functools.lru_cache` would not do: on a method it keeps every engine alive, and on an
    instance it cannot be pickled.
    """

    def __init__(self, size: int) -> None:
        self._size = size
        self._values: dict[Hashable, Value] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return LRUCache, (self._size,)

    def __contains__(self, key: Hashable) -> bool:
        return key in self._values

    def __getitem__(self, key: Hashable) -> Value:
        self._values[key] = self._values.pop(key)
        return self._values[key]

    def __setitem__(self, key: Hashable, value: Value) -> None:
        self._values[key] = value
        if len(self._values) > self._size:
            del self._values[next(iter(self._values))]

    def get(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        """Return the value kept under `key`, or else compute it."""
        if key not in self:
            self[key] = compute()
        return self[key]


def digest(*matrices: Any) -> bytes:
    """Return a key that is equal for equal arrays and sparse matrices. One may be None."""
    key = hashlib.sha256()
    for M in matrices:
        parts = (M.data, M.indices, M.indptr) if sparse.issparse(M) else () if M is None else (M,)
        for part in parts:
            key.update(repr(part.shape).encode() + part.tobytes())
    return key.digest()
