"""Formats that are known and not read, each with a way out."""

import posixpath

from solver.io.errors import ModelError

_PYTHON = "In Python, save the matrices with scipy.io.savemat('model.mat', {'A': A, 'B': B, ...})."
_TABLES = "Export each matrix as CSV: A.csv, B.csv and C.csv."
#: What a file is and how to export from it, by the endings and first bytes that give it away.
_FORMATS: dict[tuple[str | bytes, ...], tuple[str, str]] = {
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


def refuse(name: str, data: bytes) -> None:
    """Raise an error if the file is in one of these formats."""
    suffix = posixpath.splitext(name)[1].lower()
    for marks, (kind, advice) in _FORMATS.items():
        if suffix in marks or data.startswith(tuple(m for m in marks if isinstance(m, bytes))):
            raise ModelError(f"{name} is {kind}. That format is not read. {advice}")
