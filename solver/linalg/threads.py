"""How the solver uses cores: one BLAS thread, and Python threads for independent work.

NumPy and SciPy each bring a BLAS thread pool, and on small matrices the two only fight.
"""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from contextvars import copy_context
from functools import cache
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS before the pools are listed)
from threadpoolctl import OpenBLASController, ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

#: From this order on, work on dense matrices spends most of its time outside the GIL. A
#: judgement; results do not depend on it.
PARALLEL_SIZE = 96

_lock = threading.Lock()
_users = 0
_limiter: Any = None


@cache
def _pools() -> tuple[ThreadpoolController, ThreadpoolController]:
    """Return the BLAS libraries whose limit holds for one thread, and those for the process."""
    blas = ThreadpoolController().select(user_api="blas")
    own = blas.select(internal_api="mkl", threading_layer="openmp")
    shared = [pool.filepath for pool in blas.lib_controllers if pool not in own.lib_controllers]
    return own, blas.select(filepath=shared)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread. A process-wide limit stays until the last user has left."""
    global _users, _limiter
    own, shared = _pools()
    with _lock:
        if _users == 0:
            _limiter = shared.limit(limits=1)
            # threadpoolctl ignores all other threads until the one that set a limit lets go.
            OpenBLASController.clear_controlling_thread()
        _users += 1
    try:
        with own.limit(limits=1) if own.lib_controllers else nullcontext():
            yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                _limiter.restore_original_limits()
                OpenBLASController.clear_controlling_thread()


def _limit_this_thread() -> None:
    """Give a new thread of ours one BLAS thread, where it does not share its maker's limit."""
    _pools()[0].limit(limits=1)


def cores() -> int:
    """Return the number of cores this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_parallel(
    function: Callable[[Item], Result], items: Sequence[Item], *, worthwhile: bool = True
) -> list[Result]:
    """Map a function that releases the GIL over the items. Results do not depend on the cores."""
    workers = min(len(items), cores())
    if workers < 2 or not worthwhile:
        return [function(item) for item in items]
    with ThreadPoolExecutor(workers - 1, initializer=_limit_this_thread) as pool:
        # The context carries NumPy's error settings into the threads.
        futures = [pool.submit(copy_context().run, function, item) for item in items[:-1]]
        # This thread works too, from the last item back: its memory and caches are warm.
        own = [function(items[-1])]
        while futures and futures[-1].cancel():
            futures.pop()
            own.append(function(items[len(futures)]))
        return [future.result() for future in futures] + own[::-1]
