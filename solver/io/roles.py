"""Which variable is which matrix of the model. Nothing but shapes is read."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

from solver.io import naming
from solver.io.context import LoadContext
from solver.io.errors import ModelError, TooLarge, UnclearModel, join_first
from solver.io.formats.objects import EXPORT
from solver.io.given_names import Names, named, written
from solver.io.variables import Variable, are_equal, inventory

#: The matrices that may stand beside A, and beside K.
_BESIDE = {"A": ("E", "B", "C", "D"), "K": ("M", "D", "E", "B", "C", "Cv")}
#: The names that may serve for a role, in order. A plant's control input is B2, and C2 its sensors.
_SPELLINGS = {"B": ("B", "B2", "Bu"), "C": ("C", "Cp", "C2", "Cy", "C1", "Cz")}
#: A plant's name counts only beside one of these. A lone B2 may as well belong to a second model.
_PLANT = {"B2": "B1", "Bu": "Bw"}
_FEEDTHROUGH = {"C2": "D22", "C1": "D12"}
#: Models that are offered as a choice. A judgement: each may need its files to be parsed.
_MAX_CHOICES = 100


@dataclass(frozen=True, eq=False)
class Candidate:
    """One way to take the variables for a model."""

    #: The variables by role, A or K first.
    parts: dict[str, Variable]
    tag: str
    #: Whether B and C carry the tag of A, where they were not named.
    is_consistent: bool
    #: The unused variables that stand near it and belong to no other model.
    beside: Sequence[Variable] = ()
    #: The fields of each model object in its file, and the arguments of each call, by their roles.
    objects: Sequence[Mapping[str, Variable]] = ()

    @property
    def state_role(self) -> str:
        """A, or K of a second-order model."""
        return next(iter(self.parts))

    @property
    def state(self) -> Variable:
        return self.parts[self.state_role]


def suffice(found: Sequence[Variable], names: Names) -> bool:
    """Say whether the variables hold all of a model, or of several."""
    try:
        return any(not _lacking(model, names) for model in RoleFinder(found, names).options())
    except ModelError:
        return False


class RoleFinder:
    """The variables, indexed by their scope and by what their names say."""

    def __init__(self, found: Sequence[Variable], names: Names) -> None:
        self._names = names
        self._named = {role: named(found, name) for role, name in names.items() if name}
        self._found = found
        self._index: dict[tuple[tuple[str, str], str, str], list[Variable]] = defaultdict(list)
        #: The files that have an A, or a K, of their own.
        self._whole: dict[tuple[str, str], set[str]] = defaultdict(set)
        for variable in (v for v in found if not (v.is_hidden or v in self._named.values())):
            for role, tag, *_ in naming.readings(variable.key):
                self._index[variable.scope, tag, role].append(variable)
                self._whole[role, tag].add(variable.file)

    def choose(self, context: LoadContext) -> Candidate:
        """Return the one model that the variables and `names` point to."""
        if not (options := self.options()):
            raise _missing(["A (or M and K, of a second-order model)"], self._found)
        model, *others = sorted(options, key=lambda option: option.state.in_object)
        model = self._with_neighbours(model)
        is_one = all(_is_copy(self._with_neighbours(other), model) for other in others)
        if not (is_one and (model.is_consistent or model.state_role in self._named)):
            raise _unclear(options, self._names)
        if missing := [role for role in _lacking(model, self._names) if role != "C"]:
            raise _missing(missing, self._found)
        for role, what in (("B", "the control input"), ("C", "the output")):
            if role not in self._names and (rival := self._rival(role, model)):
                context.note(
                    f"{model.parts[role].name} is taken for {what} {role}. For another, give "
                    f"{role}={rival.name} in names."
                )
        return model

    def options(self) -> list[Candidate]:
        """Return the models that deserve it most. Plain names go before others, and objects."""
        for role in _BESIDE:
            if state := self._named.get(role):
                tags = [r.tag for r in naming.readings(state.key) if r.role == role]
                return [self._model(role, state, tags[0] if tags else "")]
        models = list(self._candidates())
        with_input = [m for m in models if m.is_consistent and "B" in m.parts]
        if B := self._named.get("B"):  # Naming B chooses too.
            beside_B = [m for m in with_input if m.state.scope == B.scope]
            if matching := [m for m in beside_B if m.tag in naming.tags(B.key)]:
                return matching
            with_input = beside_B or with_input
        plain = list(filter(_is_plain, with_input))
        if len(plain) == 1:
            return plain
        whole = [m for m in models if not _lacking(m, self._names)]
        whole = [m for m in whole if m.is_consistent or _fits(m)]
        return list(dict.fromkeys(plain + whole)) or with_input or list(filter(_is_plain, models))

    def _rival(self, role: str, model: Candidate) -> Variable | None:
        """Return a plant's other input or output, if one of its kind was taken for the role."""
        spellings = ("B1", "B2", "Bu", "Bw") if role == "B" else _SPELLINGS["C"][2:]
        places = product([model.state.scope], (model.tag, ""), spellings)
        found = [variable for place in places for variable in self._index.get(place, ())]
        taken = model.parts.get(role)
        if taken not in found or (role, model.tag) in {r[:2] for r in naming.readings(taken.key)}:
            return None
        return next((variable for variable in found if variable is not taken), None)

    def _with_neighbours(self, model: Candidate) -> Candidate:
        """Return the model with what else could bear on it."""
        state = model.state
        folder, struct = state.scope
        inputs = {tag for scope, tag, role in self._index if (scope, role) == (state.scope, "B")}
        models = {t for t in inputs if t and self._has(state, t, model.state_role)} | {model.tag}
        beside = []
        objects: dict[tuple[str, str], dict[str, Variable]] = defaultdict(dict)
        lent = self._lent(self._found, model.state_role, state, model.tag)
        for variable in (v for v in lent if v not in model.parts.values()):
            inner = variable.scope[1]
            is_around = not inner or f"{struct}.".startswith(f"{inner}.")
            # A struct of parameters, which has no model of its own, may be about this one.
            has_model = self._has(variable, "", "A") or self._has(variable, "", "B")
            is_loose = variable.file == state.file and not has_model
            is_apart = variable.in_object or variable.is_hidden
            if variable.scope[0] == folder and (is_around or (is_loose and not is_apart)):
                if naming.owner(variable.key, models) in (None, model.tag):
                    beside.append(variable)
            elif is_apart and variable.file == state.file:
                objects[variable.scope][variable.key] = variable
        return replace(model, beside=beside, objects=list(objects.values()))

    def _candidates(self) -> Iterator[Candidate]:
        names = self._names
        may_be_first_order = "A" not in names and not self._named.keys() & {"M", "Cv"}
        for scope, tag in dict.fromkeys(key[:2] for key in self._index):
            states = self._spelled(scope, tag, "A") if may_be_first_order else []
            has_mass = "M" in self._named or self._index.get((scope, tag, "M"))
            stiffnesses = self._spelled(scope, tag, "K") if has_mass and "K" not in names else []
            # A lower-case a beside M and K is more likely a length or a Rayleigh coefficient.
            is_second_order = not states or (
                naming.is_lower_case(states[0].key, "A")
                and any(not naming.is_lower_case(K.key, "K") for K in stiffnesses)
            )
            if len(states) + len(stiffnesses) > _MAX_CHOICES:
                raise TooLarge(f"There are more than the limit of {_MAX_CHOICES} models. Give one.")
            for state in stiffnesses if is_second_order else states:
                yield self._model("K" if is_second_order else "A", state, tag)

    def _model(self, state_role: str, state: Variable, tag: str) -> Candidate:
        def find(role: str, tag: str) -> Variable | None:
            for spelling in _SPELLINGS.get(role, (role,)):
                is_lone = spelling in _PLANT and not self._has(state, tag, _PLANT[spelling])
                # Beside A2, C2 is the output of a second model.
                is_taken = spelling != role and self._has(state, spelling[1:], state_role)
                near = self._index.get((state.scope, tag, spelling), [])
                near = [v for v in self._lent(near, state_role, state, tag) if v is not state]
                near = _capitals_first([v for v in near if v.file == state.file] or near, spelling)
                if is_lone or is_taken or not near:
                    continue
                if len(near) > 1:
                    advice = f"Choose with names, as in {role[0]}={near[0].name}."
                    raise ModelError(f"{spelling} could be any of {inventory(near)}. {advice}")
                return near[0]
            return None

        B = self._named.get("B") or find("B", tag)
        has_own_input = B is not None and tag in naming.tags(B.key)
        # Beside A and B, the E without a tag is theirs, and not that of Ar and Br.
        shares_all = not (has_own_input and self._has(state, "", state_role))
        parts = {state_role: state}
        is_consistent = True
        for role in _BESIDE[state_role]:
            variable = self._named.get(role) if role in self._names else find(role, tag)
            may_share = tag and role not in self._names and (shares_all or role in "BC")
            if variable is None and may_share and (variable := find(role, "")):
                is_consistent &= role not in "BC"
            if variable is not None:
                parts[role] = variable
        if "C" in parts and "D" not in parts.keys() | self._names.keys():
            for role, own_tag, *_ in naming.readings(parts["C"].key):
                if role in _FEEDTHROUGH and (D := find(_FEEDTHROUGH[role], own_tag)):
                    parts["D"] = D
        if G := self._named.get("G"):
            parts["G"] = G
        return Candidate(parts, tag, is_consistent)

    def _has(self, near: Variable, tag: str, role: str) -> bool:
        return (near.scope, tag, role) in self._index

    def _spelled(self, scope: tuple[str, str], tag: str, role: str) -> list[Variable]:
        return _capitals_first(self._index.get((scope, tag, role), []), role)

    def _lent(self, among: Sequence[Variable], role: str, to: Variable, tag: str) -> list[Variable]:
        """A file with a model of its own lends nothing to another."""
        whole = self._whole[role, tag]
        return [v for v in among if v.file not in whole or v.file in (to.file, v.name)]


