"""Read state-space models from files, uploads and typed text."""

from solver.io import limits
from solver.io.errors import ModelError
from solver.io.loading import load_design, load_files, load_system
from solver.io.notation import parse_matrix
from solver.io.system import System

__all__ = [
    "ModelError",
    "System",
    "limits",
    "load_design",
    "load_files",
    "load_system",
    "parse_matrix",
]
