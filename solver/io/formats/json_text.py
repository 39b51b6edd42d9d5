"""JSON: matrices as lists of rows, in objects that may be nested like structs."""

import json
import re
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from solver.io import limits
from solver.io.context import LoadContext
from solver.io.errors import ModelError, TooLarge, shortened
from solver.io.variables import Variable, deferred, held, unusable

#: A judgement: a double with all its digits, indented on a line of its own, fits in this many.
_BYTES_PER_VALUE = 64
#: How a JSON object starts.
OBJECT = re.compile(rb'\s*+\{\s*+"')


def json_variables(file: str, text: bytes, context: LoadContext) -> Iterator[Variable]:
    """List the members. A file that is one list of rows is one matrix."""
    most = limits.MAX_FORMATTED_CELLS
    if text.count(b",") > most or len(text) > _BYTES_PER_VALUE * most:
        raise TooLarge(f"{file} is past the limit of {most:,} values for JSON. Use .mat or .npz.")
    try:
        content = json.loads(text.decode(), parse_int=float, object_pairs_hook=_members)
    except RecursionError:
        raise TooLarge(f"{file} is past the limit for lists within lists.") from None
    except ValueError as error:
        raise ModelError(f"{file} is not valid JSON: {error}.") from None
    return _variables(file, [], content, context)


def _members(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """JSON does not say which value a repeated name has."""
    members: dict[str, Any] = {}
    for key, value in pairs:
        if key in members:
            raise ValueError(f"{shortened(key)!r} is given twice")
        members[key] = value
    return members


def _variables(file: str, path: list[str], value: Any, context: LoadContext) -> Iterator[Variable]:
    name = ".".join(path)
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        value = {str(number): item for number, item in enumerate(value, start=1)}
    if isinstance(value, str):
        yield unusable(name, "text")
    elif not isinstance(value, dict):
        yield deferred(name, partial(_matrix, f"{name} in {file}" if name else file, value))
    elif len(path) > limits.MAX_STRUCT_DEPTH:
        yield unusable(name, "struct, nested too deeply")
    else:
        context.count(file, len(value))
        for key, member in value.items():
            yield from _variables(file, [*path, shortened(key.strip(), 63)], member, context)


def _matrix(name: str, value: Any) -> Variable:
    if value is None:
        return held(name, np.zeros((0, 0)))
    items = value if isinstance(value, list) else [value]
    rows = items if items and all(isinstance(item, list) for item in items) else [items]
    width = len(rows[0])
    for number, row in enumerate(rows, start=1):
        for entry in row:
            if not isinstance(entry, float | bool):
                found = "a list" if isinstance(entry, list | dict) else json.dumps(entry)
                raise ModelError(f"{name}, row {number}: {shortened(found)} is not a number.")
        if len(row) != width:
            raise ModelError(f"{name}: row 1 has {width} numbers, but row {number} has {len(row)}.")
    return held(name, np.array(value, float))
