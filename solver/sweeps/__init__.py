"""Many runs at once: work against precision, and sweeps over a benchmark's parameters."""

from solver.sweeps.orders import observed_orders
from solver.sweeps.parameters import ParameterPoint, parameter_sweep
from solver.sweeps.precision import WorkPoint, work_precision

__all__ = ["ParameterPoint", "WorkPoint", "observed_orders", "parameter_sweep", "work_precision"]
