"""Checks a setting against its declaration, and turns it into text and back.

The sidebar's fields, the address bar and keyword arguments all pass through here.
"""

import math
import numbers
from contextlib import suppress
from typing import Any

import param

from explorer.request import number_text
from explorer.state.tableau import MAX_LENGTH
from solver.io.limits import MAX_TYPED_CHARACTERS
from solver.io.notation import bare
from solver.studies.weights import UNKNOWN_NAME, text_of
from solver.validation import dense_array


class Matrix(param.Number):
    """A weight: a number within the bounds, or a text that spells a diagonal or a matrix."""


def check(declared: param.Parameter, value: Any) -> Any:
    """Return the value in its declared type, or raise a ValueError for people."""
    if value is None and declared.allow_None:
        return None
    several = isinstance(value, list | tuple)
    if isinstance(declared, Matrix) and not isinstance(value, numbers.Real):
        with suppress(ValueError, TypeError):
            text = (
                value if isinstance(value, str) else text_of(dense_array("It", value), whole=True)
            )
            if not isinstance(number := _number(text), str):
                return check(declared, number)
            if len(text) <= MAX_TYPED_CHARACTERS and not UNKNOWN_NAME.search(bare(text)):
                return text.strip() or None
    elif isinstance(declared, param.ListSelector):
        if several and all(item in declared.objects for item in value):
            return list(dict.fromkeys(value))
    elif isinstance(declared, param.Selector):
        if isinstance(value, str | numbers.Real) and value in declared.objects:
            return declared.objects[declared.objects.index(value)]
    elif isinstance(declared, param.Boolean):
        if isinstance(value, bool):
            return value
    elif isinstance(declared, param.String):
        if isinstance(value, str) and len(value) <= MAX_LENGTH:
            return value.strip()
    elif isinstance(declared, param.Range):
        pair = several and len(value) == 2 and all(_fits(declared, end) for end in value)
        if pair and value[0] <= value[1]:
            return tuple(map(_kind(declared), value))
    elif _fits(declared, value):
        return _kind(declared)(value)
    raise _refusal(declared, value)


def parse(declared: param.Parameter, text: str) -> Any:
    """Return the checked value that a text stands for. Nothing is evaluated."""
    text = text.strip()
    value: Any
    if not text and declared.allow_None:
        value = None
    elif isinstance(declared, param.ListSelector | param.Range):
        value = [_number(part) for part in text.split(",") if part]
    elif isinstance(declared, param.Boolean):
        value = {"true": True, "false": False}.get(text.lower(), text)
    else:
        is_text = isinstance(declared, param.String) or text in getattr(declared, "objects", ())
        value = text if is_text else _number(text)
    try:
        return check(declared, value)
    except ValueError:
        raise _refusal(declared, text) from None


def to_text(value: Any) -> str:
    """Return the text that `parse` reads back as `value`."""
    if isinstance(value, list | tuple):
        return ",".join(map(to_text, value))
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else value if isinstance(value, str) else number_text(value)


def requirement(declared: param.Parameter) -> str:
    """Say what a setting accepts. A selector's `doc` says where its choices hold."""
    if isinstance(declared, param.Selector):
        amount = "some" if isinstance(declared, param.ListSelector) else "one"
        choices = ", ".join(filter(None, map(to_text, declared.objects)))
        return f"{amount} of {choices} {declared.doc or ''}".rstrip()
    if isinstance(declared, param.Boolean):
        return "true or false"
    if isinstance(declared, param.String):
        return f"a text of at most {MAX_LENGTH} characters"
    noun = "whole number" if _kind(declared) is int else "number"
    words = [f"two rising {noun}s" if isinstance(declared, param.Range) else f"a {noun}"]
    (low, high), (with_low, with_high) = _limits(declared)
    if math.isfinite(low):
        words.append(f"{'from' if with_low else 'above'} {number_text(low)}")
    if math.isfinite(high):
        words.append(f"{'up to' if with_high else 'and below'} {number_text(high)}")
    return " ".join(words) + ", a diagonal or a matrix" * isinstance(declared, Matrix)


def complaint(name: str | None, wanted: str, value: Any) -> str:
    """Say that a value is not what is `wanted`."""
    shown = repr(value)
    return f"{name} must be {wanted}, got {shown if len(shown) <= 40 else shown[:39] + '…'}."


def _refusal(declared: param.Parameter, value: Any) -> ValueError:
    return ValueError(complaint(declared.name, requirement(declared), value))


def _number(text: str) -> Any:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


def _kind(declared: param.Parameter) -> type:
    whole = isinstance(declared, param.Integer) or getattr(declared, "step", None) == 1
    return int if whole else float


def _limits(declared: Any) -> tuple[tuple[float, float], tuple[bool, bool]]:
    low, high = declared.bounds or (None, None)
    bounds = -math.inf if low is None else low, math.inf if high is None else high
    return bounds, declared.inclusive_bounds


def _fits(declared: param.Parameter, value: Any) -> bool:
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    # Refuses NaN, the infinities, and integers too long for a float.
    if not (real and -1e300 < value < 1e300):
        return False
    (low, high), (with_low, with_high) = _limits(declared)
    inside = low < value < high or (with_low and value == low) or (with_high and value == high)
    return inside and (_kind(declared) is float or value == int(value))
