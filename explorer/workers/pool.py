"""A bounded pool of worker processes that stream results and can be stopped at any moment.

Workers are plain subprocesses. `multiprocessing` would import the caller's main module again,
which breaks in a notebook and in a script with no main guard, and its pools cannot end one task.
"""

import contextlib
import itertools
import os
import pickle
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Hashable, Iterable
from pathlib import Path
from typing import Any

from explorer.workers.child import KEPT_PROBLEMS, explain

#: Seconds that a stopped job has to end by itself, keeping its cache, before its process is
#: killed. A judgement, as is the next.
GRACE = 1.0
#: Seconds after which a new worker is taken to have finished its imports.
_WARM_UP = 2.0
_MAIN = "from explorer.workers.child import main; main()"
_DIED = (
    "The solver's process ended unexpectedly, perhaps for lack of memory. "
    "Run again, or try a smaller problem."
)


class Job:
    """One call of a generator function in a worker. `items` fills from another thread."""

    _numbers = itertools.count(1)

    def __init__(
        self,
        function: Callable[..., Iterable[Any]],
        args: tuple,
        affinity: Hashable = None,
        wake: Callable[[], None] | None = None,
    ) -> None:
        self.number = next(self._numbers)
        self.call: tuple | None = (function, args)
        self.affinity = affinity
        #: Called from another thread when the function has yielded, and when it has ended.
        self.wake = wake
        self.items: deque[Any] = deque()
        self.ended = threading.Event()
        self.stopped = False
        #: Whether it lets all others go first, and leaves workers free for those to come.
        self.low_priority = False
        #: Why the job failed, as a sentence for the visitor.
        self.error: str | None = None

    def receive(self, item: Any, urgent: bool) -> None:
        """Take an item from the worker."""
        self.items.append(item)
        if self.wake and urgent:
            self.wake()

    def end(self) -> None:
        """Note that nothing more will come."""
        self.call = None
        self.ended.set()
        if self.wake:
            self.wake()

    def succeeds(self, other: "Job | None") -> bool:
        """Whether `other` is winding up for the same listener, and so about to free its worker."""
        return bool(other and other.stopped and self.wake and other.wake == self.wake)


class _Worker:
    def __init__(self, preload: tuple[str, ...]) -> None:
        # `panel serve` puts the package's own folder on the path, where it could shadow modules.
        package = str(Path(__file__).parents[1])
        path = os.pathsep.join(entry or os.getcwd() for entry in sys.path if entry != package)
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", _MAIN, *preload],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, "PYTHONPATH": path},
            process_group=0,  # Ctrl-C and a kernel's interrupt are for the parent.
        )
        self.warm_at = time.monotonic() + _WARM_UP
        self.job: Job | None = None
        #: The affinities of its last jobs, whose problems it still has.
        self.problems: list[Hashable] = []
        self.killed = False
        self._writing = threading.Lock()

    def send(self, number: int, payload: bytes | bool | None) -> None:
        """Send a pickled call, or a request to stop, as whether the last items are wanted.

        None says that the pool has become crowded.
        """
        assert self.process.stdin is not None
        # A dead worker is noticed by whoever reads from it.
        with self._writing, contextlib.suppress(OSError, ValueError):
            pickle.dump((number, payload), self.process.stdin, pickle.HIGHEST_PROTOCOL)
            self.process.stdin.flush()

    def receive(self) -> tuple[list[Any], str, Any]:
        """Return the items emitted since the last message, and the kind and value of this one."""
        assert self.process.stdout is not None
        return pickle.load(self.process.stdout)

    def kill(self) -> None:
        self.killed = True
        self.process.kill()

    def close(self) -> None:
        self.kill()
        self.process.wait()
        for pipe in filter(None, (self.process.stdin, self.process.stdout)):
            with contextlib.suppress(OSError):
                pipe.close()


