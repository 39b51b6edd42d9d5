"""Python that reproduces what is on the page."""

import pickle
import re
from collections.abc import Mapping
from functools import lru_cache
from types import FunctionType
from typing import Any

import numpy as np
from scipy import sparse

from explorer.request import (
    DesignRequest,
    ExhibitRequest,
    OwnModel,
    ProblemSpec,
    Request,
    RunRequest,
    SweepRequest,
    number_text,
)
from explorer.runs import DesignResult, Result
from solver import METHODS, Controller, LowRank, Tableau
from solver.problem.definition import functions_of
from solver.problem.functions import TimeFunction, transposed
from solver.problem.interpolation import Spline
from solver.schemes.method import Method
from solver.studies.filter_study import PROBED, FilterStudy
from solver.studies.regulator_study import RegulatorStudy
from solver.studies.weights import OUTPUTS

#: Up to this many states a sparse matrix is written in full, and a model is written out even if its
#: file is known. Beyond so many entries a script is too long for the page. Both are judgements.
MAX_DENSE_STATES = 30
MAX_WRITTEN_ENTRIES = 1_100_000
_IMPORTS = {
    "dataclasses": "import dataclasses",
    "math": "import math",
    "np": "import numpy as np",
    "pickle": "import pickle",
    "pkgutil": "import pkgutil",
    "sparse": "from scipy import sparse",
}
_PRINT_POINTS = """points = list(sweep)
for point in points:
    print(point.method, point.steps, point.error_max, point.error_at, point.error_final)
"""
_MODEL = """\
# The problem is the model's control equation, which holds the transposes of A and E.
A = {}
E = None if problem.E is None else problem.E.T"""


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
            return with_imports(f"{_problem(spec)}\n{schemes}{call}\nprint(sol)\n")
        case SweepRequest(spec, keywords) as sweep:
            schemes, names = _schemes(sweep.schemes)
            given = {k: v for k, v in keywords.items() if v is not None or k == "tolerances"}
            del given["methods"]
            arguments = ["problem", f"methods=[{', '.join(names)}]"]
            call = _call("sweep = solver.work_precision", arguments, given)
            return with_imports(f"{_problem(spec)}\n{schemes}{call}\n{_PRINT_POINTS}")
        case DesignRequest(spec) if isinstance(result, DesignResult) and result.study:
            return with_imports(f"{_problem(spec)}\n\n{design_source(result.study)}")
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
    if spec.own is None:
        return _call(f"problem = solver.benchmarks.{spec.benchmark}", [], dict(spec.values))
    return f"t_final = {number_text(spec.t_final)}\n{_own_problem(spec.own)}"


def _typed(texts: Mapping[str, str]) -> str:
    lines = [f"{role} = solver.io.parse_matrix({text!r})" for role, text in texts.items()]
    # B may be typed as a row.
    matrices = f"A, B.reshape(len(A), -1), {'C' if 'C' in texts else None}{', E' * ('E' in texts)}"
    return "\n".join([*lines, f"problem = solver.System({matrices}).riccati(t_final)"])


@lru_cache(maxsize=4)
def _own_problem(own: OwnModel) -> str:
    """Return the lines that build it. Small matrices are written out, and so need no file."""
    p = own.problem
    if p is None:
        return _typed(own.typed)
    if own.code and p.N > MAX_DENSE_STATES:
        return own.code
    matrices = {name: M for name in "ABCEQRS" if (M := getattr(p, name)) is not None}
    matrices |= {"X0": p.X0} if p.X0.rank else {}
    matrices |= {"jumps": p.jumps} if functions_of(p) and p.jumps else {}
    if p.X0.L.size + sum(map(_stored, matrices.values())) > MAX_WRITTEN_ENTRIES:
        return (
            f"p = ...  # Your solver.Problem with {p.N:,} states, too large to write out.\n"
            "problem = dataclasses.replace(p, t_final=t_final)"
        )
    arguments = ["A", "B", "C", "t_final", *(f"{name}={name}" for name in list(matrices)[3:])]
    lines = ["# The matrices of the Riccati equation: for a model, A and E are its transposes."]
    lines += [f"{name} = {_literal(M)}" for name, M in matrices.items()]
    return "\n".join([*lines, f"problem = solver.Problem({', '.join(arguments)})"])


def _stored(matrix: Any) -> Any:
    if callable(matrix):
        return len(pickle.dumps(matrix)) // 8
    return matrix.nnz if sparse.issparse(matrix) else np.count_nonzero(getattr(matrix, "D", matrix))


def design_source(study: RegulatorStudy | FilterStudy) -> str:
    """Return Python that leaves the study's design in ``reg`` or ``flt``. It needs ``problem``."""
    lines = [_MODEL.format(_term(study, "A", ".T"))]
    if study.functions:
        lines.append("T = problem.t_final  # The problem's t is the time that remains.")
    named = {id(X.L): name for name, X in study.reader.symbols.items() if isinstance(X, LowRank)}
    factors = {OUTPUTS: "problem.C(0).T" if "C" in study.functions else "problem.C.T", PROBED: "x0"}
    written = {}
    for key, value in study.arguments.items():
        if isinstance(value, LowRank) and (factor := factors.get(named.get(id(value.L), ""))):
            written[key] = f"solver.LowRank({factor}, {_literal(value.D[0, 0])})"
            lines += _probed_state(study) if factor == "x0" else []
        elif sparse.issparse(value) and (
            multiple := _multiple(value, study.reader.symbols.get("E"))
        ):
            written[key] = f"{_literal(multiple)} * E"
        else:
            written[key] = _literal(value)
    horizon = "math.inf" if study.infinite else "problem.t_final"
    if isinstance(study, FilterStudy):
        C = written.pop("C", "problem.C")
        arguments = ["A", C, horizon, *map("=".join, ({"G": "problem.B"} | written).items()), "E=E"]
        if dt := study.gains.dt:
            lines.append(f"t = {_literal(dt)} * np.arange({study.gains.t.size})")
            lines.append(
                "y = np.zeros((t.size, len(problem.C)))  # Your samples. L is the same for any."
            )
            lines += [_call("est = solver.estimate", ["A", C, "t", "y", *arguments[3:]], {})]
        else:
            lines += [_call("flt = solver.kalman", arguments, {})]
        gain = "est.gains[-1]" if dt else "flt.gain(problem.t_final)"
        lines += [f"L = {gain}", "print(L)"] * (study.poles is not None)
    else:
        lines += _regulator(study, horizon, written)
    return "\n".join(lines) + "\n"


