"""From a path or an upload to a `System`."""

import io
import os
import re
import tarfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import scipy.io

from solver.io.errors import ModelError, decoding
from solver.io.system import System

Names = Mapping[str, str | None] | None


def load_system(path: str | os.PathLike[str], names: Names = None) -> System:
    """Read a model from a .mat file, a Matrix Market set or a .tar.gz archive."""
    path = Path(path)
    files = [*path.iterdir()] if path.is_dir() else [path]
    if path.suffix == ".A":
        files = [path.with_suffix(f".{role}") for role in "ABCE"]
    return load_files({file.name: file.read_bytes() for file in files}, names)


def load_files(files: Mapping[str, bytes], names: Names = None) -> System:
    """Read a model from file names and their contents."""
    found: dict[str, Any] = {}
    queue = list(files.items())
    for name, data in queue:
        with decoding(name):
            if name.endswith((".tar.gz", ".tgz")):
                with tarfile.open(fileobj=io.BytesIO(data)) as tar:
                    queue += [(m.name, f.read()) for m in tar if (f := tar.extractfile(m))]
            elif name.endswith(".mat"):
                found |= scipy.io.loadmat(io.BytesIO(data))
            elif data.startswith(b"%%MatrixMarket"):
                role = re.search(r"(?:^|[._])([ABCE])(?:\.mtx)?$", name)
                found[role[1] if role else "A"] = scipy.io.mmread(io.BytesIO(data))
    matrices = {role: found.get((names or {}).get(role) or role) for role in "ABCE"}
    if any(matrices[role] is None for role in "ABC"):
        raise ModelError(f"A, B and C are needed; found {sorted(found)}.")
    return System(*matrices.values(), notes=(f"Read from {', '.join(files)}.",))