class Pool:
    """At most `size` processes, started as needed; further jobs wait their turn."""

    def __init__(self, size: int, preload: tuple[str, ...] = ()) -> None:
        self.size = size
        self._preload = preload
        self._workers: list[_Worker] = []
        self._queue: deque[Job] = deque()
        self.lock = threading.RLock()
        self._closed = False

    def submit(self, job: Job) -> None:
        """Start the job, in the worker that has its affinity's problem if that one is free."""
        with self.lock:
            self._queue.append(job)
            self.dispatch()

    def place(self, job: Job) -> int:
        """Return the job's place in the queue, from 1; 0 once it has a worker in sight."""
        with self.lock:
            waiting = self._waiting()
            return waiting.index(job) + 1 if job in waiting else 0

    def crowded(self, job: Job | None = None) -> bool:
        """Whether this job, or a new one, would leave fewer than two workers for others to come."""
        with self.lock:
            others = sum(worker.job not in (None, job) for worker in self._workers)
            return others >= max(self.size - 2, 1)

    def stop(self, job: Job, *, heard: bool = True) -> None:
        """Ask the job to end, and kill its process if it does not. Returns at once.

        Unless it is `heard`, it sends no more items, and so frees its worker sooner.
        """
        with self.lock:
            if job.stopped or job.ended.is_set():
                return
            job.stopped = True
            if job in self._queue:
                self._queue.remove(job)
                job.end()
            for worker in self._workers:
                if worker.job is job:
                    _in_background(worker.send, job.number, heard)
                    _in_background(self._kill_if_late, worker, job)

    def dispatch(self) -> None:
        """Give waiting jobs to free workers, and keep one worker warm for the next job."""
        with self.lock:
            for worker in [w for w in self._idle() if w.killed or w.process.poll() is not None]:
                self._workers.remove(worker)
                worker.close()
            while not self._closed:
                if not self._idle() and len(self._workers) < self.size:
                    try:
                        self._workers.append(_Worker(self._preload))
                    except OSError as error:
                        self._refuse(f"No solver process could be started: {error}")
                waiting = self._waiting()
                if not (waiting and self._idle()) or self._must_wait(waiting[0]):
                    return
                self._queue.remove(waiting[0])
                self._assign(waiting[0])

    def renew(self) -> None:
        """End the idle processes that have done work, and so free all that they remember."""
        with self.lock:
            for worker in self._idle():
                if worker.problems:
                    worker.kill()
            self.dispatch()

    def close(self) -> None:
        """End every process."""
        with self.lock:
            self._closed = True
            for job in list(self._queue):
                self.stop(job)
            for worker in self._workers:
                (worker.kill if worker.job else worker.close)()

    def _idle(self) -> list[_Worker]:
        return [worker for worker in self._workers if worker.job is None]

    def _waiting(self) -> list[Job]:
        """Return the jobs that want a free worker. A slider's many jobs share one and its cache."""
        running = [worker.job for worker in self._workers]
        waiting = [job for job in self._queue if not any(map(job.succeeds, running))]
        return sorted(waiting, key=lambda job: job.low_priority)

    def _must_wait(self, job: Job) -> bool:
        """In a crowd, jobs of low priority run one at a time."""
        running = (worker.job.low_priority for worker in self._workers if worker.job)
        return job.low_priority and self.crowded() and any(running)

    def _refuse(self, reason: str) -> None:
        while self._queue and not self._workers:
            job = self._queue.popleft()
            job.error = reason
            job.end()

    def _assign(self, job: Job) -> None:
        def suitability(worker: _Worker) -> tuple[bool, bool, bool]:
            warm = worker.warm_at < time.monotonic()
            return job.affinity in worker.problems, warm, not worker.problems

        worker = max(self._idle(), key=suitability)
        if self.crowded():
            for other in self._workers:
                if other.job is not None:
                    _in_background(other.send, other.job.number, None)
        worker.job = job
        if job.affinity is not None:
            others = [problem for problem in worker.problems if problem != job.affinity]
            worker.problems = [*others, job.affinity][-KEPT_PROBLEMS:]
        _in_background(self._serve, worker, job)

    def _serve(self, worker: _Worker, job: Job) -> None:
        try:
            payload = pickle.dumps((job.call, self.crowded(job)), pickle.HIGHEST_PROTOCOL)
        except Exception as error:
            job.error = explain(error)
        else:
            worker.send(job.number, payload)
            del payload
            self._collect(worker, job)
        with self.lock:
            worker.job = None
            worker.warm_at = 0.0
            self.dispatch()
        job.end()

    @staticmethod
    def _collect(worker: _Worker, job: Job) -> None:
        try:
            kind = ""
            while kind != "end":
                emitted, kind, value = worker.receive()
                for item in emitted:
                    job.receive(item, urgent=False)
                if kind == "yielded":
                    job.receive(value, urgent=True)
            job.error = value
        except Exception as error:
            worker.kill()
            if not job.stopped:
                cut = isinstance(error, EOFError | pickle.UnpicklingError | OSError)
                job.error = _DIED if cut else explain(error)

    def _kill_if_late(self, worker: _Worker, job: Job) -> None:
        # The more workers share the cores, the longer each needs to wind up.
        job.ended.wait(GRACE * max(len(self._workers) - len(self._idle()), 1))
        with self.lock:
            if worker.job is job:
                worker.kill()


def _in_background(function: Callable[..., None], *args: Any) -> None:
    threading.Thread(target=function, args=args, daemon=True).start()


def pool_size() -> int:
    """Return RICCATI_EXPLORER_WORKERS, or else the number of cores held between 4 and 16."""
    text = os.environ.get("RICCATI_EXPLORER_WORKERS", "").strip()
    if not text:
        # A judgement: a few long runs must not block a class, nor many fill the memory.
        return min(max(os.cpu_count() or 1, 4), 16)
    if not text.isdecimal() or int(text) < 1:
        raise ValueError(f"RICCATI_EXPLORER_WORKERS must be a whole number from 1, got {text!r}.")
    return int(text)
