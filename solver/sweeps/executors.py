"""Run the points of a sweep here, on a `concurrent.futures.Executor`, or on a Dask cluster.

An *evaluator* is a picklable callable that holds what all points share, such as the problem. A
*task* is the little that tells one point from another.
"""

import pickle
import sys
import threading
import uuid
import warnings
from collections.abc import Generator, Sequence
from concurrent import futures
from queue import SimpleQueue
from typing import Any, Protocol, TypeVar

from solver.linalg.lru import LRUCache
from solver.sweeps import dask_compat

TaskT = TypeVar("TaskT", contravariant=True)
PointT = TypeVar("PointT", covariant=True)

#: Evaluators that a worker process keeps between tasks; an evicted one is sent again. A judgement:
#: two sweeps can share a pool, and each further one would hold a problem and a basis in memory.
_evaluators = LRUCache[Any](2)
_evaluators_lock = threading.Lock()


class Evaluator(Protocol[TaskT, PointT]):
    """Turns tasks into points."""

    def __call__(self, task: TaskT) -> PointT:
        """Compute one point."""

    def failed(self, task: TaskT, message: str) -> PointT:
        """Return the marked point of a task that gave no result."""


def evaluate(
    evaluator: Evaluator[TaskT, PointT], tasks: Sequence[TaskT], executor: Any
) -> Generator[PointT, None, None]:
    """Check `executor` now, and return a generator of the points in the order they finish."""
    if executor is None:
        return (_attempt(evaluator, task) for task in tasks)
    if isinstance(executor, futures.ThreadPoolExecutor):
        return _on_executor(evaluator, tasks, executor)
    # Whoever holds a Dask client has imported Dask; nobody else should pay for that.
    distributed = sys.modules.get("distributed")
    if distributed is not None and isinstance(executor, distributed.Client):
        return _on_dask(evaluator, tasks, executor, {})
    if dask_compat.is_client_executor(executor):
        unwrapped = dask_compat.client_and_options(executor)
        if unwrapped is None:
            return _on_executor(evaluator, tasks, executor)
        return _on_dask(evaluator, tasks, *unwrapped)
    if not isinstance(executor, futures.Executor):
        raise ValueError(
            "executor must be a concurrent.futures.Executor, a Dask Client or None; "
            f"got {executor!r}."
        )
    return _on_executor(evaluator, tasks, executor, _pickled(evaluator, tasks))


def _pickled(evaluator: Evaluator[TaskT, PointT], tasks: Sequence[TaskT]) -> bytes:
    try:
        pickle.dumps(tasks)
        return pickle.dumps(evaluator)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise ValueError(
            f"The sweep cannot be sent to the executor's processes ({error}). Define its "
            "functions at the top level of a module."
        ) from error


def _attempt(evaluator: Evaluator[TaskT, PointT], task: TaskT) -> PointT:
    try:
        return evaluator(task)
    except MemoryError:
        return evaluator.failed(task, "The run ran out of memory.")


def _outcome(evaluator: Evaluator[TaskT, PointT], task: TaskT, future: Any) -> PointT:
    """Return a finished future's point, or a marked one if its worker did not deliver."""
    try:
        return future.result()
    except Exception as error:
        return evaluator.failed(task, f"The worker gave no result. {type(error).__name__}: {error}")


def _on_dask(
    evaluator: Evaluator[TaskT, PointT],
    tasks: Sequence[TaskT],
    client: Any,
    options: dict[str, Any],
) -> Generator[PointT, None, None]:
    import cloudpickle  # Comes with Dask, and can send a function defined in a notebook.
    from distributed import as_completed

    options = {**options, "pure": False}
    # A task and not scattered data: the scheduler can recompute it when its worker dies.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        shared = client.submit(pickle.loads, cloudpickle.dumps(evaluator), **options)
    pending = {}
    try:
        for task in tasks:
            future = client.submit(_attempt, shared, task, **options)
            pending[future] = task
        for future in as_completed(list(pending), loop=client.loop):
            yield _outcome(evaluator, pending.pop(future), future)
    finally:
        if client.status == "running":
            client.cancel([*pending, shared])


def _attempt_remotely(token: str, payload: bytes | None, task: Any) -> Any:
    """Return a point, or None if this worker neither holds the evaluator nor was sent it."""
    with _evaluators_lock:
        if token not in _evaluators:
            if payload is None:
                return None
            _evaluators[token] = pickle.loads(payload)
        evaluator = _evaluators[token]
    return _attempt(evaluator, task)


def _on_executor(
    evaluator: Evaluator[TaskT, PointT],
    tasks: Sequence[TaskT],
    executor: futures.Executor,
    payload: bytes | None = None,
) -> Generator[PointT, None, None]:
    """Submit the evaluator with each task. That is free on threads, which share it.

    If it is given as a pickled `payload`, it is sent only when a worker says that it lacks it. An
    executor cannot address its workers, so this is how each gets the evaluator about once.
    """
    token = uuid.uuid4().hex
    pending: dict[futures.Future[Any], tuple[TaskT, int]] = {}
    done: SimpleQueue[futures.Future[Any]] = SimpleQueue()
    copies = 0

    def submit(task: TaskT, with_payload: bool) -> None:
        nonlocal copies
        if with_payload:
            copies += 1
        try:
            if payload is None:
                future = executor.submit(_attempt, evaluator, task)
            else:
                attached = payload if with_payload else None
                future = executor.submit(_attempt_remotely, token, attached, task)
        except futures.BrokenExecutor as error:
            future = futures.Future()
            future.set_exception(error)
        pending[future] = task, copies
        # Unlike as_completed, a callback also hears of futures cancelled by a shutdown.
        future.add_done_callback(done.put)

    try:
        for task in tasks:
            submit(task, with_payload=(copies == 0))
        while pending:
            future = done.get()
            task, copies_then = pending.pop(future)
            point = _outcome(evaluator, task, future)
            if point is None:
                # A copy sent since this task left may already have filled the gap.
                submit(task, with_payload=(copies_then == copies))
            else:
                yield point
    finally:
        for future in pending:
            future.cancel()
