"""The choice of which output, input and time of a result are plotted."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from explorer.text.fragments import select
from explorer.widgets.number_box import Controls, nearest, number_box


class Chooser(Controls):
    """A slider for the time, and selects. They stand for no setting, and call `on_change`."""

    def __init__(
        self, on_change: Callable[[], None], label: str, time: float, **params: Any
    ) -> None:
        super().__init__(self._enter, **params)
        self._on_change = on_change
        self._label = label
        #: The chosen time, which is infinite for the end, and the text that was refused for it.
        self._time = time
        self._refused: str | None = None
        self._stops: Mapping[str, float] = {}
        self._chosen: dict[str, str] = {}

    def offer(self, stops: Mapping[str, float], **menus: tuple[Sequence[str], int]) -> list[int]:
        """Show the times of `stops`, and for each label some names with the index of the default.

        Returns the index that is chosen in each menu, and then that of the time.
        """
        self._stops = stops
        index = nearest(min(self._time, max(stops.values(), default=0)), list(stops.values()))
        html, indices = "", []
        if stops:
            texts = {"text": list(stops)[index], "style": "flex-basis: 100px"}
            if self._refused is not None:
                texts |= {"text": self._refused, "hint": "Needs a number."}
            html = number_box("time", list(stops), index, label=self._label, **texts)
        for label, (names, default) in menus.items():
            name = self._chosen.get(label)
            indices.append(names.index(name) if name in names else default)
            if len(names) > 1:
                outer = f'data-key="{label}" style="flex: 1 1 110px; max-width: 160px"'
                html += select(label, {name: name for name in names}, names[indices[-1]], outer)
        self.html = f'<div class="fields">{html}</div>'
        return [*indices, index]

    def _enter(self, key: str, text: str, _held: bool) -> None:
        if key == "time":
            try:
                time = self._stops[text] if text in self._stops else float(text)
            except ValueError:
                time = math.nan
            self._refused = text if math.isnan(time) else None
            if self._refused is None:
                self._time = time if time < max(self._stops.values(), default=0) else math.inf
        self._chosen[key] = text
        self._on_change()
