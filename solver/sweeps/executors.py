"""Run the points of a sweep here, on a `concurrent.futures.Executor`, or on a Dask cluster.

The points come unmeasured, and hold the little that tells one from another. The function that
measures them holds what they share, such as the problem, and is unpickled once in each process.
"""

import pickle
import sys
import threading
import uuid
import warnings
from collections.abc import Callable, Generator, Sequence
from concurrent import futures
from dataclasses import replace
from functools import partial
from queue import SimpleQueue
from typing import Any, TypeVar

from solver.linalg.lru import LRUCache
from solver.sweeps import dask_compat

#: A dataclass with a `message`.
PointT = TypeVar("PointT", bound=Any)
Measure = Callable[[PointT], PointT]

#: The functions that a worker process keeps between points. A judgement: two sweeps can share a
#: pool, and each further one would hold a problem and a basis in memory.
_kept = LRUCache[Any](2)
_kept_lock = threading.Lock()


def evaluate(
    measure: Measure[PointT], points: Sequence[PointT], executor: Any
) -> Generator[PointT, None, None]:
    """Check `executor` now, and return a generator of the points in the order they finish."""
    if executor is None:
        return (_attempt(measure, point) for point in points)
    if isinstance(executor, futures.ThreadPoolExecutor):
        return _on_executor(measure, points, executor)
    # Whoever holds a Dask client has imported Dask; nobody else should pay for that.
    distributed = sys.modules.get("distributed")
    if distributed is not None and isinstance(executor, distributed.Client):
        return _on_dask(measure, points, executor, {})
    if dask_compat.is_client_executor(executor):
        unwrapped = dask_compat.client_and_options(executor)
        if unwrapped is None:
            return _on_executor(measure, points, executor)
        return _on_dask(measure, points, *unwrapped)
    if not isinstance(executor, futures.Executor):
        raise ValueError(
            "executor must be a concurrent.futures.Executor, a Dask Client or None; "
            f"got {executor!r}."
        )
    try:
        pickle.dumps(points)
        payload = pickle.dumps(measure)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise ValueError(
            f"The sweep cannot be sent to the executor's processes ({error}). Define its "
            "functions at the top level of a module."
        ) from error
    return _on_executor(partial(_measure_remotely, uuid.uuid4().hex, payload), points, executor)


def _measure_remotely(token: str, payload: bytes, point: Any) -> Any:
    """An executor cannot address its workers, so the pickled function comes with every point."""
    with _kept_lock:
        measure = _kept.get(token, partial(pickle.loads, payload))
    return measure(point)


def _attempt(measure: Measure[PointT], point: PointT) -> PointT:
    try:
        return measure(point)
    except MemoryError:
        return replace(point, message="The run ran out of memory.")


def _outcome(point: PointT, future: Any) -> PointT:
    """Return a finished future's point, or a marked one if its worker did not deliver."""
    try:
        return future.result()
    except Exception as error:
        return replace(point, message=f"The worker gave no result. {type(error).__name__}: {error}")


def _on_dask(
    measure: Measure[PointT], points: Sequence[PointT], client: Any, options: dict[str, Any]
) -> Generator[PointT, None, None]:
    import cloudpickle  # Comes with Dask, and can send a function defined in a notebook.
    from distributed import as_completed

    options = {**options, "pure": False}
    # A task and not scattered data: the scheduler can recompute it when its worker dies.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        shared = client.submit(pickle.loads, cloudpickle.dumps(measure), **options)
    pending = {}
    try:
        for point in points:
            pending[client.submit(_attempt, shared, point, **options)] = point
        for future in as_completed(list(pending), loop=client.loop):
            yield _outcome(pending.pop(future), future)
    finally:
        if client.status == "running":
            client.cancel([*pending, shared])


def _on_executor(
    measure: Measure[PointT], points: Sequence[PointT], executor: futures.Executor
) -> Generator[PointT, None, None]:
    pending: dict[futures.Future[PointT], PointT] = {}
    done: SimpleQueue[futures.Future[PointT]] = SimpleQueue()
    try:
        for point in points:
            try:
                future = executor.submit(_attempt, measure, point)
            except futures.BrokenExecutor as error:
                future = futures.Future()
                future.set_exception(error)
            pending[future] = point
            # Unlike as_completed, a callback also hears of futures cancelled by a shutdown.
            future.add_done_callback(done.put)
        while pending:
            future = done.get()
            yield _outcome(pending.pop(future), future)
    finally:
        for future in pending:
            future.cancel()
