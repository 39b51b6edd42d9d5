"""Adaptive low-rank integrators for large, stiff differential Riccati equations.

The names in ``__all__`` are the public interface; the modules behind them may change.
"""

from solver import benchmarks, paper
from solver.control import Estimate, Filter, Regulator, estimate, kalman, lqr
from solver.engines import ENGINES
from solver.engines.step_size import Controller
from solver.errors import AccuracyWarning
from solver.integrate.cache import Cache
from solver.integrate.driver import iterate, solve
from solver.integrate.events import Finished, Status, Step
from solver.io import System, load_system
from solver.io.loading import load_design
from solver.linalg.lowrank import LowRank
from solver.problem import Problem, interpolate
from solver.schemes import METHODS
from solver.schemes.phi_functions import phi
from solver.schemes.scheme import Operations, Scheme
from solver.schemes.tableau import Tableau
from solver.solution import Solution
from solver.solution.release import __version__
from solver.solution.saving import load_solution
from solver.steady import steady_state
from solver.sweeps import ParameterPoint, WorkPoint, parameter_sweep, work_precision

__all__ = [
    "ENGINES",
    "METHODS",
    "AccuracyWarning",
    "Cache",
    "Controller",
    "Estimate",
    "Filter",
    "Finished",
    "LowRank",
    "Operations",
    "ParameterPoint",
    "Problem",
    "Regulator",
    "Scheme",
    "Solution",
    "Status",
    "Step",
    "System",
    "Tableau",
    "WorkPoint",
    "__version__",
    "benchmarks",
    "estimate",
    "interpolate",
    "iterate",
    "kalman",
    "load_design",
    "load_solution",
    "load_system",
    "lqr",
    "paper",
    "parameter_sweep",
    "phi",
    "solve",
    "steady_state",
    "work_precision",
]
