"""Reads the `ss` objects of a MAT-file."""

import io
from pathlib import Path
from typing import Any

import h5py
import matio
import numpy as np
from scipy import sparse

_DELAYS = ("Input", "Output", "Internal")


def answer(data: bytes, request: dict[str, Any]) -> tuple[list[str], list[Any]]:
    """Return what is wrong with each object, and A, B, C, D, E, Ts and the delays of the others."""
    if data[124:128] not in (b"\0\1IM", b"\1\0MI"):
        with h5py.File(io.BytesIO(data)) as file:
            _refuse_links(file, set())
    Path(request["copy"]).write_bytes(data)
    paths = [name.split(".") for name in request["names"]]
    wanted = list({path[0] for path in paths})
    variables = matio.load_from_mat(request["copy"], variable_names=wanted, raw_data=True)
    faults = []
    arrays = []
    for first, *fields in paths:
        model = variables[first]
        for field in fields:
            model = model[field].item()
        faults.append(_fault(model))
        if not faults[-1]:
            stored = model.properties["Data_"].properties
            arrays += [_numbers(stored[key]) for key in ("a", "b", "c", "d", "e", "Ts")]
            inputs, outputs, inner = (stored["Delay"][kind].item() for kind in _DELAYS)
            arrays.append(np.array([[inputs.any() or outputs.any() or inner.size]], float))
    return faults, arrays


def _fault(model: Any) -> str:
    if isinstance(model, np.ndarray):
        raise ValueError("its ss object is in the form of an old release")
    content = model.properties["Data_"]
    if isinstance(content, np.ndarray):
        return "is an array of models. Save one of them, as in sys = models(:, :, 1)."
    return ""


def _numbers(value: Any) -> Any:
    array = value.toarray() if sparse.issparse(value) else np.asarray(value)
    return array.astype(complex if array.dtype.kind == "c" else float)


def _refuse_links(item: Any, seen: set[Any]) -> None:
    """mat-io would follow a link to any file of this machine, so none may be within its reach."""
    if item.id in seen:
        return
    seen.add(item.id)
    inside = []
    if isinstance(item, h5py.Group):
        is_link = not all(isinstance(item.get(key, getlink=True), h5py.HardLink) for key in item)
        inside = [] if is_link else list(item.values())
    else:
        is_link = bool(item.is_virtual or item.external)
    if is_link:
        raise ValueError("it has a link to data kept elsewhere, and links are never followed")
    values = list(item.attrs.values())
    if isinstance(item, h5py.Dataset) and item.dtype.hasobject:
        values.append(item[()])
    references = [x for value in values for x in np.ravel(value) if isinstance(x, h5py.Reference)]
    for member in [*inside, *(item.file[reference] for reference in references if reference)]:
        _refuse_links(member, seen)
