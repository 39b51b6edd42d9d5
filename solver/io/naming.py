"""What a name says of a matrix: its role, and the tag that the matrices of one model share.

``rail_A``, ``A_lo``, ``sysA`` and ``Af`` are each an A, with the tags rail, lo, sys and f.
"""

import re
from collections.abc import Set
from functools import lru_cache
from typing import NamedTuple

#: The matrices of a model, those of a plant with two inputs and outputs, and a constraint's.
_ROLE = r"(?P<role>[A-EGJKM]|C[pv])"
_PLANT_ROLE = r"(?P<role>[BC]_?[12]|B_?[uw]|C_?[yz]|D_?[12][12])"
_GAP = r"[._ -]"
#: Where a role clearly stands: alone or last, first, last after a small letter, or in the middle.
_PLACES = (
    rf"(?i:(?:(?P<before>.*){_GAP})?ROLE)(?P<after>)",
    rf"(?P<before>)(?i:ROLE){_GAP}(?P<after>.*)",
    r"(?P<before>.*[a-z\d])ROLE(?P<after>)",
    rf"(?P<before>.*){_GAP}(?i:ROLE){_GAP}(?P<after>.*)",
)
_CLEAR, _PLANT = (
    [re.compile(place.replace("ROLE", role)) for place in _PLACES] for role in (_ROLE, _PLANT_ROLE)
)
#: Af is read like this, but so is Area. Only a Bf and a Cf beside it tell them apart.
_POSSIBLE = re.compile(rf"(?P<before>){_ROLE}(?P<after>.+)", re.IGNORECASE)

_WORD = rf"(?:.*{_GAP})?(?:%s)(?:{_GAP}.*)?"
#: Names that are taken for the mass matrix, and names that only raise the question.
MASS = re.compile(_WORD % r"E|E(?i:mat|matrix)|[a-z]+E|(?:[a-z]*M|[mM])(?i:ass(?:mat|matrix)?)")
MAYBE_MASS = re.compile(
    _WORD % r"[EM](?:[a-zA-Z]|\d+|hat|bar|tilde|red|sys|full|fem|pod|mat|matrix)?|e|[a-z]+M"
    + r"|(?i:.*mass.*)"
)
DAMPING = re.compile(_WORD % r"[DG]|[CD](?:[a-z]|\d+|mat)|(?i:.*damp.*|gyro.*)")
CONSTRAINT = re.compile(r"(?i:.*constr.*)")
SAMPLE_TIME = re.compile(
    _WORD % rf"(?i:t{_GAP}?s|dt|t{_GAP}?sam\w*|sampl(?:e|ing){_GAP}?(?:time|period|interval|rate))"
    + r"|Ts\w|[a-z]+Ts"
)
#: Tags that by custom mark a model in discrete time.
DISCRETE = re.compile(r"(?:sys_?)?d|dis|dt|dis[ck]r?(?:et\w*)?", re.IGNORECASE)


class Reading(NamedTuple):
    """One way to read a name."""

    role: str
    tag: str
    is_capital: bool
    #: Whether the name is plainly built this way.
    is_clear: bool


@lru_cache(2**14)
def readings(key: str) -> tuple[Reading, ...]:
    """Return the ways to read a name, the likeliest first."""
    found: dict[tuple[str, str], Reading] = {}
    for patterns in (_CLEAR, _PLANT, [] if SAMPLE_TIME.fullmatch(key) else [_POSSIBLE]):
        if match := next(filter(None, (pattern.fullmatch(key) for pattern in patterns)), None):
            affixes = ((match[side] or "").strip("._ -") for side in ("before", "after"))
            role = match["role"].replace("_", "")
            tag = "_".join(filter(None, affixes))
            reading = Reading(role.capitalize(), tag, role[0].isupper(), patterns is _CLEAR)
            found.setdefault(reading[:2], reading)
    return tuple(found.values())


def tags(key: str) -> set[str]:
    """Return the tags that a name may have."""
    return {reading.tag for reading in readings(key)}


def owner(key: str, models: Set[str]) -> str | None:
    """Return the tag of the model that the name belongs to, as Ts_lo and lo_mass do to A_lo."""
    gaps = [gap.start() for gap in re.finditer(_GAP, key)]
    affixes = {part for at in gaps for part in (key[:at], key[at + 1 :])}
    return max((tags(key) | affixes) & models, key=len, default=None)


def is_lower_case(key: str, role: str) -> bool:
    """Say whether the name has this role as a small letter, which often means something else."""
    return any(reading.role == role and not reading.is_capital for reading in readings(key))


def is_matrix_name(key: str) -> bool:
    """Say whether a file or a sheet of this name is, by that alone, one part of a model."""
    is_role = any(r.is_capital and (r.is_clear or not r.tag) for r in readings(key))
    return is_role or any(kind.fullmatch(key) for kind in (MASS, SAMPLE_TIME))


def may_change_a_model(key: str) -> bool:
    """Say whether the name suggests a part that a model must not lose."""
    return any(kind.fullmatch(key) for kind in (MAYBE_MASS, DAMPING, CONSTRAINT, SAMPLE_TIME))
