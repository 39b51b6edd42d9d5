"""What a file's name says: its format, and the name of the matrix that it may be."""

import posixpath
import re
from collections.abc import Collection

from solver.io.errors import ModelError, shortened
from solver.io.naming import readings

#: Endings of files that hold one matrix.
MARKET_SUFFIXES = (".mtx", ".mm")
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat")
BOEING_SUFFIXES = (".hb", ".rb", ".rua", ".rsa", ".rra", ".rza", ".pua", ".psa", ".pra", ".iua")
#: Endings of formats that are not read, so that an E in one of them is refused and not overlooked.
FOREIGN_SUFFIXES = (".h5", ".hdf5", ".pkl", ".pickle", ".parquet", ".bin", ".jld2", ".rds", ".pt")
#: Endings of files that hold variables, or other files. Documents are as often about other things.
VARIABLE_SUFFIXES = (".mat", ".npz")
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
DOCUMENT_SUFFIXES = (".m", ".json", *WORKBOOK_SUFFIXES)
ARCHIVE_SUFFIXES = (".zip", ".tar", ".tgz")
CONTAINER_SUFFIXES = VARIABLE_SUFFIXES + DOCUMENT_SUFFIXES + ARCHIVE_SUFFIXES
_MATRIX_SUFFIXES = (*MARKET_SUFFIXES, *TABLE_SUFFIXES, *BOEING_SUFFIXES, *FOREIGN_SUFFIXES, ".npy")


_PYTHON = "In Python, save the matrices with scipy.io.savemat('model.mat', {'A': A, 'B': B, ...})."
_TABLES = "Export each matrix as CSV: A.csv, B.csv and C.csv."
#: What a file is and how to export from it, by the endings and first bytes that give it away.
_FOREIGN: dict[tuple[str | bytes, ...], tuple[str, str]] = {
    (".pkl", ".pickle", ".joblib", ".pt", ".pth", b"\x80\x04\x95", b"\x80\x05\x95"): (
        "a Python pickle, which could run code",
        _PYTHON,
    ),
    (".py", ".ipynb"): ("Python code, which is never run", _PYTHON),
    (".slx", ".mdl"): (
        "a Simulink model",
        "In MATLAB, run sys = linearize('the_model'); save model.mat sys",
    ),
    (".mlx",): ("a MATLAB live script", "Save it as a plain script, ending in .m."),
    (".mo", ".fmu"): (
        "a Modelica model or an FMU",
        "Linearise it in its own tool, and give the dslin.mat or the .m file that this writes.",
    ),
    (".jl", ".jld", ".jld2"): ("a Julia file", "Save the matrices with matwrite of MAT.jl."),
    (".rds", ".rda", ".rdata"): ("an R data file", "Save each matrix with write.csv."),
    (".sce", ".sci", ".sod"): ("a Scilab file", "Save the matrices with savematfile."),
    (b"Octave-1-",): ("in Octave's binary format", "Save it with: save -v7 model.mat"),
    (".parquet", ".feather", b"PAR1", b"ARROW1"): ("a Parquet or Arrow table", _TABLES),
    (".numbers", ".xlsb"): ("a Numbers or binary Excel workbook", "Save it as .xlsx."),
    (".yaml", ".yml", ".toml", ".xml"): ("YAML, TOML or XML", "Save the matrices as JSON."),
    (".pdf", ".docx", ".png", ".jpg", b"%PDF-"): ("a document or a picture", _TABLES),
    (".bin", ".petsc"): ("raw binary or PETSc data", "Export each matrix as Matrix Market."),
}


def refuse_foreign(name: str, data: bytes) -> None:
    """Raise an error if the file is in a format that is known and not read."""
    suffix = posixpath.splitext(name)[1].lower()
    for marks, (kind, advice) in _FOREIGN.items():
        if suffix in marks or data.startswith(tuple(m for m in marks if isinstance(m, bytes))):
            raise ModelError(f"{name} is {kind}. That format is not read. {advice}")


def split(name: str) -> tuple[str, str]:
    """Return the name without folder and known ending, and that ending in lower case."""
    base = re.sub(r"\.gz$", "", posixpath.basename(name), flags=re.IGNORECASE)
    stem, suffix = posixpath.splitext(base)
    if suffix.lower() not in _MATRIX_SUFFIXES + CONTAINER_SUFFIXES:
        return base, ""
    # Browsers number a file that is downloaded twice.
    return re.sub(r" ?\(\d+\)$", "", stem), suffix.lower()


def display_name(name: str) -> str:
    """Return the name with slashes between folders, and fit to stand in a message."""
    path = posixpath.normpath(name.replace("\\", "/"))
    return shortened(path.lstrip("/"), 1000)


def is_hidden(name: str) -> bool:
    """Say whether this is a system's own file, such as the ._A.mtx that macOS packs."""
    return posixpath.basename(name).startswith((".", "~$")) or "__MACOSX" in name.split("/")


def keys(names: Collection[str]) -> dict[str, tuple[str, str]]:
    """Return each file's name as a matrix, which may be empty, and its ending."""
    found = {name: _key(name) for name in names}
    roles: dict[tuple[str, str], set[str]] = {}
    for name, (key, suffix) in found.items():
        for reading in readings(key):
            if reading.is_clear and suffix not in DOCUMENT_SUFFIXES:
                roles.setdefault((posixpath.dirname(name), reading.tag), set()).add(reading.role)
    for name, (key, suffix) in found.items():
        in_set = roles.get((posixpath.dirname(name), key), set())
        state_endings = ("A", "K") if name.endswith("M") else ("a", "k")
        if suffix == ".m" and any(f"{name[:-1]}{ending}" in found for ending in state_endings):
            found[name] = (f"{key}.M", "")  # Beside beam.K, beam.M is no script.
        elif suffix in MARKET_SUFFIXES + BOEING_SUFFIXES and in_set and "A" not in in_set:
            found[name] = (f"{key}_A", suffix)  # SuiteSparse gives A the bare name of the set.
    return found


def _key(name: str) -> tuple[str, str]:
    stem, suffix = split(name)
    # Without a known ending, only A and name.A count: A.png and plot_A.pdf are no matrices.
    is_bare_role = re.fullmatch(r"(?:.*[._ -])?(?:[A-EGJKM]|C[pv]|mass|ts|dt)", stem, re.IGNORECASE)
    return stem if (suffix or is_bare_role) and suffix not in ARCHIVE_SUFFIXES else "", suffix