def _multiple(weight: Any, mass: Any) -> float:
    """Return the number by which a weight is a multiple of the mass matrix, or 0 if it is none."""
    if not sparse.issparse(mass) or weight.shape != mass.shape:
        return 0.0
    factor = float(f"{weight.max() / mass.max():.14g}")
    return factor if abs(weight - factor * mass).max() <= 1e-13 * weight.max() else 0.0


def _regulator(study: RegulatorStudy, horizon: str, written: dict[str, str]) -> list[str]:
    if written.get("disturbance") == "None":
        written["disturbance"] = _term(study, "B")
    if (factor := study.output_factor) is not None:
        written["C"] = _term(study, "C", f" * {_literal(factor)}" * (factor != 1))
    elif "reference" in written and study.reference_in_outputs:  # A state with these outputs.
        written["reference"] = f"np.linalg.lstsq(problem.C, {_literal(study.wanted)})[0]"
    if any("lambda" in text for text in (*written.values(), _term(study, "A"), _term(study, "B"))):
        written["jumps"] = "[T - t for t in problem.jumps if 0 <= t <= T]"
    arguments = ["A", _term(study, "B"), horizon, *map("=".join, written.items()), "E=E"]
    lines = [_call("reg = solver.lqr", arguments, {})]
    if study.gains.t.size:  # A design that failed may have a gain at the end alone.
        t = "0" if study.gains.t[0] == 0 else "problem.t_final"
        lines += [f"K = reg.gain({t})", *[f"v = reg.feedforward({t})"] * ("reference" in written)]
        lines.append("print(K)")
    return lines


def _term(study: RegulatorStudy | FilterStudy, name: str, tail: str = "") -> str:
    varies = name in study.functions
    return f"lambda t: problem.{name}(T - t){tail}" if varies else f"problem.{name}{tail}"


def _probed_state(study: RegulatorStudy | FilterStudy) -> list[str]:
    if (past := study.past_input) is None:
        return ["x0 = [1.0] * problem.N"]
    return [
        "# The prior lies along the state in which an earlier input leaves the model.",
        "mass = sparse.eye_array(problem.N) if E is None else E",
        f"force = problem.B @ {_literal(past.inputs)}",
        f"x0 = sparse.linalg.spsolve(({_literal(past.rate)} * mass - A).tocsc(), force)",
    ]


def with_imports(code: str) -> str:
    """Put the imports that some code needs before it."""
    needed = (line for name, line in _IMPORTS.items() if re.search(rf"\b{name}\.", code))
    return "\n".join([*needed, "import solver", "", code])


def _call(function: str, arguments: list[str], keywords: dict[str, Any]) -> str:
    arguments = [*arguments, *(f"{name}={_literal(value)}" for name, value in keywords.items())]
    line = f"{function}({', '.join(arguments)})"
    if len(line) <= 88:  # The width of Black and Ruff.
        return line
    return "\n".join([f"{function}(", *(f"    {argument}," for argument in arguments), ")"])


def _function(term: TimeFunction) -> str:
    """Name the caller's function, or list its samples. Whatever reaches a worker can be pickled."""
    is_as_given = term.counts_back_from is None and transposed not in term.conversions
    given = term.given if is_as_given else None
    if isinstance(given, FunctionType):
        return f'pkgutil.resolve_name("{given.__module__}:{given.__qualname__}")'
    if isinstance(given, Spline):
        times, degree = given.times.tolist(), given.spline.k if given.spline.k < 2 else 3
        return f"solver.interpolate({_literal(times)}, {_literal([*map(given, times)])}, {degree})"
    return f"pickle.loads({pickle.dumps(term)!r})"


def _literal(value: Any) -> str:
    if isinstance(value, TimeFunction):
        return _function(value)
    if isinstance(value, Controller):
        return _call("solver.Controller", [], value.changed_constants())
    if isinstance(value, LowRank):
        return f"solver.LowRank({_literal(value.L)}, {_literal(value.D)})"
    if sparse.issparse(value) and max(value.shape) > MAX_DENSE_STATES:
        M = sparse.coo_array(value)
        parts = M.data.tolist(), (M.row.tolist(), M.col.tolist())
        return f"sparse.coo_array({parts}, shape={M.shape})"
    if sparse.issparse(value) or isinstance(value, np.ndarray | np.generic):
        M = value.toarray() if sparse.issparse(value) else value
        is_sparse = M.ndim == 2 and max(M.shape) > MAX_DENSE_STATES and 4 * _stored(M) < M.size
        return f"{_literal(sparse.coo_array(M))}.toarray()" if is_sparse else _literal(M.tolist())
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_literal, value))}]"
    if isinstance(value, str):
        return f'"{value}"'
    return number_text(value) if isinstance(value, float) else repr(value)
