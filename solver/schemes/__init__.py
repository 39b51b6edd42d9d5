"""The time-stepping schemes. Each is a `Tableau`, a `Scheme` or a BDF, and its family lists it."""

from typing import Any

from solver.schemes import bdf, explicit, exponential, rosenbrock, splitting
from solver.schemes.method import Method
from solver.validation import choice

#: The method that follows the exact flow. It is no scheme, so it is not in `METHODS`.
EXACT = "exact"
#: The method that takes its place where the data vary in time.
BEST_VARYING = "exprb43"
#: The same, but for short steps while X is huge, which follow the flow.
SWITCHING = "exprb43+flow"
#: Designs choose this one. It leaves to `SWITCHING` what it cannot show to be accurate.
COLLOCATION = "collocation"
#: The adaptive schemes of [LiLiYang].
PAPERS = "exprb32", "exprb43"

METHODS: dict[str, Method] = {
    method.name: method
    for family in (exponential, rosenbrock, splitting, bdf, explicit)
    for method in family.SCHEMES
}


def checked_method(name: str, method: Any, *others: str) -> str | Method:
    """Return the name of a built-in scheme or of one of the `others`, or the caller's scheme."""
    if isinstance(method, Method):
        return method.name if METHODS.get(method.name) == method else method
    try:
        choice(name, method, (*METHODS, *others))
    except ValueError as error:
        raise ValueError(f"{error} It may also be a solver.Tableau or a solver.Scheme.") from None
    return method


def scheme_of(method: str | Method) -> Method | None:
    """Return what takes the steps of a checked method, unless that is "exact"."""
    if isinstance(method, Method):
        return method
    return METHODS.get(BEST_VARYING if method in (SWITCHING, COLLOCATION) else method)