def _lacking(model: Candidate, names: Names) -> list[str]:
    needed = ["B"] + ["C"] * ("Cv" not in model.parts) + ["M"] * ("K" in model.parts)
    return [role for role in needed if role not in model.parts and role not in names]


def _is_copy(other: Candidate, model: Candidate) -> bool:
    """Say whether this is the model under another name, with nothing that could change it."""
    own = set(other.beside) - {*model.parts.values(), *model.beside}
    is_alone = all(are_equal(v, None) for v in own if naming.may_change_a_model(v.key))
    roles = other.parts | model.parts
    return is_alone and all(are_equal(other.parts.get(r), model.parts.get(r)) for r in roles)


def _capitals_first(variables: list[Variable], role: str) -> list[Variable]:
    return [v for v in variables if not naming.is_lower_case(v.key, role)] or variables


def _is_plain(model: Candidate) -> bool:
    """Say whether this is A beside B, or a set of files such as rail_A.mtx and rail_B.mtx."""
    state = model.state
    if state.in_object:
        return False
    if state.key in re.split("[.:]", state.name)[-1:] and state.name != state.file:
        is_parameter = state.key.islower() and state.known_shape() == (1, 1)
        return not (model.tag or is_parameter)
    is_clear = any(r.tag == model.tag and r.is_clear for r in naming.readings(state.key))
    return is_clear and (model.is_consistent or not model.tag)


