"""Judges by the last runs' cost how closely the plots can follow a slider."""

from collections import deque
from enum import Enum, auto

from explorer.runs import Cost, Result

#: Seconds. Both are judgements: of what still looks like motion, and of a visitor's patience.
QUICK = 0.35
BEARABLE = 4.0
#: One slow run among this many may be the machine's fault, and does not end a drag's redraws.
_REMEMBERED = 3


class Pace(Enum):
    """When work is started."""

    DURING_DRAG = auto()
    ON_RELEASE = auto()
    ON_REQUEST = auto()


class Costs:
    """What the last few results of each kind have cost, for the latest model."""

    def __init__(self) -> None:
        self._model = ""
        self._known: dict[type, deque[tuple[tuple, Cost]]] = {}

    def note(self, result: Result) -> None:
        """Remember the cost of a result."""
        assert result.cost is not None
        if result.spec.model != self._model:
            self._model = result.spec.model
            self._known = {}
        known = self._known.setdefault(type(result), deque(maxlen=_REMEMBERED))
        known.append((result.spec.key, result.cost))

    def expected(self, result: Result) -> list[float]:
        """Return the seconds that a result would take, as judged by each of the last ones."""
        known = self._known.get(type(result))
        if not known or result.spec.model != self._model:
            return []
        return [cost.repeated + cost.set_up * (key != result.spec.key) for key, cost in known]

    def pace(self, result: Result) -> Pace:
        """Say when the work on a result should start."""
        seconds = self.expected(result)
        if result.missing_data or (seconds and seconds[-1] > BEARABLE):
            return Pace.ON_REQUEST
        return Pace.DURING_DRAG if seconds and min(seconds) <= QUICK else Pace.ON_RELEASE
