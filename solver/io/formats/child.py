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

#: For each reader in `native`, its package and what a message calls it.
_LIBRARIES = {
    "hdf5": ("h5py", "the HDF5 library"),
    "object": ("mat-io", "the reader of objects"),
    "workbook": ("python-calamine", "the reader of workbooks"),
}


class Child:
    """The process that holds one file."""

    def __init__(self, reader: str, file: str, data: bytes, context: LoadContext) -> None:
        context.child_processes += 1
        if context.child_processes > limits.MAX_HDF5_FILES:
            raise TooLarge(
                f"The limit is {limits.MAX_HDF5_FILES} workbooks, version 7.3 MAT-files and "
                "MAT-files with model objects at once. Give only the model's own."
            )
        self.file = file
        self._package, self._library = _LIBRARIES[reader]
        self._unsent = [b"%d\n" % len(data), data]
        native = Path(__file__).with_name("native")
        self._process = subprocess.Popen(
            [sys.executable, "-P", str(native / "serve.py"), str(native / f"{reader}_reader.py")],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            # "::" keeps HDF5 from loading the filter plug-ins that a file asks for.
            env=os.environ | {"HDF5_PLUGIN_PRELOAD": "::", "OPENBLAS_NUM_THREADS": "1"},
        )
        context.resources.callback(self.close)

    def ask(self, **request: Any) -> tuple[list[Any], list[Any]]:
        """Send a request, and return the reply's entries and arrays."""
        sink = self._process.stdin
        source = self._process.stdout
        assert sink is not None and source is not None
        if self._unsent and (greeting := source.readline()) != b"ready\n":
            reason = greeting.decode(errors="replace").strip() or f"{self._library} crashed"
            remedy = "Install" if reason.startswith("ModuleNotFoundError") else "Reinstall"
            raise ModelError(
                f"Reading {self.file} needs the package {self._package}, which does not load here "
                f"({shortened(reason, 200)}). {remedy} {self._package}, or use another format."
            )
        arrays = []
        try:
            sink.writelines([*self._unsent, json.dumps(request).encode(), b"\n"])
            sink.flush()
            self._unsent = []
            reply = json.loads(source.readline())
            for _ in range(reply.get("arrays", 0)):
                dtype, shape = json.loads(source.readline())
                data = source.read(math.prod(shape) * np.dtype(dtype).itemsize)
                arrays.append(np.frombuffer(data, dtype).reshape(shape, order="F"))
        except (OSError, ValueError) as error:
            detail = (
                f"{self._library} crashed on it, passed its limit of memory, or took over "
                f"{request['seconds']} s"
            )
            raise damaged(self.file, detail) from error
        if "error" in reply:
            raise damaged(self.file, shortened(reply["error"], 120))
        return reply["entries"], arrays

    def close(self) -> None:
        self._process.kill()
        with suppress(OSError), self._process:
            pass
