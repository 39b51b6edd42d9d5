"""Regulators and filters, in physical time."""

from solver.control.estimator import Filter, kalman
from solver.control.optimal import lqr
from solver.control.regulator import Regulator
from solver.control.sampled.estimation import estimate
from solver.control.sampled.recursion import Estimate
from solver.control.simulation import Simulation

__all__ = ["Estimate", "Filter", "Regulator", "Simulation", "estimate", "kalman", "lqr"]
