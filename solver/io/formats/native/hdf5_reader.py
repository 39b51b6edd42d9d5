"""Lists a version 7.3 MAT-file, or reads one of its matrices."""

import io
import math
from collections.abc import Iterator
from itertools import islice
from typing import Any

import h5py
import numpy as np

_SPARSE_PARTS = ("data", "ir", "jc")
_OTHER_CLASSES = {"char": "text", "cell": "cell array", "function_handle": "function"}


def answer(data: bytes, request: dict[str, Any]) -> tuple[list[Any], list[Any]]:
    """Return the arrays of the matrix at the request's path, or else the list of variables."""
    with h5py.File(io.BytesIO(data)) as file:
        if "path" in request:
            return [], _arrays(file["/".join(request["path"])])
        return list(islice(_entries(file, [], request["depth"]), request["most"])), []


def _is_link(group: h5py.Group, key: str) -> bool:
    """Say whether the member is, or has its data, somewhere else. That is never opened."""
    if not isinstance(group.get(key, getlink=True), h5py.HardLink):
        return True
    item = group[key]
    return isinstance(item, h5py.Dataset) and bool(item.is_virtual or item.external)


def _entries(group: h5py.Group, path: list[str], depth: int) -> Iterator[dict[str, Any]]:
    for key in group:
        if key.startswith("#"):  # MATLAB's own stores for cells and objects.
            continue
        entry = {"kind": "link"} if _is_link(group, key) else _described(group[key])
        if entry.get("kind") == "struct" and depth:
            # Listed too, so that groups which hold each other count against the limit.
            yield {"path": None}
            yield from _entries(group[key], [*path, key], depth - 1)
        else:
            yield {"path": [*path, key], **entry}


def _described(item: Any) -> dict[str, Any]:
    kind = item.attrs.get("MATLAB_class", "")
    kind = kind.decode() if isinstance(kind, bytes) else str(kind)
    if kind in _OTHER_CLASSES:
        return {"kind": _OTHER_CLASSES[kind]}
    if "MATLAB_object_decode" in item.attrs:
        return {"kind": f"{kind} object"}
    entry: dict[str, Any] = {"matlab": bool(kind), "sparse": isinstance(item, h5py.Group)}
    if entry["sparse"]:
        if "MATLAB_sparse" not in item.attrs:
            if set(_SPARSE_PARTS) <= set(item):
                raise ValueError("a sparse matrix has no size")
            return {"kind": "struct"}
        keys = [key for key in item if key in _SPARSE_PARTS]
        if any(_is_link(item, key) for key in keys):
            return {"kind": "link"}
        parts = [item[key] for key in keys]
        rows = int(np.ravel(item.attrs["MATLAB_sparse"])[0])
        columns = item["jc"].size - 1
        entry["shape"] = [rows, columns]
        entry["stored"] = max([item[key].size for key in keys if key != "jc"], default=0)
    elif item.attrs.get("MATLAB_empty", 0):
        return entry | {"shape": [0, 0], "bytes": 0}
    else:
        parts = [item]
        entry["shape"] = item.shape[::-1]
    if any(part.dtype.kind == "c" or part.dtype.names == ("real", "imag") for part in parts):
        entry["complex"] = True
    elif any(part.dtype.kind not in "biuf" for part in parts):
        return {"kind": "not numeric"}
    return entry | {"bytes": sum(map(_unpacked_bytes, parts))}


def _unpacked_bytes(dataset: h5py.Dataset) -> int:
    # A chunk is unpacked whole, however little of it belongs to the matrix.
    entries = max(math.prod(dataset.shape), math.prod(dataset.chunks or ()))
    return entries * dataset.dtype.itemsize


def _arrays(item: Any) -> list[Any]:
    if isinstance(item, h5py.Dataset):
        return [item[()].T]
    return [item[key][()].ravel() if key in item else np.zeros(0, int) for key in _SPARSE_PARTS]
