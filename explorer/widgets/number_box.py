"""A box for a number, with a slider over round values under it."""

import functools
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import param
from panel.custom import JSComponent

from explorer.state.values import to_text
from explorer.widgets.markup import THEMED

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


class NumberBox(JSComponent):
    """Calls ``on_entry(text, held)``. In a drag `held` is true, but for one last call at its end.

    Panel's and Material's sliders and text fields keep one value in step both ways. When the server
    changes it many times a second, old values come back as if the visitor had entered them.
    """

    label = param.String("")
    placeholder = param.String("")
    text = param.String("")
    hint = param.String("", doc="What is wrong with the text, if anything.")
    stops = param.List([], doc="The slider's values, as texts. With none there is no slider.")
    index = param.Integer(0)

    _esm = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")
    _style = Path(__file__).with_suffix(".css").read_text(encoding="utf-8")

    def __init__(self, on_entry: Callable[[str, bool], None], **params: Any) -> None:
        sheets = [*THEMED["stylesheets"], self._style]
        super().__init__(**(THEMED | params | {"stylesheets": sheets}))
        self._on_entry = on_entry
        self._displayed: Any = None

    def display(self, value: Any, stops: Sequence[float] = ()) -> None:
        """Show a value, with no complaint, and move the slider to the nearest of the `stops`.

        None stands for no limit, and so for the last stop.
        """
        if self.hint or self._displayed != (value, stops):  # Panel is slow to see no change.
            self._displayed = value, stops
            wanted = max(stops, default=0) if value is None else value
            index = min(range(len(stops)), key=lambda i: abs(stops[i] - wanted), default=0)
            texts = [to_text(stop) for stop in stops]
            self.param.update(text=to_text(value), hint="", stops=texts, index=index)

    def _handle_msg(self, data: Any) -> None:
        match data:
            case str(text):
                self._on_entry(text, False)
            case [int(index), bool(held)] if 0 <= index < len(self.stops):
                self._on_entry(self.stops[index], held)
