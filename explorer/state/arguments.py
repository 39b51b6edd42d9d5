"""The state that shows the design of a call of `lqr` or `kalman`."""

import inspect
import math
from typing import Any

import numpy as np
from scipy import sparse

from explorer.state.visitor import State, own_model
from explorer.workers.models import weighed
from solver import System, kalman, lqr
from solver.control.arguments import horizon
from solver.control.estimator import filter_problem
from solver.control.reference import reference_value
from solver.control.state_space import as_state_space
from solver.limits import MAX_FULL_RANK_STATES
from solver.studies.weights import LETTERS
from solver.validation import thin_matrix

_NOISES = "process_noise", "measurement_noise", "N", "P0"
_OF_A_FILTER = {"G", *_NOISES} - {"N"}


def state_of_call(*args: Any, design: str | None = None, **keywords: Any) -> State:
    """Return one with the call's model and weights. A model by itself gets suggested weights."""
    design = design or ("filter" if _OF_A_FILTER & keywords.keys() else "regulator")
    settings: dict[str, Any] = {"design": design, "tab": "Control"}
    given = (
        inspect.signature(kalman if design == "filter" else lqr).bind(*args, **keywords).arguments
    )
    given = {name: value for name, value in given.items() if value is not None}
    if unused := [*given.pop("options", ()), *given.keys() & {"method", "jumps"}]:
        raise ValueError(
            f"{unused[0]} must be left out: of the solver's options, only rtol is taken."
        )
    A = given.pop("A")
    replaced = {name: given.get(name) for name in ("C" if design == "filter" else "B", "E")}
    model = as_state_space(A, **replaced)
    if any(map(callable, [*given.values(), *[A] * (model is None)])):
        raise ValueError(
            "The arguments must be constant. For a model that varies in time, give "
            "State(problem), with a solver.Problem."
        )
    name = getattr(A, "name", "") if isinstance(A, System) else ""
    matrices = vars(model).copy() if model else {"A": A, "B": None, "C": None, "D": None}
    is_bare = model is not None and not given
    if given.keys() >= {"Q", "C"}:
        raise ValueError("Give either Q, or C for Q = CᵀC; got both.")
    if given.keys() & {"Q", "C"}:  # As in lqr, D counts only where the model's output is weighed.
        matrices["D"] = None
    matrices |= {role: given.pop(role) for role in "BCE" if role in given}
    system = System(**matrices, name=name)
    if is_bare:
        return State(system.riccati(system.suggest_t_final()), **settings)
    t_final = horizon(given.pop("t_final", math.inf))
    settings |= {
        "infinite": t_final == math.inf,
        **{k: given.pop(k, None) for k in ("gamma", "dt")},
    }
    read = _filter if design == "filter" else _regulator
    problem, own = read(system, given, t_final if t_final < math.inf else None, settings["gamma"])
    own |= {"rtol": given["rtol"]} if "rtol" in given else {}
    state = State(autorun=False)
    state.adjust(own_model(problem, arguments=own, origin="the call"), **settings)
    state.autorun = True
    return state


def _regulator(
    system: System, given: dict[str, Any], t_final: float | None, gamma: float | None
) -> tuple[Any, dict[str, Any]]:
    if ("disturbance" in given) != (gamma is not None):
        raise ValueError("disturbance and gamma go together: give both for H∞, or neither.")
    problem, own = weighed(system, given, t_final)
    if "disturbance" in given:
        own["disturbance"] = thin_matrix("disturbance", given["disturbance"], system.N, axis=0)
    if "reference" in given:
        if system.D is not None:
            raise ValueError("A reference cannot be shown for a model with a feedthrough D.")
        size = system.N if "Q" in given else system.outputs
        own["reference"] = reference_value(size, "Q" in given, "reference", given["reference"])
    return problem, own


def _filter(
    system: System, given: dict[str, Any], t_final: float | None, _gamma: None
) -> tuple[Any, dict[str, Any]]:
    if system.C is None:
        raise ValueError("C is needed: without measurements there is nothing to filter.")
    G = given.get("G")
    W, V, N, P0 = (given.get(*pair) for pair in zip(_NOISES, (1, 1, None, 0), strict=True))
    filter_problem(system.A, system.C, G, W, V, N, P0, system.E, 1.0, [])  # Checks them.
    if G is None and system.N > MAX_FULL_RANK_STATES:
        # A W of the size of A acts on the states. The inputs then serve only for suggestions.
        G = system.C.T
        W = (
            W
            if len(np.shape(W)) == 2
            else sparse.diags_array(np.full(system.N, W, float), format="csr")
        )
    elif G is None:
        G = np.eye(system.N)
    system = System(system.A, G, system.C, system.E, name=system.name)
    problem = system.riccati(t_final or system.suggest_t_final())
    return problem, dict(zip(LETTERS["filter"], (W, V, N, P0), strict=True))
