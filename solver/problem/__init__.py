"""The equation as the user gives it, and with its weights absorbed."""

from solver.problem.definition import Problem
from solver.problem.interpolation import interpolate

__all__ = ["Problem", "interpolate"]
