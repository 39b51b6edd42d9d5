"""The options that `lqr` and `kalman` pass on, and our names for the keywords of other tools."""

import difflib
import inspect
from collections.abc import Callable, Iterable
from typing import Any

from solver.integrate.driver import solve
from solver.options import SolverOptions

_HORIZON = {"t tf t_f tfinal horizon": "the horizon is t_final="}
#: What each function calls the things that other tools and textbooks name so, in lower case.
_OURS = {
    "lqr": {
        "qf q_f qt q_t qn q_n pf pt p_t f sf q_final": "the weight on the final state is terminal=",
        "s": "the cross weight is N=, and the weight on the final state is terminal=",
        "m nn cross": "the cross weight is N=",
        "r ref xd x_ref xref setpoint": "what is to be followed is reference=",
        "g w bw b1": "the matrix of the disturbance is disturbance=, with gamma=",
        "ts h sample_time": "the sample time is dt=",
        "d": "a feedthrough comes with a state-space model, as the first argument",
        **_HORIZON,
    },
    "kalman": {
        "q qn w": "the intensity of w is process_noise=",
        "r rn v": "the intensity of v is measurement_noise=",
        "s nn m": "the cross intensity of w and v is N=",
        "x0 p p_0": "the covariance of x(0) is P0=",
        "dt ts y": "solver.estimate filters samples",
        "b": "the matrix through which the noise enters is G=",
        **_HORIZON,
    },
}


def basis_limit(options: dict[str, Any]) -> int | None:
    """Return the checked `max_basis`, on which the form of the weights depends."""
    return (
        SolverOptions(max_basis=options["max_basis"]).max_basis if "max_basis" in options else None
    )


def check_options(function: Callable[..., Any], options: Iterable[str]) -> None:
    """Refuse what `solve` does not take, with a `TypeError` as Python's own."""
    passed_on = [*inspect.signature(solve).parameters][1:]
    for name in options:
        if name in passed_on:
            continue
        own = [*inspect.signature(function).parameters][:-1]
        ours = _OURS[function.__name__]
        hints = [f"Here {ours[names]}." for names in ours if name.lower() in names.split()]
        hints += [f"Is it {near}=?" for near in difflib.get_close_matches(name, own + passed_on)]
        hints.append(f"It takes {', '.join(own)}, and the options of solve().")
        raise TypeError(f"{function.__name__}() has no keyword {name!r}. {hints[0]}")
