"""A script's variables: their values, or else the statement that has made them unknown."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from solver.io import naming
from solver.io.context import LoadContext
from solver.io.errors import ModelError, TooLarge, shortened
from solver.io.expressions import MAX_COMPUTED_ENTRIES, MISFIT, Expression
from solver.io.operations import check_extent
from solver.io.statements import Token, outermost, text_of
from solver.io.variables import EIGENVALUES, Variable, held, unusable
from solver.validation import Array

#: What a look at a variable or a token counts in entries. A judgement of its time.
LOOK = 5
#: Functions whose result is not their argument's model: it is sampled, or is a response.
_MAKES_ANOTHER = re.compile(r"c2dm?|expm|step|lsim|initial|\w+info|allmargin|ode\d\w*")


class _Unknown(ModelError):
    """A value depends on a variable that is unknown, which is the argument."""


class Workspace:
    """The variables that the statements so far have set."""

    def __init__(self, file: str, context: LoadContext) -> None:
        self.variables: dict[str, Variable] = {}
        self.file = file
        self.context = context
        self.statement: list[Token] = []
        self._structs: set[str] = set()
        self._entries = 0
        self._has_unseen = False

    @property
    def where(self) -> str:
        """The present statement's place, for a message."""
        return f"{self.file}, line {self.statement[0].line}"

    def holds(self, name: str) -> bool:
        """Say whether this is a variable or a struct."""
        return name in self.variables or name in self._structs

    def is_object(self, name: str) -> bool:
        """Say whether this is a model such as ss makes, and not a struct."""
        return f"{name}.A" in self.variables and self.variables[f"{name}.A"].in_object

    def fields(self, name: str) -> dict[str, Variable]:
        """Return those of a struct or an object, by their own names."""
        parts = (part for part in self._parts(name) if part != name)
        return {part.removeprefix(f"{name}."): self.variables[part] for part in parts}

    def evaluated(self, name: str, source: list[Token], index: Sequence[Token] = ()) -> Variable:
        """Return the variable as an assignment would leave it."""
        tokens: Sequence[str] = [name, *index, *source] if index else source
        try:
            value = Expression(source, self._value, self.spend).value()
            value = self._with_part(name, [*index], value) if index else value.copy()
            self.spend(0 if index else value.size)
            variable = held(name, value)
        except TooLarge:
            raise
        except _Unknown as unknown:
            (cause,) = unknown.args
            kind = cause.kind.replace(EIGENVALUES, f"line {self.statement[0].line}")
            variable = unusable(name, kind, cause.error)
        except (ValueError, IndexError, ArithmeticError) as error:
            variable = self.unknown(name, str(error) if isinstance(error, ModelError) else MISFIT)
        return self._traced(variable, tokens)

    def copied(self, name: str, variable: Variable, **changes: Any) -> Variable:
        """Return a variable under another name, safe from assignments to its entries."""
        if not variable.kind:
            value = variable.read().copy()
            self.spend(value.size)
            changes["read"] = lambda: value
        return replace(variable, name=name, **changes)

    def set(self, variable: Variable) -> None:
        """Replace a variable. Its fields go, or become unknown with it."""
        name = variable.name
        self.context.count(self.file, name not in self.variables)
        for old in self._parts(name):
            gone = self.variables.pop(old)
            if variable.kind and old != name:
                lost = replace(variable, in_object=gone.in_object, origins=gone.origins)
                self.variables[old] = replace(lost, name=old)
        self._structs.update([name.partition(".")[0]] * ("." in name))
        is_number = variable.known_shape() == (1, 1)
        origins = frozenset() if is_number else variable.origins or frozenset([self._entries])
        self.variables[name] = replace(variable, origins=origins)

    def set_fields(self, name: str, fields: dict[str, Variable]) -> None:
        """Replace a variable by a struct or an object."""
        for old in self._parts(name):
            del self.variables[old]
        for field, part in fields.items():
            self.set(self.copied(f"{name}.{field}", part))

    def lose(self, name: str, reason: str, *, is_spectrum: bool = False) -> None:
        """Make a variable unknown, with all its fields."""
        lost = self._traced(self.unknown(name, reason), self.statement)
        is_field = name in self.variables and self.variables[name].in_object
        self.set(replace(lost, kind=EIGENVALUES if is_spectrum else lost.kind, in_object=is_field))

    def lose_all(self, command: str) -> None:
        """Make every variable unknown."""
        if not self._has_unseen:
            self.context.note(f"{self.where}: what {command} may set was not read.")
        self._has_unseen = True
        self.spend(LOOK * len(self.variables))
        for name in [name for name, variable in self.variables.items() if not variable.kind]:
            self.lose(name, "It could set any variable.")

    def unknown(self, name: str, reason: str) -> Variable:
        """Return a variable whose error names the present statement."""
        text = shortened(text_of(self.statement[:60]), 60)
        error = ModelError(
            f"{self.where}: {text!r} may change the model, and is not read. {reason} Write the "
            "numbers out, or run the script in MATLAB and save the matrices as .mat."
        )
        return unusable(name, f"line {self.statement[0].line}", error)

    def spend(self, entries: int) -> None:
        """Count computed entries against the limit."""
        self._entries += entries
        if self._entries > MAX_COMPUTED_ENTRIES:
            raise TooLarge(
                f"{self.where}: the script passes the limit of {MAX_COMPUTED_ENTRIES:,} computed "
                "entries. Run it in MATLAB, and save the matrices as .mat."
            )

    def _traced(self, variable: Variable, tokens: Sequence[str]) -> Variable:
        """Add what it comes from, going by the names alone, so that its value may be unknown."""
        self.spend(len(tokens))
        words = {token for token in tokens if token[0].isalpha()}
        used = [v for word in words for n in (f"{word}.A", word) if (v := self.variables.get(n))]
        self.spend(sum(len(v.sources) + len(v.origins) for v in used))
        sources = frozenset(words).union(*(v.sources for v in used))
        # Sampling, as by c2d, expm(A*h) or eye(n) + h*A, makes another model.
        is_sampled = (
            any(map(_MAKES_ANOTHER.fullmatch, words))
            or any(map(naming.SAMPLE_TIME.fullmatch, words))
            or any(naming.DISCRETE.fullmatch(tag) for tag in naming.tags(variable.name))
            or ("eye" in words and "[" not in tokens)
        )
        origins = frozenset[int]().union(*(v.origins for v in used if not is_sampled))
        return replace(variable, sources=sources, origins=origins)

    def _with_part(self, name: str, index: list[Token], value: Array) -> Array:
        """Return the variable with `value` at the index. As in MATLAB, it grows to hold that."""
        if outermost(index) != ["("] or not value.size:
            raise ModelError("Only numbers can be assigned, and only to rows and columns.")
        matrix = self._value(name)
        if matrix is None and (self._has_unseen or self.holds(name)):
            raise ModelError(f"The rest of {name} is not known.")
        matrix = np.zeros((0, 0), value.dtype) if matrix is None else matrix
        if not matrix.size and (":" in index or "end" in index):
            raise ModelError(f"The size of {name} is not known.")
        if matrix.dtype != value.dtype and (matrix.dtype == bool or not matrix.size):
            raise ModelError("It mixes numbers with true and false.")
        place = Expression(index, self._value, self.spend).place(matrix.shape)
        part = np.broadcast_shapes(*(where.shape for where in place))
        growth = [max(w.max() + 1 - size, 0) for w, size in zip(place, matrix.shape, strict=True)]
        if value.size > 1 and value.shape != part:
            if not (1 in value.shape and 1 in part):
                raise ModelError("Its two sides differ in size.")
            value = value.reshape(part)
        if any(growth):
            check_extent(*np.add(matrix.shape, growth))
            matrix = np.pad(matrix, [(0, more) for more in growth])
            self.spend(matrix.size)
        self.spend(part[0] * part[1])
        # By columns, which decides where an index repeats.
        matrix[tuple(where.T for where in place)] = value.T.copy()
        return matrix

    def _value(self, name: str) -> Array | None:
        owner, _, field = name.rpartition(".")
        variable = self.variables.get(name)
        if variable is None and (other := self.variables.get(f"{owner}.{field.upper()}")):
            variable = other if other.in_object else None  # An object ignores letter case.
        if variable is None and (whole := self.variables.get(name.partition(".")[0])):
            variable = whole if whole.kind else None
        if variable and variable.kind:
            raise _Unknown(variable)
        if variable is None and self.fields(name):
            raise ModelError(f"Of {name}, only the matrices are read.")
        return variable.read() if variable else None

    def _parts(self, name: str) -> list[str]:
        if name.partition(".")[0] not in self._structs:
            return [name] if name in self.variables else []
        self.spend(LOOK * len(self.variables))
        return [other for other in self.variables if f"{other}.".startswith(f"{name}.")]
