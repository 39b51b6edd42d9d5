"""The worker's side of the pool: run jobs, one at a time, and write their items to a pipe."""

import contextlib
import logging
import math
import os
import pickle
import queue
import sys
import threading
import time
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any, BinaryIO

from explorer.workers.memory import give_back

#: Problems that a worker remembers, each with its factorisations, bases and references. Two let
#: a visitor go back and forth.
KEPT_PROBLEMS = 2
#: Seconds for which emitted items are collected: a judgement, well below the page's own period.
_BUNDLING = 0.04
#: Seconds of CPU time after which a job counts as long: a judgement.
_LONG = 2.0
#: With this, a job gets about 6% of a core that another process wants.
_NICENESS = 12


@dataclass
class _Link:
    """This process's connection to the pool."""

    output: BinaryIO | None = None
    job: int = 0
    stopped_job: int = -1
    crowded_job: int = -1
    #: Whether anybody wants the last items of the stopped job.
    heard: bool = True
    #: The CPU time at which the present job becomes a long one.
    long_at: float = math.inf
    #: Emitted items that wait for their bundle.
    bundle: list[Any] = field(default_factory=list)
    unsent: threading.Event = field(default_factory=threading.Event)
    writing: threading.Lock = field(default_factory=threading.Lock)
    stopping: threading.Condition = field(default_factory=threading.Condition)


_link = _Link()


def emit(item: Any) -> None:
    """Send an item that can wait for the page's next update. Callbacks can do this too."""
    _send("emitted", item)


def announce(item: Any) -> None:
    """Send an item at once, as a yield does, but with no risk that the job ends there."""
    _send("yielded", item)


def stop_requested() -> bool:
    """Whether the job should end now. One that does not is killed, and its cache is lost."""
    return _link.stopped_job == _link.job


def rest(seconds: float) -> None:
    """Wait for a time, or until the job is asked to end."""
    with _link.stopping:
        _link.stopping.wait_for(stop_requested, seconds)


def give_way() -> None:
    """Count as a long job from now on. In a crowd, those let the server and other jobs go first."""
    _link.long_at = 0.0


def explain(error: BaseException) -> str:
    """Return the sentence a visitor reads about an exception."""
    if isinstance(error, MemoryError):
        return "The solver ran out of memory. Try a smaller problem."
    if isinstance(error, ArithmeticError):
        return "A number has left the range of double precision. Try less extreme values."
    if isinstance(error, ValueError | OSError):  # The kinds that the solver words for people.
        return str(error)
    return f"The solver met an unexpected error ({error}). The server's log has the details."


def main() -> None:
    """Serve the pool until it closes the pipe."""
    requests = os.fdopen(os.dup(0), "rb")
    _link.output = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # A stray print must not end up between two messages.
    jobs: queue.SimpleQueue[tuple[int, bytes]] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, jobs), daemon=True).start()
    threading.Thread(target=_flush_in_time, args=(_link.output,), daemon=True).start()
    for module in sys.argv[1:]:
        import_module(module)
    while True:
        _link.job, payload = jobs.get()
        # Each in a thread of its own, whose priority ends with it.
        thread = threading.Thread(target=_serve, args=(payload,))
        thread.start()
        thread.join()


def _serve(payload: bytes) -> None:
    _link.long_at = time.process_time() + _LONG
    error = _work(payload)
    if not stop_requested():  # Else a drag's next job is waiting, and will use the memory.
        give_back()
    _send("end", error)


def _work(payload: bytes) -> str | None:
    try:
        (function, args), crowded = pickle.loads(payload)
        if crowded:
            _link.crowded_job = _link.job
            _lower_priority(_NICENESS // 2)  # Every visitor waits for the server.
        for item in function(*args):
            announce(item)
            if stop_requested():
                break
    except BaseException as error:  # Also SystemExit, which would end only this thread.
        if not isinstance(error, ValueError | OSError | MemoryError | ArithmeticError):
            logging.getLogger(__name__).exception("A job failed.")
        return explain(error)
    return None


def _lower_priority(niceness: int) -> None:
    if sys.platform == "linux":  # Elsewhere it would hold for the whole process, and for good.
        os.nice(max(niceness - os.nice(0), 0))


def _listen(requests: BinaryIO, jobs: queue.SimpleQueue[tuple[int, bytes]]) -> None:
    try:
        while True:
            number, payload = pickle.load(requests)
            if payload is None:
                _link.crowded_job = number
            elif isinstance(payload, bool):
                with _link.stopping:
                    _link.heard = payload
                    _link.stopped_job = number
                    _link.stopping.notify()
            else:
                jobs.put((number, payload))
    finally:
        os._exit(0)  # The server is gone, perhaps killed: leave no orphan computing.


def _send(kind: str, value: Any) -> None:
    if _link.crowded_job == _link.job and time.process_time() > _link.long_at:
        _link.long_at = math.inf
        _lower_priority(_NICENESS)
    wanted = kind == "end" or _link.heard or not stop_requested()
    if _link.output is None or not wanted:
        return
    with _link.writing:
        if kind == "emitted":
            _link.bundle.append(value)
            _link.unsent.set()
        else:
            _write(_link.output, kind, value)


def _write(output: BinaryIO, kind: str, value: Any = None) -> None:
    """Send a message, with the items that were emitted before it."""
    bundle, _link.bundle = _link.bundle, []
    # Pickled whole first, so that an item that cannot be pickled leaves the pipe clean.
    output.write(pickle.dumps((bundle, kind, value), pickle.HIGHEST_PROTOCOL))
    output.flush()


def _flush_in_time(output: BinaryIO) -> None:
    """Send emitted items in bundles: a message for each would slow both sides."""
    with contextlib.suppress(BrokenPipeError):  # `_listen` ends a worker whose server is gone.
        while _link.unsent.wait():
            time.sleep(_BUNDLING)
            with _link.writing:
                _link.unsent.clear()
                if _link.bundle:
                    _write(output, "bundle")
