"""What a view asks of a worker for itself, beside the results that the scheduler manages."""

from collections.abc import Callable, Iterable
from typing import Any

from explorer.state.jobs import Ended, Jobs, Message, Received
from explorer.workers.pool import Job


class Computation:
    """Holds the answer for one key until that for the next has come, and then calls `on_end`."""

    def __init__(self, jobs: Jobs, on_end: Callable[[], None]) -> None:
        #: The key that was last answered, with what its task yielded or else why it failed.
        self.key: Any = None
        self.answer: Any = None
        self.error = ""
        self._jobs = jobs
        self._on_end = on_end
        self._asked: Any = None
        self._job: Job | None = None

    def ask(self, key: Any, task: Callable[..., Iterable[Any]], *args: Any) -> None:
        """Start a task that yields one item, unless this key was the last to be asked for."""
        items: list[Any] = []

        def hear(message: Message) -> None:
            if isinstance(message, Received):
                items.extend(message.items)
            elif isinstance(message, Ended):
                self.key, self.answer = key, items[-1] if items else None
                self.error = message.error or ""
                self._on_end()

        if key != self._asked:
            self._jobs.cancel(self._job)
            self._asked, self._job = key, self._jobs.submit(hear, task, *args)
