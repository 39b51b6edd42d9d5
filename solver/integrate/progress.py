"""A progress bar over a run's events."""

from collections.abc import Iterator
from contextlib import contextmanager

from tqdm.auto import tqdm

from solver.integrate.events import Event, Finished, Monitor, Status
from solver.spelling import printable


@contextmanager
def progress_bar(t_final: float, monitor: Monitor | None) -> Iterator[Monitor]:
    """Give a monitor that draws the bar, then passes each event on to `monitor`."""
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
