"""Many runs at once: work against precision, and sweeps over a benchmark's parameters."""

from solver.sweeps.orders import observed_orders
from solver.sweeps.precision import WorkPoint, work_precision

__all__ = ["WorkPoint", "observed_orders", "work_precision"]
