"""Run the points of a sweep here, on a `concurrent.futures.Executor`, or on a Dask cluster.

A *job* is a picklable callable that holds what all points share, such as the problem. A *task*
is the little that tells one point from another.
"""

import pickle
import sys
import threading
import uuid
import warnings
from collections.abc import Generator, Sequence
from concurrent import futures
from dataclasses import dataclass
from queue import SimpleQueue
from typing import Any, Protocol, TypeVar

Task = TypeVar("Task", contravariant=True)
Point = TypeVar("Point", covariant=True)

#: Jobs that a worker process keeps between tasks. An evicted one is simply sent again.
KEPT_JOBS = 2


class Job(Protocol[Task, Point]):
    """Turns tasks into points."""

    def __call__(self, task: Task) -> Point:
        """Compute one point."""

    def failed(self, task: Task, message: str) -> Point:
        """Return the marked point of a task that gave no result."""


def run(
    job: Job[Task, Point], tasks: Sequence[Task], executor: Any
) -> Generator[Point, None, None]:
    """Check `executor` now, and return a generator of the points in the order they finish."""
    if executor is None:
        return (_attempt(job, task) for task in tasks)
    if isinstance(executor, futures.ThreadPoolExecutor):
        return _on_threads(job, tasks, executor)
    # Whoever holds a Dask client has imported Dask; nobody else should pay for that.
    if (distributed := sys.modules.get("distributed")) is not None:
        if isinstance(executor, distributed.Client):
            return _on_dask(job, tasks, executor, {})
        if isinstance(executor, distributed.cfexecutor.ClientExecutor):
            # Its own futures cannot be another task's input, which sending once relies on.
            return _on_dask(job, tasks, executor._client, executor._kwargs)
    if not isinstance(executor, futures.Executor):
        raise ValueError(
            "executor must be a concurrent.futures.Executor, a Dask Client or None; "
            f"got {executor!r}."
        )
    return _on_processes(job, _pickled(job, tasks), tasks, executor)


def _pickled(job: Job[Task, Point], tasks: Sequence[Task]) -> bytes:
    try:
        pickle.dumps(tasks)
        return pickle.dumps(job)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise ValueError(
            f"The sweep cannot be sent to the executor's processes ({error}). Define the "
            "function that builds the problem at the top level of a module."
        ) from error


def _attempt(job: Job[Task, Point], task: Task) -> Point:
    try:
        return job(task)
    except MemoryError:
        return job.failed(task, "The run ran out of memory.")


def _outcome(job: Job[Task, Point], task: Task, future: Any) -> Point:
    """Return a finished future's point, or a marked one if its worker did not deliver."""
    try:
        return future.result()
    except Exception as error:
        return job.failed(task, f"The worker gave no result. {type(error).__name__}: {error}")


def _on_threads(
    job: Job[Task, Point], tasks: Sequence[Task], executor: futures.Executor
) -> Generator[Point, None, None]:
    pending = {}
    done: SimpleQueue[futures.Future[Point]] = SimpleQueue()
    try:
        for task in tasks:
            future = executor.submit(_attempt, job, task)
            pending[future] = task
            # Unlike as_completed, a callback also hears of futures cancelled by a shutdown.
            future.add_done_callback(done.put)
        while pending:
            future = done.get()
            yield _outcome(job, pending.pop(future), future)
    finally:
        for future in pending:
            future.cancel()


def _on_dask(
    job: Job[Task, Point], tasks: Sequence[Task], client: Any, options: dict[str, Any]
) -> Generator[Point, None, None]:
    import cloudpickle  # Comes with Dask, and can send a function defined in a notebook.
    from distributed import as_completed

    options = {**options, "pure": False}
    # A task and not scattered data: the scheduler can recompute it when its worker dies.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        shared = client.submit(pickle.loads, cloudpickle.dumps(job), **options)
    pending = {}
    try:
        for task in tasks:
            pending[client.submit(_attempt, shared, task, **options)] = task
        for future in as_completed(list(pending), loop=client.loop):
            yield _outcome(job, pending.pop(future), future)
    finally:
        if client.status == "running":
            client.cancel([*pending, shared])


@dataclass(frozen=True)
class _Missing:
    """A worker's answer when it does not hold the job yet."""


_jobs: dict[str, Any] = {}
_jobs_lock = threading.Lock()


def _attempt_remotely(token: str, payload: bytes | None, task: Any) -> Any:
    with _jobs_lock:
        if token not in _jobs:
            if payload is None:
                return _Missing()
            _jobs[token] = pickle.loads(payload)
            if len(_jobs) > KEPT_JOBS:
                del _jobs[next(iter(_jobs))]
        job = _jobs[token]
    return _attempt(job, task)


def _on_processes(
    job: Job[Task, Point], payload: bytes, tasks: Sequence[Task], executor: futures.Executor
) -> Generator[Point, None, None]:
    """Send tasks bare, and the job only when a worker says that it lacks it.

    An executor cannot address its workers, so this is how each gets the job about once.
    """
    token = uuid.uuid4().hex
    pending: dict[futures.Future[Any], tuple[Task, int]] = {}
    done: SimpleQueue[futures.Future[Any]] = SimpleQueue()
    copies = 0

    def submit(task: Task, with_job: bool) -> None:
        nonlocal copies
        copies += with_job
        future: futures.Future[Any]
        try:
            future = executor.submit(_attempt_remotely, token, payload if with_job else None, task)
        except futures.BrokenExecutor as error:
            future = futures.Future()
            future.set_exception(error)
        pending[future] = task, copies
        future.add_done_callback(done.put)

    try:
        for task in tasks:
            submit(task, with_job=not copies)
        while pending:
            future = done.get()
            task, copies_then = pending.pop(future)
            point = _outcome(job, task, future)
            if isinstance(point, _Missing):
                # A copy sent since this task left may already have filled the gap.
                submit(task, with_job=copies_then == copies)
            else:
                yield point
    finally:
        for future in pending:
            future.cancel()
