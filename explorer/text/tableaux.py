"""A tableau as the paper prints it, and the table of its order conditions."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from explorer.text.fragments import Html, html_table
from solver import Tableau
from solver.schemes.conditions import Condition
from solver.schemes.phi_functions import fraction_text

#: From an entry's Python to its HTML, in this order.
_TYPESET = {
    r"phi\((\d)\)": r"φ<sub>\1</sub>",
    r"phi\((\d), (.*?)\)": r"φ<sub>\1</sub>(\2z)",
    r"(\d+)/(\d+)": r'<span class="fraction"><span>\1</span><span>\2</span></span>',
    r"(\.\d{6})\d+": r"\1…",
    r"\*": "\u2009",
    "-": "−",
}
_NOTE = (
    '<p class="caption muted">Those of the highest order need hold only at z = 0. Here '
    "ψᵢ(z) = Σⱼ aᵢⱼ(z) cⱼ²/2 − cᵢ³ φ₃(cᵢz), and K is any matrix.</p>"
)


def layout(stages: Sequence[Sequence[Any]], weights: Sequence[Sequence[Any]]) -> Iterator[Any]:
    """Yield a table's HTML with the cells in between: rows of c and a, and under a rule, of b."""
    yield '<div class="scroll"><table class="tableau" aria-label="Tableau">'
    for index, row in enumerate([*stages, *(["", *row] for row in weights)]):
        yield '<tr class="weights">' if index == len(stages) else "<tr>"
        for cell in row:
            yield from ("<td>", cell, "</td>")
        yield "</tr>"
    yield "</table></div>"


def printed(tableau: Tableau) -> str:
    """Return the entries, typeset."""
    stages = [
        [fraction_text(c), *(repr(tableau.a.get((i, j), 0)) for j in range(2, i))]
        for i, c in enumerate(tableau.c, 2)
    ]
    weights = [[*map(repr, row)] for row in (tableau.b, tableau.b_embedded) if row]
    typeset = ([[*map(_typeset, row)] for row in rows] for rows in (stages, weights))
    return "".join(layout(*typeset)) if stages else "<p>With one stage, the tableau is empty.</p>"


def conditions(tableau: Tableau) -> str:
    """Return which conditions the scheme meets, and its embedded one."""
    checked = tableau.conditions()
    columns = {f"b: order {tableau.order}": checked}
    if tableau.adaptive:
        columns[f"b̄: order {tableau.embedded_order}"] = tableau.conditions(embedded=True)
    rows = [
        {"Order": str(condition.order), "Condition": condition.text}
        | {title: _verdict(column[i]) for title, column in columns.items()}
        for i, condition in enumerate(checked)
    ]
    return f"<div>{html_table('Order conditions', rows)}{_NOTE}</div>"


def _verdict(condition: Condition) -> Html:
    text = "✓ holds" if condition.holds else "✓ at z = 0"
    return Html(f'<span class="holds">{text}</span>' if condition.at_zero else "✗ fails")


def _typeset(text: str) -> str:
    for pattern, html in _TYPESET.items():
        text = re.sub(pattern, html, text)
    return text
