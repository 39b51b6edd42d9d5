"""Python that reproduces what is on the page."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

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
from solver import METHODS, Controller, Problem, Tableau
from solver.problem.definition import functions_of
from solver.schemes.method import Method
from solver.studies.filter_study import FilterStudy
from solver.studies.regulator_study import RegulatorStudy

#: A model whose origin is unknown is written out if it has at most this many states: a
#: judgement of what is still readable.
MAX_WRITTEN_STATES = 30
_PRINT_POINTS = """points = list(sweep)
for point in points:
    print(point.method, point.steps, point.error_max, point.error_at, point.error_final)
"""
_MODEL = """\
# The problem is the model's control equation, which holds the transposes of A and E.
A = {}
E = None if problem.E is None else problem.E.T
"""
_STATE_WITH_OUTPUTS = "r = np.linalg.lstsq(problem.C, {})[0]  # A state with these outputs.\n"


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
            schemes, names = _schemes([integrator.scheme])
            call = _call("sol = solver.solve", ["problem", *names], keywords)
            return f"{_problem(spec)}\n{schemes}{call}\nprint(sol)\n"
        case SweepRequest(spec, keywords) as sweep:
            schemes, names = _schemes(sweep.schemes)
            given = {k: v for k, v in keywords.items() if v is not None or k == "tolerances"}
            del given["methods"]
            arguments = ["problem", f"methods=[{', '.join(names)}]"]
            call = _call("sweep = solver.work_precision", arguments, given)
            return f"{_problem(spec)}\n{schemes}{call}\n{_PRINT_POINTS}"
        case DesignRequest(spec) if isinstance(result, DesignResult) and result.study:
            return f"{_problem(spec)}\n\n{design_source(result.study)}"
        case ExhibitRequest(name, engine):
            rows = f'rows = list(paper.reproduce("{name}", engine="{engine}"))'
            return f'from solver import paper\n\n{rows}\nprint(*rows, sep="\\n")\n'
    return ""


def _schemes(schemes: list[Method]) -> tuple[str, list[str]]:
    """Return the lines that define the schemes which are not built in, and Python for each."""
    own = [scheme for scheme in schemes if METHODS.get(scheme.name) != scheme]
    names = {s: "scheme" if len(own) == 1 else f"scheme{i}" for i, s in enumerate(own, 1)}
    lines = ["phi = solver.phi"] * any(isinstance(scheme, Tableau) for scheme in own)
    for scheme, name in names.items():
        if isinstance(scheme, Tableau):
            arguments = re.split(r", (?=\w+=)", repr(scheme).removeprefix("Tableau(")[:-1])
            lines.append(_call(f"{name} = solver.Tableau", arguments, {}))
        else:
            lines.append(f"{name} = ...  # Your solver.Scheme {scheme.name!r}.")
    return "".join(f"{line}\n" for line in lines), [names.get(s, f'"{s.name}"') for s in schemes]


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


def design_source(study: RegulatorStudy | FilterStudy) -> str:
    """Return Python that leaves the study's design in ``reg`` or ``flt``.

    It needs ``solver`` and ``problem``.
    """
    return _regulator(study) if isinstance(study, RegulatorStudy) else _filter(study)


def _regulator(study: RegulatorStudy) -> str:
    def term(name: str, tail: str = "") -> str:
        varies = name in study.functions
        return f"lambda t: problem.{name}(T - t){tail}" if varies else f"problem.{name}{tail}"

    weights = study.weights
    terminal = _literal(weights.terminal)
    C = "problem.C(0)" if "C" in study.functions else "problem.C"
    weighs_outputs = "C" in study.functions and not study.small
    if study.small:
        head = f"Q = {_literal(weights.states)}\n"
        cost = ["Q=Q", f"terminal=[{terminal} * q for q in Q]"]
    else:
        head = ""
        cost = [f"C={term('C')}" if weighs_outputs else f"Q=solver.LowRank({C}.T)"]
        cost.append(f"terminal=solver.LowRank({C}.T, {terminal})")
    imports = tail = ""
    if weights.set_point:
        imports = "import numpy as np\n\n"
        r = f"{_literal(weights.set_point)} * np.array({_literal(study.unit_set_point)})"
        head += f"r = {r}\n" if study.small or weighs_outputs else _STATE_WITH_OUTPUTS.format(r)
        cost.append("reference=r")
        tail = f"v = reg.feedforward({_first_time(study)})\n"
    if weights.gamma:
        cost += [f"disturbance={term('B')}", f"gamma={_literal(weights.gamma)}"]
    arguments = ["A", term("B"), "problem.t_final", *cost, f"R={_literal(weights.input)}", "E=E"]
    if study.functions:
        head = f"# Its t is the time that remains.\nT = problem.t_final\n{head}"
    if weighs_outputs or {"A", "B"} & set(study.functions):
        arguments.append("jumps=[T - t for t in problem.jumps if 0 <= t <= T]")
    call = _call("reg = solver.lqr", arguments, study.options)
    model = _MODEL.format(term("A", ".T"))
    return f"{imports}{model}{head}{call}\nK = reg.gain({_first_time(study)})\n{tail}"


def _first_time(study: RegulatorStudy) -> str:
    """Return 0, or the end of the horizon where there is no gain at 0."""
    return "0" if study.gains.t[0] == 0 else "problem.t_final"


def _filter(study: FilterStudy) -> str:
    weights = study.weights
    shapes = study.shapes
    imports = head = ""
    prior = f"solver.LowRank(x0, {_literal(weights.prior)})"
    if study.small:
        prior = _scaled(weights.prior, shapes.states)
    elif shapes.past_input is None:
        head = "x0 = [1.0] * problem.N\n"
    else:
        imports = "from scipy import sparse\nfrom scipy.sparse.linalg import spsolve\n\n"
        head = (
            "# The prior lies along the state in which an earlier input leaves the model.\n"
            "mass = sparse.eye_array(problem.N) if E is None else E\n"
            f"force = problem.B @ {_literal(shapes.past_input.inputs)}\n"
            f"x0 = spsolve(({_literal(shapes.past_input.rate)} * mass - A).tocsc(), force)\n"
        )
    arguments = [
        "A",
        "problem.C",
        "problem.t_final",
        "G=problem.B",
        f"process_noise={_literal(weights.process)}",
        f"measurement_noise={_scaled(weights.measurement, shapes.sensors)}",
        f"P0={prior}",
        "E=E",
    ]
    call = _call("flt = solver.kalman", arguments, study.options)
    return f"{imports}{_MODEL.format('problem.A.T')}{head}{call}\nL = flt.gain(problem.t_final)\n"


def _scaled(factor: float | None, diagonal: tuple[float, ...]) -> str:
    if set(diagonal) == {1}:
        return _literal(factor)
    if factor == 1:
        return _literal(diagonal)
    return f"[{_literal(factor)} * size for size in {_literal(diagonal)}]"


def _call(function: str, arguments: list[str], keywords: dict[str, Any]) -> str:
    arguments = [*arguments, *(f"{name}={_literal(value)}" for name, value in keywords.items())]
    line = f"{function}({', '.join(arguments)})"
    if len(line) <= 88:  # The width of Black and Ruff.
        return line
    return "\n".join([f"{function}(", *(f"    {argument}," for argument in arguments), ")"])


def _literal(value: Any) -> str:
    if isinstance(value, Controller):
        return _call("solver.Controller", [], value.changed_constants())
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_literal, value))}]"
    if isinstance(value, str):
        return f'"{value}"'
    return number_text(value) if isinstance(value, float) else repr(value)
