"""The visitor's own tableau, as one setting of text for each entry. Entries are never run."""

import ast
import functools
import math
import operator
import re
from collections.abc import Mapping
from typing import Any

from explorer.request import OWN
from solver import Tableau, phi
from solver.limits import MAX_PHI, MAX_STAGES
from solver.schemes.phi_functions import PhiSum, fraction_text

#: As many characters as a field takes.
MAX_LENGTH = 200
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
#: What people paste from a paper, and Python's spelling of it.
_SPELLINGS = str.maketrans(
    {"^": "**", "²": "**2", "³": "**3", "−": "-", "·": "*", "φ": "phi"}
    | dict(zip("₀₁₂₃₄₅₆₇₈₉", "0123456789", strict=True))
)
_OPERATORS: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: lambda value: value,
}
_FUNCTIONS: dict[str, Any] = {"phi": phi, "sqrt": math.sqrt}
_NODE = "a number above 0 and at most 1, such as 3/4"
_SUM = "multiples of phi(k) or phi(k, c), such as 2*phi(3)/c2^2"


class BadEntry(ValueError):
    """An entry cannot be read."""

    def __init__(self, name: str, text: str, wanted: str) -> None:
        super().__init__(f"{name} must be {wanted}, got {text[:40]!r}.")
        self.name = name
        self.wanted = wanted


def rows(stages: int) -> list[list[str]]:
    """Return the settings' names as the paper lays them out. The rows of weights have no node."""
    inner = range(2, stages + 1)
    weights = ([f"{row}{i}" for i in inner] for row in ("b", "bbar"))
    return [*([f"c{i}", *(f"a{i}{j}" for j in range(2, i))] for i in inner), *weights]


def names(stages: int) -> list[str]:
    """Return the same in one list, with the nodes first, since the others may use them."""
    return sorted((name for row in rows(stages) for name in row), key=lambda name: name[0] != "c")


def label(name: str) -> str:
    """Return an entry's symbol."""
    return name.replace("bar", "\N{COMBINING MACRON}").translate(_SUBSCRIPTS)


#: The entries' first texts. A blank one is 0, but a blank row of b̄ means no embedded scheme.
ENTRIES = {name: "1" * (name[0] == "c") for name in names(MAX_STAGES)}
ENTRIES |= {"b2": "2*phi(3)/c2^2", "bbar2": "0"}


def settings_of(tableau: Tableau) -> dict[str, Any]:
    """Return those that make a tableau the visitor's own."""
    entries = {f"a{i}{j}": repr(entry) for (i, j), entry in tableau.a.items()}
    entries |= {f"c{i}": fraction_text(c) for i, c in enumerate(tableau.c, 2)}
    for row, weights in (("b", tableau.b), ("bbar", tableau.b_embedded or ())):
        entries |= {f"{row}{i}": repr(weight) for i, weight in enumerate(weights, 2)}
    return ENTRIES | {"b2": "", "bbar2": ""} | entries | {"stages": len(tableau.c) + 1}


def tableau_of(settings: Mapping[str, Any]) -> Tableau:
    """Return the tableau that some settings spell out. Raises `BadEntry`."""
    return _read(tuple((name, settings[name]) for name in names(settings["stages"])))


@functools.lru_cache(maxsize=256)
def _read(texts: tuple[tuple[str, str], ...]) -> Tableau:
    nodes: dict[str, float] = {}
    entries: dict[str, PhiSum] = {}
    for name, text in texts:
        if name[0] == "c":
            nodes[name] = value = _evaluated(name, text, {}, _NODE)
            fits = isinstance(value, float) and 0 < value <= 1
        else:
            entries[name] = value = _evaluated(name, text or "0", nodes, _SUM) or PhiSum()
            fits = isinstance(value, PhiSum) and all(math.isfinite(w) for _, w in value.terms)
        if not fits:
            raise BadEntry(name, text, _NODE if name in nodes else _SUM)
    a = {(int(name[1]), int(name[2])): entry for name, entry in entries.items() if name[0] == "a"}
    b, lower = ([entries[name] for name in row] for row in rows(len(nodes) + 1)[-2:])
    embedded = lower != b and any(text for name, text in texts if "bar" in name)
    return Tableau(OWN, nodes.values(), a, b, lower if embedded else None)


def _evaluated(name: str, text: str, nodes: Mapping[str, float], wanted: str) -> Any:
    def value(node: ast.expr) -> Any:
        match node:
            case ast.Constant(int() | float() as number) if not isinstance(number, bool):
                return float(number)
            case ast.Name(word) if word in nodes:
                return nodes[word]
            case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)](value(operand))
            case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)](value(left), value(right))
            case ast.Call(ast.Name(word), arguments, []) if word in _FUNCTIONS:
                return _FUNCTIONS[word](*map(value, arguments))
        raise TypeError(node)

    try:
        python = re.sub(r"phi(\d)", r"phi(\1)", text.translate(_SPELLINGS))
        return value(ast.parse(re.sub(r"([\d)]) ?phi", r"\1*phi", python), mode="eval").body)
    except ArithmeticError:
        wanted = "a finite value, with no division by 0"
    except (SyntaxError, TypeError, ValueError, RecursionError, MemoryError) as error:
        if "phi(k, c)" in str(error):
            wanted = f"phi(k, c) with k from 1 to {MAX_PHI}, and c above 0 and at most 1"
    raise BadEntry(name, text, wanted)