def _fits(model: Candidate) -> bool:
    """Say whether A is square, and B is as long."""
    A = model.state.known_shape()
    B = model.parts["B"].known_shape() if "B" in model.parts else A
    return bool(A and B and A[0] == A[1] == (B[0] if min(B) > 1 else max(B)))


def _unclear(options: Sequence[Candidate], names: Names) -> UnclearModel:
    choices = {}
    for model in options[:_MAX_CHOICES]:
        shapes = {role: v.known_shape() if v.quick else None for role, v in model.parts.items()}
        role = model.state_role
        sizes = [
            f"{count:,} {noun}{'s' * (count != 1)}"
            for part, axis, noun in ((role, 0, "state"), ("B", 1, "input"), ("C", 0, "output"))
            if (shape := shapes.get(part)) and (count := shape[axis] * (2 if part == "K" else 1))
        ]
        shown = {role: v.name for role, v in model.parts.items() if role in "AKMBC"}
        choices[written(shown | dict(names))] = ", ".join(sizes) or "size unknown"
    listed = (f"names={names!r} ({sizes})" for names, sizes in choices.items())
    start = "There are several models" if len(options) > 1 else "The names leave the model in doubt"
    return UnclearModel(f"{start}. Choose with {join_first(listed, len(options), 20)}.", choices)


def _missing(roles: list[str], found: Sequence[Variable]) -> ModelError:
    advice = (
        "Give all the model's files together; if they or its variables have other names, say "
        f"which is which with names, as in {roles[0][0]}=the_name."
    )
    if roles[0] == "B":
        advice += " For a model that has no B, give B=None."
    found = [variable for variable in found if not variable.is_hidden]
    for variable in found:
        if re.fullmatch(r"(?:\w*ss|tf|zpk) object|object", variable.kind):
            advice = str(variable.error or f"This kind of object is not read. {EXPORT}")
        elif variable.error and roles[0][0] == "A":
            advice = f"{variable.error} {advice}"
            break
    listed = inventory(found) or "nothing"
    return ModelError(f"Cannot find the matrix {' or '.join(roles)}. Found: {listed}. {advice}")
