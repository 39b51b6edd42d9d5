"""Runs a library's readers within limits of time and memory. The arguments name it and their file.

It says that it is ready, or why not. Then it gets the file's bytes on standard input, and answers
each call with a line of JSON, then the arrays.
"""

import faulthandler
import importlib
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


def _serve(library: str, path: str) -> None:
    source, sink = sys.stdin.buffer, sys.stdout.buffer
    try:
        importlib.import_module(library)
        readers = runpy.run_path(path)
    except Exception as error:  # A library built for another NumPy raises ValueError.
        sink.write(f"{type(error).__name__}: {error}".encode(errors="replace"))
        return
    sink.write(b"ready\n")
    sink.flush()
    data = source.read(int(source.readline()))
    for line in source:
        function, arguments, seconds, size = json.loads(line)
        # A watchdog in C: it ends a native loop too, even if the parent is gone.
        faulthandler.dump_traceback_later(seconds, exit=True)
        _bound_memory(len(data) + _COPIES * size)
        fault, entries = "", None
        arrays = []
        try:
            entries, arrays = readers[function](data, *arguments)
        except Exception as error:
            fault = str(error) or type(error).__name__
        faulthandler.cancel_dump_traceback_later()
        layouts = [(array.dtype.str, array.shape) for array in arrays]
        sink.write(json.dumps([fault, entries, layouts]).encode() + b"\n")
        sink.writelines(array.tobytes(order="F") for array in arrays)
        sink.flush()


if __name__ == "__main__":
    _serve(*sys.argv[1:])
