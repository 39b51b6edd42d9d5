"""Regulators and filters, in physical time."""

from solver.control.estimator import Filter, kalman
from solver.control.outputs import Response, response
from solver.control.regulator import Regulator, lqr
from solver.control.simulation import Simulation

__all__ = ["Filter", "Regulator", "Response", "Simulation", "kalman", "lqr", "response"]
