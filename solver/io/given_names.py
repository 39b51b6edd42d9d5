"""The caller's `names`: their two forms, and the variables that they point to."""

import posixpath
import re
from collections.abc import Mapping, Sequence

from solver.io.errors import ModelError, shortened
from solver.io.variables import Variable, inventory

Names = Mapping[str, str | None]

ROLES = ("A", "B", "C", "D", "E", "M", "K", "Cv", "G")
WEIGHTS = ("Q", "R", "N")
#: Far more than the names of all matrices need. It bounds the time that `_PAIR` can take.
_MAX_NAMES_TEXT = 2000
_PAIR = re.compile(r"\s*(\w+)\s*[=:]\s*(\S.*?)\s*")


def checked_names(names: Names | str | None, roles: Sequence[str] = ROLES) -> Names:
    """Return the caller's `names` as a mapping, or say what is wrong with them."""
    if isinstance(names, str) or names is None:
        names = _parsed(names or "")
    if not isinstance(names, Mapping) or not all(
        (role in roles and isinstance(name, str))
        or (role in (*roles, "Ts", "Delay") and name is None)
        for role, name in names.items()
    ):
        raise ModelError(
            f"names must map some of {', '.join(roles)} to a variable's name or None, or Ts "
            f"or Delay to None, as in {{'A': 'Ar', 'D': None}}; got {shortened(repr(names), 100)}."
        )
    if names.get("A") and any(names.get(role) for role in ("M", "K", "Cv")):
        raise ModelError(
            "names gives A, of a first-order model, together with M, K or Cv, of a second-order "
            "one. The mass matrix of a first-order model is called E."
        )
    return names


def _parsed(text: str) -> Names:
    names: dict[str, str | None] = {}
    # A comma in quotes is part of a file's name.
    for part in filter(str.strip, re.findall(r"""(?:"[^"]*"|[^,;])+""", text[:_MAX_NAMES_TEXT])):
        pair = _PAIR.fullmatch(part)
        if pair is None or "=" in re.sub(r'^".*"$', "", pair[2]):
            given = shortened(part.strip())
            raise ModelError(f"names must be written as in A=Ar, B=Br; got {given!r}.")
        role = pair[1].capitalize()
        name = pair[2].strip("'\"")
        if role in names:
            raise ModelError(f"names gives {role} twice.")
        names[role] = None if name.lower() == "none" else name
    return names


def written(names: Names) -> str:
    """Return `names` as text."""
    return ", ".join(
        f'{role}="{name}"' if re.search("[,;=]", name or "") else f"{role}={name}"
        for role, name in names.items()
    )


def named(found: Sequence[Variable], name: str) -> Variable:
    """Return the variable that has this name, in full or in short."""

    def spellings(variable: Variable) -> list[str]:
        base = posixpath.basename(variable.name)
        inner = base.rpartition(":")[2]
        return [base, inner, variable.file, inner.rpartition(".")[2], base.rpartition(".")[0]]

    matches = [variable for variable in found if variable.name == name]
    matches = matches or [v for v in found if name in spellings(v) and not v.is_hidden]
    # An object's A gives way to one in a struct.
    matches = [variable for variable in matches if not variable.in_object] or matches
    if len(matches) == 1:
        return matches[0]
    quoted = repr(shortened(name, 100))
    if matches:
        raise ModelError(f"{quoted} could be any of {inventory(matches)}. Give the full name.")
    raise ModelError(f"Nothing is called {quoted}. Found: {inventory(found) or 'nothing'}.")
