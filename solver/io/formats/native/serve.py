"""Runs the reader whose path is its argument, within limits of time and memory.

It says that it is ready, or why not. Then it gets the file's bytes on standard input, and answers
each request with a line of JSON, then the arrays. Both come from the reader's function `answer`.
"""

import faulthandler
import json
import runpy
import sys
from contextlib import suppress

#: A request may take this many times its matrix's bytes, and this much for Python and the
#: libraries. Judgements: less could refuse a sound file, and more is left to a hostile one.
_COPIES = 3
_SPARE_BYTES = 2**29


def _bound_memory(size: int) -> None:
    """Where the system allows: a compressed chunk can unpack to far more than it declares."""
    with suppress(ImportError, OSError, ValueError):
        import resource

        hard = resource.getrlimit(resource.RLIMIT_DATA)[1]
        resource.setrlimit(resource.RLIMIT_DATA, (size + _SPARE_BYTES, hard))


def _serve() -> None:
    source = sys.stdin.buffer
    sink = sys.stdout.buffer
    try:
        answer = runpy.run_path(sys.argv[1])["answer"]
    except Exception as error:  # A library built for another NumPy raises ValueError.
        sink.write(f"{type(error).__name__}: {error}".encode(errors="replace"))
        return
    sink.write(b"ready\n")
    sink.flush()
    data = source.read(int(source.readline()))
    for line in source:
        request = json.loads(line)
        # A watchdog in C: it ends a native loop too, even if the parent is gone.
        faulthandler.dump_traceback_later(request["seconds"], exit=True)
        _bound_memory(len(data) + _COPIES * request.get("bytes", 0))
        arrays = []
        try:
            entries, arrays = answer(data, request)
            reply = {"entries": entries, "arrays": len(arrays)}
        except Exception as error:
            reply = {"error": str(error) or type(error).__name__}
        faulthandler.cancel_dump_traceback_later()
        sink.write(json.dumps(reply).encode() + b"\n")
        for array in arrays:
            sink.write(json.dumps([array.dtype.str, array.shape]).encode() + b"\n")
            sink.write(array.tobytes(order="F"))
        sink.flush()


if __name__ == "__main__":
    _serve()
