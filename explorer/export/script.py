"""Python that reproduces what is on the page."""

from typing import Any

import numpy as np

from explorer.export.gains import design_source
from explorer.runs import ControlWork, Integrator, ProblemSpec, number_text
from explorer.state.visitor import State
from solver import Controller, Problem

#: A model whose origin is unknown is written out if it has at most this many states: a
#: judgement of what is still readable.
MAX_WRITTEN_STATES = 30


def script(state: State) -> str:
    """Return a script for the sweep or the design on their tabs, else for the latest run.

    Before any result, it is for the settings. Raises ValueError if there is no model yet.
    """
    if state.tab == "Work–precision":
        if state.sweep:
            return sweep_script(state.sweep.spec, state.sweep.keywords)
        return sweep_script(state.problem_spec(), state.sweep_keywords())
    if state.tab == "Control":
        return control_script(state.control)
    if state.shown:
        run = state.shown[-1]
        return run_script(run.spec, run.integrator, run.status)
    return run_script(state.problem_spec(), state.integrator())


def run_script(spec: ProblemSpec, integrator: Integrator, status: str = "") -> str:
    """Return a script that leaves a run's solution in ``sol``."""
    # Left to itself, `solve` would repeat an inaccurate run with shorter steps.
    keywords = integrator.keywords() | ({"refine": False} if status == "inaccurate" else {})
    call = _call("sol = solver.solve", ["problem", f'"{integrator.method}"'], keywords)
    return f"{_problem(spec)}\n{call}\nprint(sol)\n"


def control_script(work: ControlWork | None) -> str:
    """Return a script that leaves a design in ``reg`` or ``flt``."""
    if work is None or work.study is None:
        raise ValueError("There is no regulator or filter yet.")
    return f"{_problem(work.spec)}\n\n{design_source(work.study)}"


def sweep_script(spec: ProblemSpec, keywords: dict[str, Any]) -> str:
    """Return a script that leaves a sweep's results in ``points``."""
    given = {k: v for k, v in keywords.items() if v is not None or k == "tolerances"}
    return (
        f"{_problem(spec)}\n{_call('sweep = solver.work_precision', ['problem'], given)}\n"
        "points = list(sweep)\n"
        "for point in points:\n"
        "    print(point.method, point.steps, point.error_max, point.error_at, point.error_final)\n"
    )


def _problem(spec: ProblemSpec) -> str:
    head = "import solver\n\n"
    if spec.own is None:
        name = f"problem = solver.benchmarks.{spec.benchmark}"
        return head + _call(name, [], dict(spec.values))
    code = spec.own.code or _matrices(spec.own.problem)
    return f"{head}t_final = {number_text(spec.t_final)}\n{code}"


def _matrices(p: Problem) -> str:
    if p._frozen or p.N > MAX_WRITTEN_STATES:
        why = "whose functions cannot be written out" if p._frozen else "too large to write out"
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
