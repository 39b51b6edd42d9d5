"""Regulators and filters, in physical time."""

from solver.control.estimator import Filter, kalman
from solver.control.regulator import Regulator, lqr
from solver.control.simulation import Simulation

__all__ = ["Filter", "Regulator", "Simulation", "kalman", "lqr"]
