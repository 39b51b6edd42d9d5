"""One visitor's jobs: turns what the workers do into news, on the page's own thread."""

import asyncio
import contextlib
import contextvars
import threading
import time
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import panel as pn

from explorer.compat.server import batch, event_loop, is_served
from explorer.text import wording
from explorer.workers.memory import give_back
from explorer.workers.pool import Job
from explorer.workers.sharing import SharingPool, shared_pool

#: Seconds between two drains: ten pictures a second, by judgement.
PERIOD = 0.1
#: Seconds for which plots that are about to be replaced may pass for current: a judgement.
MOMENT = 0.7
#: Visitors for whom the period grows by as much again, so that all their ticks cost little.
_GROUP = 8
#: Seconds without a connection after which a visitor is taken to have left: a judgement.
_ABSENCE = 2.0
#: Seconds by which Panel has collected the garbage of a page. It waits for 5 to 10.
_COLLECTED = 12.0


class News(NamedTuple):
    """How a job stands."""

    #: What it has sent since the last news.
    items: tuple[Any, ...] = ()
    #: A sentence on its place in the pool's queue, while it has one.
    waiting: str = ""
    #: Whether it has taken more than a `MOMENT`.
    overdue: bool = False
    ended: bool = False
    stopped: bool = False
    error: str | None = None


@dataclass
class _Listener:
    hear: Callable[[News], None]
    due: float
    last: News = field(default_factory=News)


class Jobs:
    """Runs generator functions in worker processes, and drains them on the event loop.

    With no event loop, as in a script, nothing drains by itself: call `drain` or `wait`.
    """

    def __init__(self, pool: SharingPool | None = None) -> None:
        self.pool = pool or shared_pool()
        self._listeners: dict[Job, _Listener] = {}
        self._loop: asyncio.AbstractEventLoop | None = None
        self._ticking = False
        self._resume_at = 0.0
        self._held_up = False
        self._last_seen: float | None = None
        #: The page of the one visitor whom these jobs belong to, if a server has made them.
        self._document: Any = pn.state.curdoc if is_served() else None
        # Panel loses the changes made while the browser is still fetching the page.
        self._loaded = pn.state.loaded
        if self._document is not None:
            self.pool.enter()
            pn.state.on_session_destroyed(lambda _: self._leave())
            pn.state.onload(lambda: setattr(self, "_loaded", True))

    def submit(
        self,
        hear: Callable[[News], None],
        function: Callable[..., Iterable[Any]],
        *args: Any,
        affinity: Hashable = None,
        prompt: bool = False,
        shared_as: Hashable = None,
    ) -> Job:
        """Run ``function(*args)``, a generator function that a worker can import.

        Jobs of equal `affinity` prefer the same worker. What a `prompt` job yields is delivered at
        once, and it waits for the worker of the last such job if that was stopped. Jobs that are
        `shared_as` the same key, by any visitor, are computed once.
        """
        job = Job(function, args, affinity, self._wake if prompt else None)
        self._listeners[job] = _Listener(hear, time.monotonic() + MOMENT)
        self.attach()
        self.pool.submit(job, shared_as)
        self._visitor_left()  # Notes that they are here now, should they leave before a tick.
        return job

    def attach(self) -> None:
        """Drain on the running event loop from now on. A script has one only once it serves."""
        if (loop := event_loop()) not in (None, self._loop):
            self._loop, self._ticking = loop, False
        if self._loop is not None and self._listeners and not self._ticking:
            self._ticking = True
            period = PERIOD * (1 + self.pool.visitors // _GROUP)
            self._call_soon(self._loop.call_later, period, self._on_timer)

    def stop(self, job: Job) -> None:
        """End a job. Its last news still arrives, within about a second."""
        self.pool.stop(job)

    def cancel(self, job: Job | None) -> None:
        """End a job, and hear no more of it."""
        if job is not None:
            self._listeners.pop(job, None)
            self.pool.stop(job, heard=False)

    def close(self) -> None:
        """Cancel every job."""
        for job in list(self._listeners):
            self.cancel(job)

    def pause(self, seconds: float) -> None:
        """Let nothing be delivered by itself for a time."""
        self._resume_at = time.monotonic() + seconds

    def resume(self) -> None:
        """End a pause, and deliver what it has held up."""
        self._resume_at = 0.0
        if self._held_up:
            self._wake()

    def drain(self) -> None:
        """Deliver what has arrived."""
        for job, listener in list(self._listeners.items()):
            if job not in self._listeners:  # Another job's news has led to `cancel`.
                continue
            ended = job.ended.is_set()  # Read first, so that no item can come after it.
            items = tuple(job.items.popleft() for _ in range(len(job.items)))
            waiting = wording.waiting(place) if (place := self.pool.place(job)) else ""
            news = News(
                items, waiting, time.monotonic() > listener.due, ended, job.stopped, job.error
            )
            if ended:
                del self._listeners[job]
            if news != listener.last:
                listener.last = news._replace(items=())
                listener.hear(news)

    def wait(self, timeout: float | None = None) -> None:
        """Drain until no job is left. Raises TimeoutError after `timeout` seconds."""
        start = time.monotonic()
        while self._listeners:
            if timeout is not None and time.monotonic() - start > timeout:
                raise TimeoutError(f"The solver is still working after {timeout:g} s.")
            time.sleep(0.02)
            self.drain()

    def _leave(self) -> None:
        self.close()
        self.pool.leave()
        trim = threading.Timer(_COLLECTED, give_back)
        trim.daemon = True
        trim.start()

    def _call_soon(self, *call: Any) -> None:
        """Any thread may call this. The call must not inherit the page that Panel is serving."""
        if self._loop is not None:
            with contextlib.suppress(RuntimeError):  # The loop is closed.
                self._loop.call_soon_threadsafe(*call, context=contextvars.Context())

    def _wake(self) -> None:
        self._call_soon(self._request_tick)

    def _on_timer(self) -> None:
        try:
            self._request_tick()
        finally:
            self._ticking = False
            self.attach()

    def _request_tick(self) -> None:
        if self._listeners and self._document is None:
            self._tick()
        elif self._listeners:
            self._document.add_next_tick_callback(self._tick)

    def _tick(self) -> None:
        if self._visitor_left():
            for job in self._listeners:
                self.pool.stop(job)
        self._held_up = time.monotonic() < self._resume_at
        if self._loaded and not self._held_up:
            with batch():
                self.drain()

    def _visitor_left(self) -> bool:
        # Bokeh destroys a session up to half a minute after its tab closes: too late for a class.
        context = self._document.session_context if self._document else None
        session = getattr(context, "session", None)
        if session is None:
            return False
        if session.connection_count:
            self._last_seen = time.monotonic()
        return self._last_seen is not None and time.monotonic() - self._last_seen > _ABSENCE
