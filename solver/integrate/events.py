"""What `iterate` yields: any number of `Status` and `Step` events, then one `Finished`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from solver.engines.factory import Status
from solver.solution import Solution
from solver.spelling import printable


@dataclass(frozen=True)
class Step:
    """One attempted step, from ``t - h`` to ``t``."""

    t: float
    h: float
    accepted: bool
    #: The estimated local error and the Tol it was held to; NaN where steps are not controlled.
    error: float
    tolerance: float
    #: ‖X(t)‖_F and the rank of X(t); for a rejected attempt, those of the last accepted step.
    norm: float
    rank: int
    #: The solution so far. It is one object for the whole run, and grows as the run goes on.
    solution: Solution


@dataclass(frozen=True)
class Finished:
    """The end of a run, successful or not."""

    solution: Solution


Event = Status | Step | Finished

#: Hears every event as it happens, also within a step. Returning True stops the run.
Monitor = Callable[[Event], bool | None]


@contextmanager
def progress_bar(t_final: float, monitor: Monitor | None) -> Iterator[Monitor]:
    """Give a monitor that draws the bar, then passes each event on to `monitor`."""
    from tqdm.auto import tqdm  # Slow to import.

    layout = "{percentage:3.0f}%|{bar}| {elapsed} {desc}"
    with tqdm(total=1.0, bar_format=layout, miniters=0) as bar:

        def show(event: Event) -> bool | None:
            gained = 0.0
            if isinstance(event, Status):
                text = event.message
            elif isinstance(event, Finished):
                text = f"{event.solution.status}, {event.solution.stats.n_accepted} steps"
            else:
                text = f"t = {event.t:.4g}, step {event.solution.stats.n_accepted}"
                gained = min(event.t / t_final, 1.0) - bar.n if event.accepted else 0.0
            bar.set_description_str(printable(text), refresh=False)
            bar.update(gained)
            return None if monitor is None else monitor(event)

        yield show
