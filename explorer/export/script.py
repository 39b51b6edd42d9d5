"""Python that reproduces what is on the page."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from explorer.export.gains import design_source
from explorer.request import (
    DesignRequest,
    ExhibitRequest,
    ProblemSpec,
    Request,
    RunRequest,
    SweepRequest,
    number_text,
)
from explorer.runs import DesignResult, Result
from solver import Controller, Problem
from solver.problem.definition import functions_of

#: A model whose origin is unknown is written out if it has at most this many states: a
#: judgement of what is still readable.
MAX_WRITTEN_STATES = 30
_PRINT_POINTS = """points = list(sweep)
for point in points:
    print(point.method, point.steps, point.error_max, point.error_at, point.error_final)
"""


def script(request: Request | None, result: Result | None = None) -> str:
    """Return a script for a result or, before there is one, for a request. It may be empty.

    It leaves a run in ``sol``, a sweep in ``points``, a design in ``reg`` or ``flt``, and an
    exhibit in ``rows``.
    """
    match result.request if result else request:
        case RunRequest(spec, integrator):
            keywords = integrator.keywords()
            if result and result.status == "inaccurate":
                keywords["refine"] = False  # Or `solve` would repeat it with shorter steps.
            call = _call("sol = solver.solve", ["problem", f'"{integrator.method}"'], keywords)
            return f"{_problem(spec)}\n{call}\nprint(sol)\n"
        case SweepRequest(spec, keywords):
            given = {k: v for k, v in keywords.items() if v is not None or k == "tolerances"}
            call = _call("sweep = solver.work_precision", ["problem"], given)
            return f"{_problem(spec)}\n{call}\n{_PRINT_POINTS}"
        case DesignRequest(spec) if isinstance(result, DesignResult) and result.study:
            return f"{_problem(spec)}\n\n{design_source(result.study)}"
        case ExhibitRequest(name, engine):
            rows = f'rows = list(paper.reproduce("{name}", engine="{engine}"))'
            return f'from solver import paper\n\n{rows}\nprint(*rows, sep="\\n")\n'
    return ""


def _problem(spec: ProblemSpec) -> str:
    head = "import solver\n\n"
    if spec.own is None:
        name = f"problem = solver.benchmarks.{spec.benchmark}"
        return head + _call(name, [], dict(spec.values))
    own = spec.own
    code = own.code or (_matrices(own.problem) if own.problem else _typed(own.typed))
    return f"{head}t_final = {number_text(spec.t_final)}\n{code}"


def _typed(texts: Mapping[str, str]) -> str:
    lines = [f"{role} = solver.io.parse_matrix({text!r})" for role, text in texts.items()]
    matrices = ", ".join(texts).replace("B", "B.reshape(len(A), -1)")  # It may be typed as a row.
    return "\n".join([*lines, f"problem = solver.System({matrices}).riccati(t_final)"])


def _matrices(p: Problem) -> str:
    if functions_of(p) or p.N > MAX_WRITTEN_STATES:
        why = (
            "whose functions cannot be written out" if functions_of(p) else "too large to write out"
        )
        return (
            "import dataclasses\n\n"
            f"p = ...  # Your solver.Problem with {p.N:,} states, {why}.\n"
            "problem = dataclasses.replace(p, t_final=t_final)"
        )
    matrices = {"A": p.A.toarray(), "B": p.B, "C": p.C}
    arguments = ["A", "B", "C", "t_final"]
    if p.X0.rank:
        matrices |= {"L0": p.X0.L, "D0": p.X0.D}
        arguments.append("X0=solver.LowRank(L0, D0)")
    if p.E is not None:
        matrices["E"] = p.E.toarray()
        arguments.append("E=E")
    for name, weight in (("Q", p.Q), ("R", p.R), ("S", p.S)):
        if weight is not None:
            matrices[name] = weight
            arguments.append(f"{name}={name}")
    lines = ["# The matrices of the Riccati equation: for a model, A and E are its transposes."]
    lines += [f"{name} = {np.asarray(M).tolist()}" for name, M in matrices.items()]
    return "\n".join([*lines, f"problem = solver.Problem({', '.join(arguments)})"])


def _call(function: str, arguments: list[str], keywords: dict[str, Any]) -> str:
    arguments = [*arguments, *(f"{name}={_literal(value)}" for name, value in keywords.items())]
    line = f"{function}({', '.join(arguments)})"
    if len(line) <= 88:  # The width of Black and Ruff.
        return line
    return "\n".join([f"{function}(", *(f"    {argument}," for argument in arguments), ")"])


def _literal(value: Any) -> str:
    if isinstance(value, Controller):
        return f"solver.{value!r}"
    if isinstance(value, list):
        return f"[{', '.join(map(_literal, value))}]"
    if isinstance(value, str):
        return f'"{value}"'
    return number_text(value) if isinstance(value, float) else repr(value)
