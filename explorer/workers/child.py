"""The worker's side of the pool: run jobs, one at a time, and write their items to a pipe."""

import logging
import os
import pickle
import queue
import sys
import threading
from dataclasses import dataclass
from importlib import import_module
from typing import Any, BinaryIO


@dataclass
class _Link:
    """This process's connection to the pool."""

    output: BinaryIO | None = None
    job: int = 0
    stopped_job: int = -1


_link = _Link()


def emit(item: Any) -> None:
    """Send an item as if the job had yielded it: for callbacks, which cannot yield."""
    _send("item", item)


def stop_requested() -> bool:
    """Whether the job should end now. One that does not is killed, and its cache is lost."""
    return _link.stopped_job == _link.job


def explain(error: BaseException) -> str:
    """Return the sentence a visitor reads about an exception."""
    if isinstance(error, MemoryError):
        return "The solver ran out of memory. Try a smaller problem."
    # These are the kinds that the solver words for people.
    return str(error) if isinstance(error, ValueError | OSError) else repr(error)


def main() -> None:
    """Serve the pool until it closes the pipe."""
    requests = os.fdopen(os.dup(0), "rb")
    _link.output = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # A stray print must not end up between two messages.
    jobs: queue.SimpleQueue[tuple[int, bytes]] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, jobs), daemon=True).start()
    for module in sys.argv[1:]:
        import_module(module)
    while True:
        _link.job, payload = jobs.get()
        _send("end", _work(payload))


def _work(payload: bytes) -> str | None:
    try:
        function, args = pickle.loads(payload)
        for item in function(*args):
            emit(item)
            if stop_requested():
                break
    except Exception as error:
        if not isinstance(error, ValueError | OSError | MemoryError):
            logging.getLogger(__name__).exception("A job failed.")
        return explain(error)
    return None


def _listen(requests: BinaryIO, jobs: queue.SimpleQueue[tuple[int, bytes]]) -> None:
    try:
        while True:
            number, payload = pickle.load(requests)
            if payload is None:
                _link.stopped_job = number
            else:
                jobs.put((number, payload))
    finally:
        os._exit(0)  # The server is gone, perhaps killed: leave no orphan computing.


def _send(kind: str, value: Any) -> None:
    if _link.output is not None:
        # Pickled whole first, so that an item that cannot be pickled leaves the pipe clean.
        _link.output.write(pickle.dumps((kind, value), pickle.HIGHEST_PROTOCOL))
        _link.output.flush()
