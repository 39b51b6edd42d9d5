"""A design's gain, its poles and the source of its weights, as HTML."""

from collections import defaultdict
from typing import Any

import numpy as np

from explorer.runs import DesignResult
from explorer.text.fragments import html_table, paragraph
from solver.rounding import ACCUMULATED_ROUNDING
from solver.studies.weights import ENTRIES, LETTERS

#: A gain with more states than this is left to the files, and more poles are not listed. By eye.
MAX_PRINTED_STATES = 40
_MAX_POLES = 12


def printed_gain(design: DesignResult) -> tuple[str, Any]:
    """Return the name and the matrix of K at the start or L at the end, unless it is too big."""
    study = design.study
    assert study is not None
    gains = study.gains
    if study.poles is None or gains.values.shape[-1] > MAX_PRINTED_STATES:
        return "", None
    if gains.symbol == "K":
        return "K" if study.infinite else "K(0)", gains.values[0]
    return "L" if study.infinite else f"L({gains.t[-1]:g})", gains.values[-1].T


def matrix_text(matrix: Any, digits: int = 10) -> str:
    """Write a matrix in MATLAB's notation, with a line for each row."""
    rows = (" ".join(f"{entry:.{digits}g}" for entry in row) for row in _cleaned(matrix))
    return "[" + ";\n ".join(rows) + "]"


def poles_text(poles: Any, states: int, dt: float | None) -> str:
    """List the slowest, each pair once, and say so if the loop is not stable."""
    upper = poles[:_MAX_POLES][poles[:_MAX_POLES].imag >= 0]
    listed = ", ".join(f"{z.real + 0.0:.5g}" + f" ± {z.imag:.5g}i" * bool(z.imag) for z in upper)
    head = "poles of the sampled loop" if dt else "closed-loop poles"
    if len(poles) > _MAX_POLES or states > MAX_PRINTED_STATES:
        head = f"{'largest' if dt else 'rightmost'} {head}"
    growth = abs(poles) - 1 if dt else poles.real
    verdict = " This gain, if it stays, is not stable." * bool(growth.max(initial=-1) >= 0)
    return f"{head.capitalize()}: {listed.replace('-', '−').replace('e−', 'e-')}.{verdict}"


def summary(design: DesignResult, actions: str = "") -> str:
    """Return the gain as a table, beside the poles, the weights' source and some buttons."""
    study = design.study
    assert study is not None
    name, matrix = printed_gain(design)
    N = study.gains.values.shape[-1]
    table = ""
    if matrix is not None:
        states = study.names.states or [f"state {i + 1}" for i in range(N)]
        is_filter = design.name == "filter"
        rows, columns = (states, study.names.outputs) if is_filter else (study.names.inputs, states)
        cells = ([f"{x:#.7g}".rstrip(".") if x else "0" for x in row] for row in _cleaned(matrix))
        lines = [
            {name: row, **dict(zip(columns, texts, strict=True))}
            for row, texts in zip(rows, cells, strict=True)
        ]
        table = html_table("Gain", lines, columns)
    poles = "" if study.poles is None else paragraph(poles_text(study.poles, N, study.gains.dt))
    words = f"<div>{poles}{paragraph(_sources(design), 'muted')}</div>"
    return f'<div class="gain">{table}{words}{actions}</div>'


def _sources(design: DesignResult) -> str:
    assert design.study is not None
    settings, own = design.request.settings, design.spec.own
    letters = defaultdict(list)
    for key, weight in design.study.reader.defaults.items():
        is_set = key in settings or (key == "Q" and not settings.keys().isdisjoint(ENTRIES))
        origin = f"from {own.origin if own else 'the problem'}" if weight.is_own else "suggested"
        letter = LETTERS[design.name][key]
        is_unused = design.study.infinite and letter in ("S", "P0")
        if not is_unused and (is_set or weight.text != "0"):
            letters["as set" if is_set else origin].append(letter)
    text = "; ".join(f"{', '.join(names)} {how}" for how, names in letters.items())
    is_sampled = design.name == "filter" and "dt" in settings
    return f"Weights: {text}." + " A sample's covariance is V over the sample time." * is_sampled


def _cleaned(matrix: Any) -> Any:
    """What is mere rounding beside the largest entry becomes 0."""
    return np.where(abs(matrix) > ACCUMULATED_ROUNDING * abs(matrix).max(), matrix, 0.0)
