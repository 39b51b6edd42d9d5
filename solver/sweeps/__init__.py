"""Many runs at once: work against precision, and sweeps over a benchmark's parameters."""

from solver.sweeps.orders import observed_orders
from solver.sweeps.parameters import ParameterPoint, parameter_sweep
from solver.sweeps.points import WorkPoint
from solver.sweeps.precision import work_precision
from solver.sweeps.tables import error_table, latex_table

__all__ = [
    "ParameterPoint",
    "WorkPoint",
    "error_table",
    "latex_table",
    "observed_orders",
    "parameter_sweep",
    "work_precision",
]
