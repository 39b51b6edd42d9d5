"""Computes work on a built-in problem once, for all who ask for it at the time or later."""

import atexit
import functools
import pickle
from collections import OrderedDict
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from explorer.runs import Dimensions, Outcome, Recalled
from explorer.workers.pool import Job, Pool, pool_size
from solver.studies.sampling import ErrorSample, NormSample, SteadyNorm, StepSample

#: Bytes of results that are kept. A judgement: about a hundred runs of example 1.
CAPACITY = 400_000_000
#: Bytes that an item takes as Python objects, beyond its pickled form. A `StepSample` takes less.
_OVERHEAD = 300
_STEPS = Dimensions, SteadyNorm, StepSample, NormSample, Outcome


class _KeptItems(NamedTuple):
    items: tuple[Any, ...]
    #: False if it ends with a run's steps. A drag leaves most runs so, without their true error.
    whole: bool
    size: int


class _Source(Job):
    """The job that a worker does on behalf of its followers, each of whom gets all its items."""

    def __init__(
        self, first: Job, pool: "SharingPool", key: Hashable, steps: Sequence = ()
    ) -> None:
        """Given the `steps` of a run, only its true error is left to do, which can wait."""
        assert first.call is not None
        function, args = first.call
        function = functools.partial(function, stepped=True) if steps else function
        super().__init__(function, args, first.affinity, first.wake)
        self.items.extend(steps)
        self.low_priority = bool(steps)
        self.key = key
        self.followers: list[Job] = []
        self._pool = pool

    def receive(self, item: Any, urgent: bool) -> None:
        with self._pool.lock:
            self.items.append(item)
            for follower in self.followers:
                follower.receive(item, urgent)
        if isinstance(item, Outcome) and not self.stopped:
            steps = [known for known in self.items if isinstance(known, _STEPS)]
            self._pool.keep(self.key, steps, False)
            if not any(isinstance(known, ErrorSample) for known in self.items):
                self._pool.make_room(self, steps)

    def end(self) -> None:
        if not (self.stopped or self.error):
            self._pool.keep(self.key, list(self.items), True)
        with self._pool.lock:
            self.ended.set()
            while self.followers:
                follower = self.followers.pop()
                follower.error = self.error
                follower.end()


class SharingPool(Pool):
    """Lets the jobs of one key share a worker and its results."""

    def __init__(self, size: int, preload: tuple[str, ...] = ()) -> None:
        super().__init__(size, preload)
        self.visitors = 0
        self._records: OrderedDict[Hashable, _KeptItems] = OrderedDict()
        self._sources: WeakKeyDictionary[Job, _Source] = WeakKeyDictionary()

    def enter(self) -> None:
        """Count a visitor of the server."""
        self.visitors += 1

    def leave(self) -> None:
        """Count a visitor out. After the last, nothing that was computed is kept."""
        self.visitors -= 1
        if not self.visitors:
            with self.lock:
                self._records.clear()
            self.renew()

    def submit(self, job: Job, key: Hashable = None) -> None:
        """Give the job what is known under its key, and compute the rest. None is private."""
        if key is None:
            return super().submit(job)
        with self.lock:
            record = self._records.get(key)
            if record is not None:
                self._records.move_to_end(key)
            if record is not None and record.whole:
                job.items.extend([Recalled(), *record.items])
                return job.end()
            going = self._going(key)
            source = going or _Source(job, self, key, record.items if record else ())
            job.items.extend(source.items)
            if record is not None:
                job.receive(Recalled(), urgent=True)
            self._follow(source, job)
            if going is None:
                super().submit(source)

    def place(self, job: Job) -> int:
        return super().place(self._sources.get(job, job))

    def stop(self, job: Job, *, heard: bool = True) -> None:
        """As `Pool.stop`, but the work goes on while another job waits for it."""
        with self.lock:
            source = self._sources.get(job)
            if source is None:
                super().stop(job, heard=heard)
            elif source.followers == [job]:
                job.stopped = True
                super().stop(source, heard=heard)
            elif job in source.followers:
                job.stopped = True
                source.followers.remove(job)
                job.end()

    def keep(self, key: Hashable, items: list[Any], whole: bool) -> None:
        """Remember results, in place of those that were asked for longest ago."""
        record = _KeptItems(tuple(items), whole, _size(items))
        with self.lock:
            if record.size <= CAPACITY:
                self._records[key] = record
            while sum(kept.size for kept in self._records.values()) > CAPACITY:
                self._records.popitem(last=False)

    def make_room(self, source: _Source, steps: list[Any]) -> None:
        """In a crowd, put off a run's true error, so that others get their curves first."""
        with self.lock:
            if source.stopped or not self.crowded(source):
                return
            later = _Source(source, self, source.key, steps)
            while source.followers:
                self._follow(later, source.followers.pop())
            super().stop(source, heard=False)
            super().submit(later)

    def _follow(self, source: _Source, job: Job) -> None:
        source.followers.append(job)
        self._sources[job] = source

    def _going(self, key: Hashable) -> _Source | None:
        live = (s for s in self._sources.values() if not (s.stopped or s.ended.is_set()))
        return next((source for source in live if source.key == key), None)


@functools.cache
def shared_pool() -> SharingPool:
    """Return the pool that every visitor of this process shares."""
    pool = SharingPool(pool_size(), preload=("explorer.workers.tasks",))
    atexit.register(pool.close)
    return pool


def _size(items: list[Any]) -> int:
    arrays: list[pickle.PickleBuffer] = []  # These are not copied.
    rest = pickle.dumps(items, 5, buffer_callback=arrays.append)
    return len(rest) + sum(memoryview(array).nbytes for array in arrays) + _OVERHEAD * len(items)
