"""From a path or an upload to a `System`."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from solver.io import filenames, limits, paths
from solver.io.assembly import Assembly
from solver.io.context import File, LoadContext
from solver.io.design import StoredDesign, find_weights, last_call, weight_matrix, with_integrators
from solver.io.errors import MissingFile, ModelError, TooLarge, join_first, shortened
from solver.io.given_names import ROLES, WEIGHTS, Names, checked_names
from solver.io.listing import variables
from solver.io.roles import RoleFinder
from solver.io.system import System
from solver.io.variables import Variable

#: What was not used is given with its shape this many times, and by name this many. Judgements:
#: a shape may need the file to be parsed, and a folder of downloads must not flood the notes.
_DESCRIBED = 20
_LISTED = 200
#: A model alone is a design whose weights are left out.
_NO_WEIGHTS = dict.fromkeys(WEIGHTS)


def load_system(path: str | os.PathLike[str], names: Names | str | None = None) -> System:
    """Read the model E x' = A x + B u, y = C x, or a second-order one, from files.

    Parameters
    ----------
    path : path
        A .mat, .npz, .m or .json file or a workbook; a .zip, .tar.gz or .tgz archive; a folder; or
        any one file of a set, such as ``rail.A``, ``A.mtx`` or ``rail_B.csv``.
    names : dict or str, optional
        Which variable or file is which, where the names leave a doubt: ``{"A": "Ar", "D": None}``
        or ``"A=Ar, D=None"``. The keys are A, B, C, D and E, the constraint G, and M, K and Cv of
        a second-order model. None leaves a matrix out. ``Ts=None`` says that what looks like a
        sample time is none, and ``Delay=None`` leaves a delay out.

    Returns
    -------
    System
        Its ``notes`` say what was taken for what.

    Raises
    ------
    ValueError
        If there is no usable model. The message says why, and lists what was found.
    """
    return design_at(path, {**checked_names(names), **_NO_WEIGHTS}).system


def load_design(path: str | os.PathLike[str], names: Names | str | None = None) -> dict[str, Any]:
    """Read a regulator's model and weights from files, as the arguments of `lqr`.

    From a MATLAB script they are those of its last call of ``lqr`` or ``lqi``, whatever their
    names. Otherwise they are the Q, R and N that stand beside the model.

    Parameters
    ----------
    path : path
        As for `load_system`.
    names : dict or str, optional
        As for `load_system`, and with the keys Q, R and N. If it names any matrix, a script's
        calls are passed over.

    Returns
    -------
    dict
        A, B, Q and R, and N or E if there are any. ``lqr(**design, t_final=math.inf).gain(0)`` is
        the K that MATLAB computes.

    Raises
    ------
    ValueError
        If there is no usable model, or it has no Q and R. The message says why.
    """
    return design_at(path, names).arguments()


def design_at(path: str | os.PathLike[str], names: Names | str | None) -> StoredDesign:
    """Return what `load_design` reads, with its notes."""
    names = checked_names(names, (*ROLES, *WEIGHTS))
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise ModelError(f"path must name a file or a folder, got {shortened(repr(path))}.")
    path = Path(path).expanduser()
    if not os.path.exists(path):
        raise MissingFile(f"There is no file or folder {path}.")
    try:
        if path.is_dir():
            return _load(paths.folder(path), names, path.resolve().name)
        return _load(paths.named(path, names), names, path.name, path)
    except OSError as error:
        raise ModelError(f"Cannot read {error.filename or path}: {error.strerror}.") from error


def load_files(files: Mapping[str, bytes], names: Names | str | None = None) -> System:
    """Read a model from file names and their contents, as `load_system` reads a folder.

    This is for uploads: neither a name nor anything in a file is ever used as a path.

    Parameters
    ----------
    files : dict
        The bytes of each file, by its name.
    names : dict or str, optional
        Which variable or file is which, as for `load_system`.

    Returns
    -------
    System
        Its ``notes`` say what was taken for what.

    Raises
    ------
    ModelError
        If there is no usable model. The message says why, and lists what was found.
    """
    return design_in(files, {**checked_names(names), **_NO_WEIGHTS}).system


def design_in(files: Mapping[str, bytes], names: Names | str | None) -> StoredDesign:
    """Return the model of an upload, with its own weights if it has any."""
    names = checked_names(names, (*ROLES, *WEIGHTS))
    if not isinstance(files, Mapping) or not all(
        isinstance(name, str) and isinstance(data, bytes) for name, data in files.items()
    ):
        raise ModelError("files must map file names to their bytes.")
    size = sum(map(len, files.values()))
    if size > limits.MAX_UPLOAD_BYTES:
        raise TooLarge(
            f"The upload has {size:,} bytes; the limit is {limits.MAX_UPLOAD_BYTES:,}. Pack it as "
            ".zip, or read it in Python with solver.load_system."
        )
    given = [
        File(filenames.display_name(name), len(data), partial(bytes, data))
        for name, data in files.items()
    ]
    return _load(given, names, given[0].name if len(given) == 1 else "model")


def _load(files: list[File], names: Names, source: str, path: Path | None = None) -> StoredDesign:
    """Read the files, and those beside `path` that belong to the same model."""
    # Overflow in a damaged file's numbers is caught by the checks for finite entries.
    with ExitStack() as resources, np.errstate(all="ignore"):
        context = LoadContext(resources)
        context.count(source, len(files))
        together = {file.name: file for file in files}
        found = variables(together.values(), names, context)
        # model_A.mat may be one matrix of a set, or a whole model beside model_B.mat.
        is_whole = sum(variable.file == files[0].name for variable in found) > 1
        members, ignored = paths.beside(path, is_whole) if path else ([], [])
        ignored = [name for name in ignored if name not in together]
        if members:
            context.child_processes = 0
            together |= {file.name: file for file in members}
            found = variables(together.values(), names, context)
        read = partial(_chosen, found, source, ignored)
        if any(names.values()) or names.keys() & WEIGHTS:
            return read(context, names)
        try:
            arguments, call = last_call(found)
            if call:  # If that fails, its notes go with it.
                attempt = replace(context, notes=context.notes.copy())
                return read(attempt, {**arguments, **names}, call)
        except TooLarge:
            raise
        except ModelError as error:
            return replace(read(context, {**names, "Q": None}), fault=str(error))
        return read(context, names)


def _chosen(
    found: Sequence[Variable],
    source: str,
    ignored: Sequence[str],
    context: LoadContext,
    names: Names,
    call: str = "",
) -> StoredDesign:
    """Return the model that the names point to, which may be those of a `call`'s arguments."""
    model = RoleFinder(found, {k: v for k, v in names.items() if k not in WEIGHTS}).choose(context)
    assembly = Assembly(model, names, context)
    try:
        system = assembly.system()
    except ModelError:
        raise
    except ValueError as error:  # The model's own checks, such as that for a singular E.
        raise ModelError(str(error)) from error
    system = with_integrators(system) if call.startswith("the lqi") else system
    weights = find_weights(found, model, names, system)
    origin = call or " and ".join(v.name for v in weights.values()) + f" in {source}"
    try:
        matrices, fault = {r: weight_matrix(r, v, system) for r, v in weights.items()}, ""
    except ModelError as error:
        matrices, fault = {}, str(error)
    used = {variable.name for variable in [*assembly.used, *weights.values()]}
    unused = [v for v in found if not (call or v.is_hidden or v.name in used)]
    said = (note for note in context.notes if not (weights and note == assembly.cost_note))
    notes = [*said, *system.notes, *_leftovers(unused, ignored)]
    is_set = model.state.name == model.state.file and model.tag
    stem = filenames.split(source)[0]
    title = model.tag if is_set else stem if len(stem) > 1 else "model"
    return StoredDesign(system.labelled(title, notes), matrices, origin, fault)


def _leftovers(unused: Sequence[Variable], ignored: Sequence[str]) -> Iterator[str]:
    """Name every file that was not used, and the first few variables."""
    files = [variable for variable in unused if variable.name == variable.file]
    inside = [variable for variable in unused if variable.name != variable.file]
    described = [*files, *inside][:_DESCRIBED]
    names = [v.name for v in files[_DESCRIBED:]]
    names += dict.fromkeys(v.file for v in inside if v not in described and ":" in v.name)
    names += map(filenames.display_name, ignored)
    items = [*map(str, described), *names]
    if items:
        count = max(len(unused) + len(ignored), len(items))
        yield f"Not used: {join_first(items, count, min(len(items), _LISTED))}."
