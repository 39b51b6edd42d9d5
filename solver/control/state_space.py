"""State-space objects, recognised by their attributes so that no library need be imported."""

from dataclasses import dataclass
from typing import Any

from scipy import sparse


@dataclass(frozen=True)
class StateSpace:
    """E x' = A x + B u, y = C x + D u, as the caller's object holds it."""

    A: Any
    B: Any
    C: Any
    E: Any
    D: Any


def as_state_space(model: Any, **given: Any) -> StateSpace | None:
    """Return the matrices of a state-space object, or None if `model` is just a matrix.

    `given` are the caller's other arguments that such an object replaces.
    """
    if sparse.issparse(model):
        return None
    if hasattr(model, "t_final") and hasattr(model, "X0"):
        raise ValueError(
            "A must be a matrix or a state-space model, got a Problem, which is already a Riccati "
            "equation. Pass it to solve()."
        )
    if not all(hasattr(model, name) for name in "ABC"):
        if hasattr(model, "dt"):
            raise ValueError(
                f"A must be a matrix or a state-space model, got a {type(model).__name__}. "
                "Convert it first, with control.ss(model) or model.to_ss()."
            )
        return None
    # Continuous time is dt = None in SciPy, and dt = 0 or None in python-control.
    # SciPy's discrete classes say so even with dt = None.
    dt = getattr(model, "dt", None)
    if dt or any(kind.__name__ == "dlti" for kind in type(model).__mro__):
        raise ValueError(
            f"The model is in discrete time (dt = {dt!r}), and a continuous-time one is needed. "
            "Pass the model as it was before sampling."
        )
    E = getattr(model, "E", None)
    if E is None:  # Only some kinds of object can hold a mass matrix, so the caller may add one.
        E = given.pop("E", None)
    for name, value in given.items():
        if value is not None:
            raise ValueError(
                f"{name} must be left out, because the state-space model brings its own. "
                "After a model, give the other arguments by name, as in t_final=5."
            )
    return StateSpace(model.A, model.B, model.C, E, getattr(model, "D", None))
