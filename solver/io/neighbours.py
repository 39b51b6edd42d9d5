"""What stands beside a model and could change it: a sample time, a mass, a damping, a constraint.

Each is used, or stops the load with a question. A variable counts by its name and its shape.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solver.io import naming
from solver.io.context import LoadContext
from solver.io.errors import ModelError
from solver.io.given_names import Names
from solver.io.roles import Candidate
from solver.io.variables import EIGENVALUES, Variable, are_equal, inventory
from solver.limits import MAX_COLUMNS

#: A flow whose constraint G is stored apart.
FLOW = "M v' = A v + G p + B u, 0 = Gᵀv"
_MASS_ADVICE = "Say it with names: E={} for E x' = A x + B u, or E=None for x' = A x + B u."
#: A G of up to this many columns may be the noise input of a filter. A judgement: a flow's
#: constraint has a column for each pressure.
_FEW_NOISES = 8


@dataclass
class Neighbours:
    """The questions about one model, of which `parts` are kept and whose A or K is n×n."""

    model: Candidate
    parts: Mapping[str, Variable]
    names: Names
    n: int
    context: LoadContext

    def refuse_delay(self) -> None:
        """Refuse a model that an object or a call gives a time delay."""
        for delay in self._told("Delay"):
            if delay.is_hidden and not are_equal(delay, None):
                raise ModelError(
                    f"The model has a time delay, going by {delay.scope[1]}, and the equation has "
                    "no place for one. Save pade(sys, order), or leave it out with Delay=None."
                )

    def sample_times(self) -> list[Variable]:
        """Return those that are zero, and refuse a model that is sampled."""
        model, A = self.model, self.model.state
        beside = [v for v in model.beside if naming.SAMPLE_TIME.fullmatch(v.key)]
        beside = [v for v in beside if set(v.known_shape() or (1,)) <= {0, 1}]
        # A struct's own sample time, and those of objects and calls, overrule one that is beside.
        own = [v for v in beside if v.scope == A.scope and v.scope[1]]
        about = [(fields["A"], fields["Ts"]) for fields in self._related if "Ts" in fields]
        # A matrix that was made from this one may be sampled, if a call says this one's time.
        told = [Ts for M, Ts in about if M.kind or M.origins < A.origins or are_equal(M, A)]
        told = told or self._told("Ts")
        # A call within a function may be about any model.
        calls = (fields for fields in model.objects if "Ts" in fields and fields["Ts"].is_hidden)
        untraced = (call["Ts"] for call in calls if call["A"].kind and not call["A"].origins)
        beside += [v for v in untraced if not (v.kind or are_equal(v, None))]
        times = [*own, *(v for v in told if v.is_hidden or not own)] or beside
        for Ts in times:
            value = np.ravel(Ts.read()) if Ts.known_shape() else None
            if value is None or value.any():
                said = Ts if value is None else f"{Ts.name} = {value[0]:g}"
                raise ModelError(
                    f"The model seems to be in discrete time, going by {said}. Discrete time is "
                    "out of this solver's scope: give the model as it was before sampling."
                    + " If it is in continuous time after all, give Ts=None."
                    * (not Ts.in_object)
                )
        if not times and "A" not in self.names and naming.DISCRETE.fullmatch(model.tag):
            raise ModelError(
                f"The name {A.name} suggests discrete time, which is out of this solver's "
                "scope. If the model is in continuous time after all, give Ts=None."
            )
        for Ts in (v for v in beside if v not in times and not v.is_hidden):
            self.context.note(f"{times[0].name} says continuous time, so {Ts.name} was ignored.")
        return times

    def refuse_more_damping(self) -> None:
        """In a second-order model, a square G is gyroscopic, and belongs to the damping."""
        shapes = [self.parts[role].known_shape() for role in "DE" if role in self.parts]
        is_damped = "D" in self.names or (self.n, self.n) in shapes
        for variable in self.model.beside:
            role, is_settled = ("G", "G" in self.names) if variable.key == "G" else ("D", is_damped)
            if not is_settled and naming.DAMPING.fullmatch(variable.key) and self._fits(variable):
                raise ModelError(
                    f"{variable} may be a damping or gyroscopic matrix. If it is the only one, "
                    f"give D={variable.name} in names, and otherwise save their sum as D. If it "
                    f"is none, give {role}=None."
                )

    def constraint(self) -> Variable | None:
        """Return the one that `names` gives, or that leaves no doubt. Ask about any other."""
        has_mass = bool(self._masses or self.parts.keys() & {"E", "M"})
        found = [self.model.parts["G"]] if "G" in self.model.parts else []
        if "G" not in self.names:
            found = [v for v in self.model.beside if self._may_be_constraint(v, has_mass)]
        if not found:
            return None
        G = found[0]
        width = min(G.known_shape() or (0,))
        remedy = " If it is only an input of noise or disturbances, give G=None."
        remedy *= width <= MAX_COLUMNS
        if "K" in self.parts:
            raise ModelError(
                f"{G} looks like a constraint. On the positions of a second-order model it has "
                f"index 3, which is not solved. Give the model as {FLOW}.{remedy}"
            )
        has_M = any(self._is_called(v, "M") for v in [*self._masses, *self.parts.values()])
        is_sure = naming.CONSTRAINT.fullmatch(G.key) or has_M or (has_mass and width > _FEW_NOISES)
        if "G" in self.names or (is_sure and width and len(found) == 1):
            return G
        raise ModelError(
            f"{inventory(found)} looks like a constraint, as G in {FLOW}, and without it this "
            f"would be another model. If it is one, give G={G.name} in names.{remedy}"
        )

    def mass(self, *, is_flow: bool) -> Variable | None:
        """Return the mass matrix that has another name than E, if that name leaves no doubt."""
        A, E = self.model.state, self.parts.get("E")
        if E and E.went_into(A):
            raise ModelError(
                f"{A.name} was computed from {E}, so the model may have absorbed it. "
                + _MASS_ADVICE.format(E.name)
            )
        plain_M = [v for v in self._masses if self._is_called(v, "M")]
        if plain_M and "M" not in self.names:
            M = plain_M[0]
            if is_flow and E is None and self._masses == [M]:
                return M
            damping = f", D={E.name}" if E else ""
            raise ModelError(
                f"Beside {A} there is {M}, whose part in the model is unclear. Say it with names: "
                f"E={M.name} for M x' = A x + B u; K={A.name}{damping} for a second-order model "
                "with this stiffness; or M=None to leave it out."
            )
        told = [v for v in self._told("E") if v.known_shape() != (0, 0)]
        told = [v for v in told if not (E and are_equal(v, E))]
        found = [v for v in self._masses if v not in plain_M]
        found += [v for v in told if not any(are_equal(v, other) for other in found)]
        if not found or (E and not told):
            return None
        mass = found[0]
        is_sure = naming.MASS.fullmatch(mass.key) and mass.key != "E" and mass.scope == A.scope
        # With one state, every number has the size of a mass matrix.
        fits = self.n > 1 and self._fits(mass)
        if len(found) == 1 and E is None and is_sure and fits and not mass.went_into(A):
            note = f"{mass.name} is taken for the mass matrix E. If it is none, give E=None."
            self.context.note(note)
            return mass
        raise ModelError(
            f"Beside {A} there is {inventory(found)}, named like a mass matrix. "
            + _MASS_ADVICE.format(mass.name)
        )

    @cached_property
    def _related(self) -> list[Mapping[str, Variable]]:
        """The objects with the model's A, and the calls whose A also came from it, or led to it."""
        A = self.model.state

        def is_related(other: Variable) -> bool:
            if A.in_object and other.in_object:  # One object says nothing about another.
                return False
            is_traced = bool(other.is_hidden and other.origins and A.origins)
            is_computed = other.origins <= A.origins or A.origins <= other.origins
            return (is_traced and is_computed) or are_equal(other, A)

        return [parts for parts in self.model.objects if "A" in parts and is_related(parts["A"])]

    def _told(self, role: str) -> list[Variable]:
        return [fields[role] for fields in self._related if role in fields]

    @cached_property
    def _masses(self) -> list[Variable]:
        return list(filter(self._may_be_mass, self.model.beside))

    def _may_be_mass(self, variable: Variable) -> bool:
        is_plain = bool(naming.MASS.fullmatch(variable.key))
        if not (is_plain or naming.MAYBE_MASS.fullmatch(variable.key)):
            # JSON has no sparse matrices, so people write them as objects.
            return variable.scope[1].rpartition(".")[2] == "E"
        if (shape := variable.known_shape()) is None:
            return is_plain and variable.kind not in ("text", "function", EIGENVALUES)
        is_diagonal = "ass" in variable.key and sorted(shape) == [1, self.n]
        return is_diagonal or self._fits(variable)

    def _may_be_constraint(self, variable: Variable, has_mass: bool) -> bool:
        says_so = naming.CONSTRAINT.fullmatch(variable.key)
        # Beside a mass matrix, J is a divergence. Without one it is more likely an inertia.
        if not (says_so or self._is_called(variable, "GJ" if has_mass else "G")):
            return False
        if (shape := variable.known_shape()) is None:
            return variable.name == variable.file
        n = self.n
        fits = 0 < min(shape) < n and max(shape) in (n, n + bool(variable.table()))
        if fits and not (has_mass or says_so) and shape[1] <= _FEW_NOISES and shape[0] >= n:
            self.context.note(f"{variable} is taken for an input of noise, not a constraint.")
            return False
        return fits

    def _is_called(self, variable: Variable, roles: str) -> bool:
        """Say whether its name has one of the roles as a capital, with the model's tag or none."""
        capitals = (r for r in naming.readings(variable.key) if r.is_capital)
        return any(r.role in roles and r.tag in ("", self.model.tag) for r in capitals)

    def _fits(self, variable: Variable) -> bool:
        """Say whether this is n×n, or a table that may be so without its numbering or as a list."""
        shape, n = variable.known_shape(), self.n
        if shape is None or not variable.table():
            return shape == (n, n)
        return set(shape) <= {n, n + 1} or (shape[1] == 3 and shape[0] >= n)
