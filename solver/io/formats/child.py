"""A reader in a process of its own, since on a damaged file a native library can crash or loop."""

import json
import math
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from solver.io import limits
from solver.io.context import LoadContext
from solver.io.errors import ModelError, TooLarge, damaged, shortened

#: For each library, its module in `native`, its package, and what a message calls it.
_LIBRARIES = {
    "h5py": ("mat_reader.py", "h5py", "the HDF5 library"),
    "matio": ("mat_reader.py", "mat-io", "the reader of objects"),
    "python_calamine": ("workbook_reader.py", "python-calamine", "the reader of workbooks"),
}
_NATIVE = Path(__file__).with_name("native")


class Child:
    """The process that holds one file."""

    def __init__(self, library: str, file: str, data: bytes, context: LoadContext) -> None:
        context.child_processes += 1
        if context.child_processes > limits.MAX_HDF5_FILES:
            raise TooLarge(
                f"The limit is {limits.MAX_HDF5_FILES} workbooks, version 7.3 MAT-files and "
                "MAT-files with model objects at once. Give only the model's own."
            )
        self.file = file
        reader, package, self._library = _LIBRARIES[library]
        self._process = process = subprocess.Popen(
            [sys.executable, "-P", _NATIVE / "serve.py", library, _NATIVE / reader],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            # "::" keeps HDF5 from loading the filter plug-ins that a file asks for.
            env=os.environ | {"HDF5_PLUGIN_PRELOAD": "::", "OPENBLAS_NUM_THREADS": "1"},
        )
        context.resources.callback(self.close)
        assert process.stdin and process.stdout
        self._sink, self._source = process.stdin, process.stdout
        if (greeting := self._source.readline()) != b"ready\n":
            reason = greeting.decode(errors="replace").strip() or f"{self._library} crashed"
            remedy = "Install" if reason.startswith("ModuleNotFoundError") else "Reinstall"
            raise ModelError(
                f"Reading {file} needs the package {package}, which does not load here "
                f"({shortened(reason, 200)}). {remedy} {package}, or use another format."
            )
        with suppress(OSError):  # Then the first call fails too, and reports it.
            self._sink.writelines([b"%d\n" % len(data), data])

    def call(self, function: str, *arguments: Any, seconds: float, size: int = 0) -> Any:
        """Return a reader's entries and arrays. `size` is the bytes that it has to unpack."""
        arrays = []
        try:
            self._sink.write(json.dumps([function, arguments, seconds, size]).encode() + b"\n")
            self._sink.flush()
            error, entries, layouts = json.loads(self._source.readline())
            for dtype, shape in layouts:
                data = self._source.read(math.prod(shape) * np.dtype(dtype).itemsize)
                arrays.append(np.frombuffer(data, dtype).reshape(shape, order="F"))
        except (OSError, ValueError):
            causes = f"crashed on it, passed its limit of memory, or took over {seconds} s"
            error = f"{self._library} {causes}"
        if error:
            raise damaged(self.file, shortened(error, 120))
        return entries, arrays

    def close(self) -> None:
        self._process.kill()
        with suppress(OSError), self._process:
            pass
