"""Reads what takes a native library in a MAT-file: version 7.3, and `ss` objects."""

import io
import math
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import h5py
import numpy as np

_SPARSE_PARTS = ("data", "ir", "jc")
_OTHER_CLASSES = {"char": "text", "cell": "cell array", "function_handle": "function"}
_DELAYS = ("Input", "Output", "Internal")


def variables(data: bytes, most: int, depth: int) -> tuple[list[Any], list[Any]]:
    """List those of a file of version 7.3."""
    with h5py.File(io.BytesIO(data)) as file:
        return list(islice(_entries(file, [], depth), most)), []


def matrix(data: bytes, path: str) -> tuple[list[Any], list[Any]]:
    """Return a dense matrix of such a file, or the three parts of a sparse one."""
    with h5py.File(io.BytesIO(data)) as file:
        if isinstance(item := file[path], h5py.Dataset):
            return [], [item[()].T]
        return [], [item[k][()].ravel() if k in item else np.zeros(0, int) for k in _SPARSE_PARTS]


def objects(data: bytes, names: list[str], copy: str) -> tuple[list[bool], list[Any]]:
    """Say which are one model each, and return the A, B, C, D, E, Ts and delays of those."""
    import matio  # It is not installed everywhere.

    if data[124:128] not in (b"\0\1IM", b"\1\0MI"):
        with h5py.File(io.BytesIO(data)) as file:
            _refuse_links(file, set())
    Path(copy).write_bytes(data)
    paths = [name.split(".") for name in names]
    wanted = list({path[0] for path in paths})
    loaded = matio.load_from_mat(copy, variable_names=wanted, raw_data=True)
    is_single, arrays = [], []
    for first, *fields in paths:
        model = loaded[first]
        for field in fields:
            model = model[field].item()
        if isinstance(model, np.ndarray):
            raise ValueError("its ss object is in the form of an old release")
        is_single.append(not isinstance(content := model.properties["Data_"], np.ndarray))
        if is_single[-1]:
            stored = content.properties
            arrays += [_numbers(stored[key]) for key in ("a", "b", "c", "d", "e", "Ts")]
            inputs, outputs, inner = (stored["Delay"][kind].item() for kind in _DELAYS)
            arrays.append(np.array([[inputs.any() or outputs.any() or inner.size]], float))
    return is_single, arrays


def _numbers(value: Any) -> Any:
    array = value.toarray() if hasattr(value, "toarray") else np.asarray(value)
    return array.astype(complex if array.dtype.kind == "c" else float)


def _is_link(group: h5py.Group, key: str) -> bool:
    """Say whether the member is, or has its data, somewhere else. That is never opened."""
    if not isinstance(group.get(key, getlink=True), h5py.HardLink):
        return True
    item = group[key]
    return isinstance(item, h5py.Dataset) and bool(item.is_virtual or item.external)


def _refuse_links(item: Any, seen: set[Any]) -> None:
    """mat-io would follow a link to any file of this machine, so none may be within its reach."""
    if item.id in seen:
        return
    seen.add(item.id)
    is_group = isinstance(item, h5py.Group)
    if any(_is_link(item, key) for key in item) if is_group else item.is_virtual or item.external:
        raise ValueError("it has a link to data kept elsewhere, and links are never followed")
    values = list(item.attrs.values())
    if not is_group and item.dtype.hasobject:
        values.append(item[()])
    references = [x for value in values for x in np.ravel(value) if isinstance(x, h5py.Reference)]
    inside = item.values() if is_group else ()
    for member in [*inside, *(item.file[reference] for reference in references if reference)]:
        _refuse_links(member, seen)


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
    # A chunk is unpacked whole, however little of it belongs to the matrix.
    sizes = (max(math.prod(p.shape), math.prod(p.chunks or ())) * p.dtype.itemsize for p in parts)
    return entry | {"bytes": sum(sizes)}
