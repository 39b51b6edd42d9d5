"""Adaptive low-rank integrators for large, stiff differential Riccati equations."""

from importlib import import_module
from typing import Any

_HOMES = {
    "LowRank": "lowrank", "Problem": "problem", "Controller": "controller",
    "solve": "driver", "iterate": "driver", "Solution": "solution", "Stats": "solution",
    "Status": "events", "Step": "events", "Finished": "events", "Cache": "cache",
    "METHODS": "schemes", "ENGINES": "engines.registry", "AccuracyWarning": "errors",
    "load_solution": "saving", "load_system": "io", "System": "io",
    "lqr": "control", "kalman": "control", "Regulator": "control", "Filter": "control",
    "work_precision": "sweeps", "parameter_sweep": "sweeps",
    "WorkPoint": "sweeps", "ParameterPoint": "sweeps",
}  # fmt: skip
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in ("benchmarks", "paper"):
        return import_module(f"solver.{name}")
    if name not in _HOMES:
        raise AttributeError(name)
    return getattr(import_module(f"solver.{_HOMES[name]}"), name)
