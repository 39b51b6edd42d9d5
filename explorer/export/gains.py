"""What a visitor takes away from the Control tab: the gains, and the call that gives them."""

import io

import numpy as np
from scipy.io import savemat

from explorer.request import number_text
from solver.studies.filter_study import FilterStudy
from solver.studies.regulator_study import RegulatorStudy
from solver.studies.study import Gains, Study

#: Excel reads 16,384 columns and older LibreOffice 1,024, of which one holds the time.
_MAX_COLUMNS = 1023
_MODEL = """\
# The problem is the model's control equation, which holds the transposes of A and E.
A = {}
E = None if problem.E is None else problem.E.T
"""
_STATE_WITH_OUTPUTS = "r = np.linalg.lstsq(problem.C, {})[0]  # A state with these outputs.\n"


def gains_csv(gains: Gains) -> bytes:
    """Return a table with every entry of the gain, whose indices count from 1.

    It has a row for each time, unless the entries are more: spreadsheets allow few columns.
    """
    matrices = _matrices(gains)
    names = [f"{gains.symbol}_{i + 1}_{j + 1}" for i, j in np.ndindex(matrices.shape[1:])]
    columns = matrices.reshape(gains.t.size, -1).T.tolist()
    table = [["t", *gains.t.tolist()]]
    table += [[name, *column] for name, column in zip(names, columns, strict=True)]
    rows = zip(*table, strict=True) if len(names) <= _MAX_COLUMNS else table
    return "".join(",".join(map(str, row)) + "\n" for row in rows).encode("ascii")


def gains_npz(gains: Gains) -> bytes:
    """Return t, and K or L with the time as the first axis, as ``gain(t)`` gives it."""
    file = io.BytesIO()
    np.savez(file, t=gains.t, **{gains.symbol: _matrices(gains)})  # type: ignore[arg-type]
    return file.getvalue()


def gains_mat(gains: Gains) -> bytes:
    """Return t, and K or L with the time as the last axis, so that K(:, :, i) is a matrix."""
    file = io.BytesIO()
    savemat(file, {"t": gains.t, gains.symbol: np.moveaxis(_matrices(gains), 0, -1)})
    return file.getvalue()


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
    terminal = _number(weights.terminal)
    C = "problem.C(0)" if "C" in study.functions else "problem.C"
    weighs_outputs = "C" in study.functions and not study.small
    if study.small:
        head = f"Q = {_list(weights.states)}\n"
        cost = ["Q=Q", f"terminal=[{terminal} * q for q in Q]"]
    else:
        head = ""
        cost = [f"C={term('C')}" if weighs_outputs else f"Q=solver.LowRank({C}.T)"]
        cost.append(f"terminal=solver.LowRank({C}.T, {terminal})")
    imports = tail = ""
    if weights.set_point:
        imports = "import numpy as np\n\n"
        r = f"{_number(weights.set_point)} * np.array({_list(study.target.values)})"
        head += f"r = {r}\n" if study.small or weighs_outputs else _STATE_WITH_OUTPUTS.format(r)
        cost.append("reference=r")
        tail = f"v = reg.feedforward({_first_time(study)})\n"
    if weights.gamma:
        cost += [f"disturbance={term('B')}", f"gamma={_number(weights.gamma)}"]
    arguments = ["A", term("B"), "problem.t_final", *cost, f"R={_number(weights.input)}", "E=E"]
    if study.functions:
        head = f"# Its t is the time that remains.\nT = problem.t_final\n{head}"
    if weighs_outputs or {"A", "B"} & set(study.functions):
        arguments.append("jumps=[T - t for t in problem.jumps if 0 <= t <= T]")
    call = _call("reg = solver.lqr", arguments, study)
    model = _MODEL.format(term("A", ".T"))
    return f"{imports}{model}{head}{call}K = reg.gain({_first_time(study)})\n{tail}"


def _first_time(study: RegulatorStudy) -> str:
    """Return 0, or the end of the horizon where there is no gain at 0."""
    return "0" if study.gains.t[0] == 0 else "problem.t_final"


def _filter(study: FilterStudy) -> str:
    weights = study.weights
    shapes = study.shapes
    imports = head = ""
    prior = f"solver.LowRank(x0, {_number(weights.prior)})"
    if study.small:
        prior = _scaled(weights.prior, shapes.states)
    elif shapes.past_input is None:
        head = "x0 = [1.0] * problem.N\n"
    else:
        imports = "from scipy import sparse\nfrom scipy.sparse.linalg import spsolve\n\n"
        head = (
            "# The prior lies along the state in which an earlier input leaves the model.\n"
            "mass = sparse.eye_array(problem.N) if E is None else E\n"
            f"force = problem.B @ {_list(shapes.past_input.inputs)}\n"
            f"x0 = spsolve(({_number(shapes.past_input.rate)} * mass - A).tocsc(), force)\n"
        )
    arguments = [
        "A",
        "problem.C",
        "problem.t_final",
        "G=problem.B",
        f"process_noise={_number(weights.process)}",
        f"measurement_noise={_scaled(weights.measurement, shapes.sensors)}",
        f"P0={prior}",
        "E=E",
    ]
    call = _call("flt = solver.kalman", arguments, study)
    return f"{imports}{_MODEL.format('problem.A.T')}{head}{call}L = flt.gain(problem.t_final)\n"


def _matrices(gains: Gains) -> np.ndarray:
    return gains.values if gains.symbol == "K" else gains.values.swapaxes(1, 2)


def _call(function: str, arguments: list[str], study: Study) -> str:
    arguments = [*arguments, *(f"{name}={_number(v)}" for name, v in study.options.items())]
    return "".join([f"{function}(\n", *(f"    {argument},\n" for argument in arguments), ")\n"])


def _scaled(factor: float | None, diagonal: tuple[float, ...]) -> str:
    if set(diagonal) == {1}:
        return _number(factor)
    if factor == 1:
        return _list(diagonal)
    return f"[{_number(factor)} * size for size in {_list(diagonal)}]"


def _list(values: tuple[float | None, ...] | None) -> str:
    return f"[{', '.join(map(_number, values or ()))}]"


def _number(value: float | None) -> str:
    assert value is not None  # A study holds the values that it used.
    return number_text(value)
