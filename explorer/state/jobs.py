"""One visitor's jobs: hands what the workers produce to callbacks, on the page's own thread."""

import asyncio
import contextlib
import threading
import time
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import panel as pn
import param
from panel.io import PeriodicCallback

from explorer.compat.server import batch
from explorer.workers.memory import give_back
from explorer.workers.pool import Job, Pool
from explorer.workers.sharing import Commons, shared_commons

#: Milliseconds between two drains: ten pictures a second, by judgement.
PERIOD = 100
#: Visitors for whom the period grows by as much again, so that all their ticks cost little.
_GROUP = 8
#: Seconds without a connection after which a visitor is taken to have left: a judgement.
_ABSENCE = 2.0
#: Seconds by which Panel has collected the garbage of a page. It waits for 5 to 10.
_COLLECTED = 12.0


@dataclass
class _Listener:
    on_items: Callable[[list[Any]], None]
    on_end: Callable[[Job], None] | None
    on_wait: Callable[[int], None] | None
    stoppable: bool
    place: int = 0


class Jobs(param.Parameterized):
    """Runs generator functions in worker processes, and drains them from one periodic callback.

    With no event loop, as in a script, nothing drains by itself: call `drain` or `wait`.
    """

    stoppable = param.Boolean(False, doc="Whether `stop_all` has anything to stop.")

    def __init__(self, pool: Pool | None = None) -> None:
        super().__init__()
        self._commons = Commons(pool) if pool else shared_commons()
        self._listeners: dict[Job, _Listener] = {}
        self._timer: PeriodicCallback | None = None
        self._resume_at = 0.0
        self._held_up = False
        self._last_seen: float | None = None
        self._document: Any = pn.state.curdoc
        self._served = self._document is not None and self._document.session_context is not None
        self._loop: asyncio.AbstractEventLoop | None = None
        # Panel loses the changes made while the browser is still fetching the page.
        self._loaded = not self._served or pn.state.loaded
        if self._served:
            self._commons.enter()
            pn.state.on_session_destroyed(lambda _: self._leave())
            pn.state.onload(lambda: setattr(self, "_loaded", True))

    @property
    def pool(self) -> Pool:
        """The pool that runs the jobs."""
        return self._commons.pool

    def submit(
        self,
        function: Callable[..., Iterable[Any]],
        *args: Any,
        on_items: Callable[[list[Any]], None],
        on_end: Callable[[Job], None] | None = None,
        on_wait: Callable[[int], None] | None = None,
        affinity: Hashable = None,
        stoppable: bool = False,
        prompt: bool = False,
        shared_as: Hashable = None,
    ) -> Job:
        """Run ``function(*args)``, a generator function that a worker can import.

        `on_items` gets the new items, in batches. `on_end` gets the job, last and once, with
        its ``error`` and ``stopped``. `on_wait` gets the place in the queue whenever it
        changes, and 0 when the wait is over. Jobs of equal `affinity` prefer the same worker.
        The page's Stop button ends those that are `stoppable`. What a `prompt` job yields is
        delivered at once, and it waits for the worker of the last such job if that was stopped.
        Jobs that are `shared_as` the same key, by any visitor, are computed once.
        """
        with contextlib.suppress(RuntimeError):  # A script has no loop.
            self._loop = asyncio.get_running_loop()
        job = Job(function, args, affinity, self._wake if prompt else None)
        self._listeners[job] = _Listener(on_items, on_end, on_wait, stoppable)
        self._commons.submit(job, shared_as)
        self._review()
        self._visitor_left()  # Notes that they are here now, should they leave before a tick.
        if self._timer is None:
            tick = self._tick if self._served else self._tick_and_rest
            self._timer = PeriodicCallback(callback=tick, period=PERIOD, log=False, background=True)
            self._timer.start()
        return job

    def stop(self, job: Job) -> None:
        """End a job. Its last items and its `on_end` still arrive, within about a second."""
        self._commons.stop(job)
        self._review()

    def stop_all(self) -> None:
        """End every job that is `stoppable`."""
        for job in self._stoppable():
            self.stop(job)

    def cancel(self, job: Job | None) -> None:
        """End a job, and hear no more of it."""
        if job is not None:
            self._listeners.pop(job, None)
            self._commons.stop(job, heard=False)
            self._review()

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
            ended = job.ended.is_set()  # Read first, so that no item can come after it.
            place = self._commons.place(job)
            if job in self._listeners and place != listener.place:
                listener.place = place
                if listener.on_wait:
                    listener.on_wait(place)
            if job in self._listeners and job.items:
                listener.on_items([job.items.popleft() for _ in range(len(job.items))])
            if ended and job in self._listeners:
                del self._listeners[job]
                if listener.on_end:
                    listener.on_end(job)
        self._review()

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
        self._commons.leave()
        trim = threading.Timer(_COLLECTED, give_back)
        trim.daemon = True
        trim.start()

    def _stoppable(self) -> list[Job]:
        return [
            job for job, heard in self._listeners.items() if heard.stoppable and not job.stopped
        ]

    def _review(self) -> None:
        self.stoppable = bool(self._stoppable())

    def _wake(self) -> None:
        """Tick as soon as may be. Any thread may call this."""
        with contextlib.suppress(RuntimeError, AttributeError):  # The loop or the page is gone.
            if self._served:
                self._document.add_next_tick_callback(self._tick)
            elif self._loop is not None:
                self._loop.call_soon_threadsafe(self._tick)

    def _tick(self) -> None:
        if self._visitor_left():
            for job in self._listeners:
                self._commons.stop(job)
        self._held_up = time.monotonic() < self._resume_at
        if self._held_up or not self._loaded:
            return
        with batch():
            self.drain()
        if self._timer is not None and self._listeners:
            self._timer.period = PERIOD * (1 + self._commons.visitors // _GROUP)
        elif self._timer is not None:
            self._timer.stop()
            self._timer = None

    async def _tick_and_rest(self) -> None:
        self._tick()
        # Outside a server Panel leaves no pause after a slow tick, and a kernel would hear nothing.
        await asyncio.sleep(PERIOD / 1000)

    def _visitor_left(self) -> bool:
        # Bokeh destroys a session up to half a minute after its tab closes: too late for a class.
        context = self._document.session_context if self._document else None
        session = getattr(context, "session", None)
        if session is None:
            return False
        if session.connection_count:
            self._last_seen = time.monotonic()
        return self._last_seen is not None and time.monotonic() - self._last_seen > _ABSENCE
