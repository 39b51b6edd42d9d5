"""What a view asks of a worker for itself, beside the results that the scheduler manages."""

from collections.abc import Callable, Iterable
from typing import Any

from explorer.state.jobs import Jobs, News
from explorer.workers.pool import Job


class Computation:
    """Holds the answer for one key until that for the next has come, and then calls `on_change`.

    If it `grows`, it reports all news, and an answer takes over unfinished: after a moment, or at
    once if there is none.
    """

    def __init__(self, jobs: Jobs, on_change: Callable[[], None], *, grows: bool = False) -> None:
        self._jobs = jobs
        self._on_change = on_change
        self._grows = grows
        #: That of the key which was last `asked` for, until it ends.
        self.job: Job | None = None
        self.clear()

    @property
    def answer(self) -> Any:
        """The last of the `items`, if there is any."""
        return self.items[-1] if self.items else None

    def clear(self) -> None:
        """Cancel the work, and forget the answer."""
        self._jobs.cancel(self.job)
        self.job = None
        self.asked: Any = None
        #: The key that was last answered, with what its task yielded and why it failed.
        self.key: Any = None
        self.items: list[Any] = []
        self.error = ""
        #: A sentence on the job's place in the queue, while it waits.
        self.waiting = ""

    def ask(self, key: Any, task: Callable[..., Iterable[Any]], *args: Any) -> None:
        """Start a task, unless this key was the last to be asked for."""
        items: list[Any] = []

        def hear(news: News) -> None:
            items.extend(news.items)
            self.waiting = news.waiting
            self.job = None if news.ended else self.job
            if news.ended or (self._grows and news.overdue):
                self.key, self.items, self.error = key, items, news.error or ""
            if news.ended or self._grows:
                self._on_change()

        if key != self.asked:
            self._jobs.cancel(self.job)
            self.asked, self.waiting = key, ""
            if self._grows and self.key is None:
                self.key, self.items = key, items
            self.job = self._jobs.submit(hear, task, *args)
