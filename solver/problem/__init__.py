"""The equation as the user gives it, and with its weights absorbed."""

from solver.problem.definition import Problem, mass_matrix

__all__ = ["Problem", "mass_matrix"]
