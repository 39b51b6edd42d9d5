"""A box for a number, with a slider over round values under it."""

import functools
import math
from collections.abc import Callable, Sequence
from html import escape
from typing import Any

from explorer.compat.server import batch
from explorer.widgets.markup import Markup, source

#: The stops within a decade: Renard's rounded series of ten, about a quarter apart.
_DECADE = 1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8
#: Judgements: a range that spans more than this factor is logarithmic,
_WIDE = 15
#: and a linear one has about this many steps at most.
_MOST_STEPS = 100


@functools.lru_cache(maxsize=64, typed=True)
def round_values(low: float, high: float) -> list[float]:
    """Return round numbers from `low` to `high`, which are whole if both of these are."""
    whole = isinstance(low, int) and isinstance(high, int)
    if low > 0 and high > _WIDE * low:
        powers = range(math.floor(math.log10(low)), math.floor(math.log10(high)) + 1)
        values = [float(f"{digits}e{power}") for power in powers for digits in _DECADE]
    else:
        step = 10 ** math.ceil(math.log10((high - low) / _MOST_STEPS))
        counts = range(math.ceil(low / step), math.floor(high / step) + 1)
        values = [float(f"{count * step:.12g}") for count in counts]
    inside = (value for value in (low, *values, high) if low <= value <= high)
    return sorted({round(value) if whole else value for value in inside})


def nearest(value: float | None, stops: Sequence[float]) -> int:
    """Return the index of the nearest stop. None stands for no limit, and so for the last."""
    wanted = max(stops, default=0) if value is None else value
    return min(range(len(stops)), key=lambda i: abs(stops[i] - wanted), default=0)


def number_box(key: str, stops: Sequence[str], index: int, **texts: str) -> str:
    """Return the HTML of a box, for `Controls`. With no `stops` it has no slider.

    The `texts` are its label, text, hint (what is wrong), blank (for an empty box) and style.
    A matrix has `lines`, and the `unit` that its stops multiply. A `readonly` box takes no typing.
    """
    texts = {"hint": "", "blank": "", **texts, "stops": "|".join(stops), "data-key": key}
    attributes = " ".join(f'{name}="{escape(text)}"' for name, text in texts.items())
    return f'<number-box {attributes} index="{index}"></number-box>'


class Controls(Markup):
    """HTML with controls, which calls ``on_entry(key, text, held)``.

    In a drag `held` is true, but for one last call at its end. Panel's and Material's sliders and
    text fields keep one value in step both ways. When the server changes it many times a second,
    old values come back as if the visitor had entered them.
    """

    _esm = source("number_box.js") + Markup._esm

    def __init__(self, on_entry: Callable[[str, str, bool], None], **params: Any) -> None:
        super().__init__(**params)
        self._on_entry = on_entry

    def _handle_msg(self, data: Any) -> None:
        match data:
            case [str(key), str(text), bool(held)]:
                with batch():
                    try:
                        self._on_entry(key, text, held)
                    finally:
                        self._send_msg("answered")
            case _:
                super()._handle_msg(data)
