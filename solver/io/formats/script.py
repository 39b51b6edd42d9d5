"""MATLAB scripts that assign numbers and matrices. They are parsed, and never run.

A statement that is not understood makes unknown whatever it could change. That is an error only if
the model needs such a variable, and the error then names the statement's line.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from fnmatch import fnmatchcase
from itertools import accumulate

import numpy as np

from solver.io import limits
from solver.io.context import LoadContext
from solver.io.errors import ModelError, TooLarge, shortened
from solver.io.formats.expressions import Expression
from solver.io.formats.statements import CLOSING, NAME, OPENING, Statement, statements
from solver.io.notation import MAX_COMPUTED_ENTRIES, Token, check_extent
from solver.io.variables import EIGENVALUES, Variable, held, unusable
from solver.validation import Array

_BLOCK = re.compile(r"if|for|parfor|while|switch|try|spmd|do|unwind_protect|arguments|function")
_END = re.compile(r"end(?:if|for|parfor|while|switch|function|_try_catch|_unwind_protect)?|until")
#: Commands that can set any variable. So can a lone name, which may be another script.
_SETS_ANY = {"load", "run", "eval", "evalc", "evalin", "assignin", "source", "uiopen", "uiimport"}
_SETS_NONE = re.compile(
    r"cl[acf]|close|figure|hold|grid|box|legend|axis|colorbar|drawnow|shg|pause|tic|toc|format|"
    r"home|whos?|beep|diary|save|else|otherwise|catch|break|continue|ans|unwind_protect_cleanup"
)
#: Functions that give eigenvalues, often as E; and that take the A of a model in discrete time.
_EIGENVALUES = re.compile(r"eigs?|pole|d?lq(?:r|e|i|ry|rd)|i?[cd]are")
_DISCRETE = ("dlqr", "dlqe", "dare", "idare", "dlyap")
_FIELDS = {"ss": ("A", "B", "C", "D", "Ts"), "dss": ("A", "B", "C", "D", "E", "Ts")}
#: What a look at a variable or token, and a statement, count in entries. Judgements of their times.
_LOOK = 5
_STATEMENT = 200
#: A line that assigns a matrix.
ASSIGNMENT = re.compile(rb"(?m)^[ \t]*+\w++[ \t]*+=[ \t]*+\[")


def script_variables(file: str, text: bytes, context: LoadContext) -> list[Variable]:
    """List the variables as they are at the end of the script."""
    if len(text) > limits.MAX_SCRIPT_CHARACTERS:
        raise TooLarge(
            f"{file} is past the limit of {limits.MAX_SCRIPT_CHARACTERS:,} characters for a "
            "script. Run it in MATLAB, and save the matrices as .mat."
        )
    workspace = _Workspace(file, context)
    for statement, uncertain in _reached(file, statements(file, text.decode())):
        workspace.follow(statement, uncertain)
    return list(workspace.variables.values())


def _reached(file: str, script: Iterator[Statement]) -> Iterator[tuple[Statement, str]]:
    """Yield the statements that may run, each with the reason why it may not, or more than once."""
    blocks: list[tuple[str, int]] = []
    functions = 0
    after_return = ""
    for number, statement in enumerate(script):
        word = statement.tokens[0][1]
        if word == "function" and number == 0:  # The body of a function file is read as a script.
            yield statement, ""
            continue
        if _END.fullmatch(word):
            if not blocks:
                return
            functions -= blocks.pop()[0] == "function"
            continue
        is_opening = _BLOCK.fullmatch(word) and [t for _, t in statement.tokens[1:2]] != ["="]
        if is_opening:
            blocks.append((word, statement.line))
            functions += word == "function"
        if functions:
            continue
        if word == "return":
            if not blocks:
                return
            after_return = f"It follows the return on line {statement.line}."
        elif len(statement.tokens) > 1 or not is_opening:
            within = blocks and "It is within the {} of line {}.".format(*blocks[-1])
            yield statement, within or after_return
        if blocks and statement.tokens[-1][1] == "end" and len(statement.tokens) > 1:
            blocks.pop()
    if blocks and not functions:
        word, line = blocks[-1]
        raise ModelError(f"{file}, line {line}: this {word} has no end.")


class _Unknown(ModelError):
    """A value depends on a variable that is unknown."""

    def __init__(self, variable: Variable) -> None:
        self.variable = variable


class _Workspace:
    """The variables that the statements so far have set."""

    def __init__(self, file: str, context: LoadContext) -> None:
        self.variables: dict[str, Variable] = {}
        self._file = file
        self._context = context
        self._structs: set[str] = set()
        self._entries = 0
        self._has_unseen = False
        self._statement = Statement(0, [])
        self._sources: set[str] = set()

    def follow(self, statement: Statement, uncertain: str) -> None:
        """Apply one statement. Given why it is `uncertain`, what it sets becomes unknown."""
        self._statement = statement
        self._spend(_STATEMENT)
        tokens = statement.tokens
        words = [token for _, token in tokens]
        outside = _outside(tokens)
        signs = [i for i in outside if words[i] == "="]
        self._note_models(words, signs)
        if words[0] == "function":
            for name in filter(NAME.fullmatch, words[[*words, "("].index("(") :]):
                self._lose(name, f"{name} is an argument, whose value is not in the file.")
        elif not signs:
            self._command(words, uncertain)
        elif uncertain or len(signs) > 1 or not NAME.fullmatch(words[0]):
            is_spectrum = _EIGENVALUES.fullmatch("".join(words[signs[0] + 1 : signs[0] + 2]))
            for name in _targets(tokens[: signs[-1]]):
                self._lose(
                    name, uncertain or "It has several results.", is_spectrum=bool(is_spectrum)
                )
        else:
            self._assign(words[0], tokens[1 : signs[0]], tokens[signs[0] + 1 :])

    def _command(self, words: list[str], uncertain: str) -> None:
        while words[1:] and words[0] in ("else", "otherwise", "try"):
            words = words[1:2] if words[2:] == ["end"] else words[1:]
        first, *rest = words
        named = [word.strip("'\"") for word in rest if NAME.fullmatch(word.strip("'\""))]
        is_known = first in self.variables or first in self._structs
        if first in ("clear", "clearvars") and not is_known:
            self._clear(uncertain)
        elif first in ("syms", "global") or (
            first == "set" and named and named[0] in self._structs
        ):
            for name in named[:1] if first == "set" else named:
                self._lose(name, f"What {first} does is not followed.")
        elif is_known:
            if rest[-2:] in (["+", "+"], ["-", "-"]):
                self._lose(first, "Octave's ++ and -- are not read.")
        elif first in _SETS_ANY or (
            not rest and NAME.fullmatch(first) and not _SETS_NONE.fullmatch(first)
        ):
            if not self._has_unseen:
                line = self._statement.line
                self._context.note(f"{self._file}, line {line}: what {first} may set was not read.")
            self._has_unseen = True
            for name in self._matching(lambda name: not self.variables[name].kind):
                self._lose(name, "It could set any variable.")

    def _clear(self, uncertain: str) -> None:
        text = "".join(" " * spaced + token for spaced, token in self._statement.tokens[1:])
        cleared, _, kept = (re.findall(r"[\w*-]+", part) for part in text.partition("-except"))
        if {"all", "-all", "variables", "classes"} & set(cleared) or not cleared:
            cleared = ["*"]
        if any(word.startswith("-") for word in cleared):
            cleared, uncertain = ["*"], "Its options are not read."
        self._spend(_LOOK * len(self.variables) * len(cleared + kept))

        def fits(name: str, patterns: list[str]) -> bool:
            return any(fnmatchcase(name.partition(".")[0], pattern) for pattern in patterns)

        for name in self._matching(lambda name: fits(name, cleared) and not fits(name, kept)):
            if uncertain:
                self._lose(name, uncertain)
            else:
                del self.variables[name]

    def _assign(self, name: str, index: list[Token], source: list[Token]) -> None:
        owner, _, field = name.rpartition(".")
        function = source[0][1] if source else ""
        if (model := self.variables.get(f"{owner}.A")) and model.in_object:
            if "delay" in field.lower():
                self._lose(owner, "The equation has no place for a delay.")
                return
            name = f"{owner}.{field.capitalize()}"  # An object's fields ignore letter case.
        if function in _FIELDS and not index and (fields := _model_fields(source)):
            self._set_model(name, fields)
        elif _EIGENVALUES.fullmatch(function) and _outside(source)[-1] == 1 and not index:
            self._lose(name, f"{function} is not read.", is_spectrum=True)
        else:
            variable = self._evaluated(name, index, source)
            if variable.kind:
                self._lose(name, "It is not an assignment of numbers.", fields_only=True)
            self._set(replace(variable, in_object=bool(model and model.in_object)))

    def _note_models(self, words: list[str], signs: list[int]) -> None:
        """Keep what calls such as step(ss(A, B, C, D, 0.1)) and dlqr(A, …) say of time."""
        for at, word in enumerate(words):
            is_assigned = signs == [1] and at == 2
            if word in _DISCRETE or (word in _FIELDS and not is_assigned):
                self._spend(_LOOK * len(words))
                call = self._statement.tokens[at:]
                fields = _model_fields(call[: [*_outside(call), len(call), len(call)][2]])
                if word in _DISCRETE and fields:
                    fields = {"A": fields["A"], "Ts": [(False, "-"), (False, "1")]}
                # Without B and C it is never taken for the model itself.
                kept = {role: source for role, source in fields.items() if role not in "BCD"}
                self._set_model(f"{word} on line {self._statement.line}", kept)

    def _set_model(self, name: str, fields: dict[str, list[Token]]) -> None:
        parts = [self._evaluated(f"{name}.{role}", [], source) for role, source in fields.items()]
        for old in self._parts(name):
            del self.variables[old]
        for part in parts:
            self._set(replace(part, in_object=True))

    def _evaluated(self, name: str, index: list[Token], source: list[Token]) -> Variable:
        self._sources = set()
        try:
            value = Expression(source, self._value, self._spend).value()
            value = self._with_part(name, index, value) if index else value.copy()
        except TooLarge:
            raise
        except _Unknown as unknown:
            kind = unknown.variable.kind.replace(EIGENVALUES, f"line {self._statement.line}")
            return unusable(name, kind, unknown.variable.error)
        except ModelError as error:
            return self._unknown(name, str(error))
        except (ValueError, IndexError, ArithmeticError):
            return self._unknown(name, "Its sizes or indices do not fit, or a matrix is singular.")
        self._spend(len(self._sources) + (0 if index else value.size))
        return held(name, value, sources=frozenset(self._sources))

    def _with_part(self, name: str, index: list[Token], value: Array) -> Array:
        """Return the variable with `value` at the index. As in MATLAB, it grows to hold that."""
        if _outside(index) != [0] or index[0][1] != "(" or not value.size:
            raise ModelError("Only numbers can be assigned, and only to rows and columns.")
        matrix = self._value(name)
        if matrix is None and (self._has_unseen or any(t in (":", "end") for _, t in index)):
            raise ModelError(f"The rest of {name} is not known.")
        matrix = np.zeros((0, 0)) if matrix is None else matrix
        place = Expression(index, self._value, self._spend).place(matrix.shape)
        part = np.broadcast_shapes(*(where.shape for where in place))
        growth = [max(w.max() + 1 - size, 0) for w, size in zip(place, matrix.shape, strict=True)]
        if value.size > 1 and value.shape != part:
            if not (1 in value.shape and 1 in part):
                raise ModelError("Its two sides differ in size.")
            value = value.reshape(part)
        if any(growth):
            check_extent(*np.add(matrix.shape, growth))
            matrix = np.pad(matrix, [(0, more) for more in growth])
            self._spend(matrix.size)
        self._spend(part[0] * part[1])
        # By columns, which decides where an index repeats.
        matrix[tuple(where.T for where in place)] = value.T
        return matrix

    def _value(self, name: str) -> Array | None:
        variable = self.variables.get(name)
        if variable is None:
            if (owner := self.variables.get(name.partition(".")[0])) and owner.kind:
                raise _Unknown(owner)
            return None
        if variable.kind:
            raise _Unknown(variable)
        self._spend(len(variable.sources))
        self._sources |= {name, *variable.sources}
        return variable.read()

    def _set(self, variable: Variable) -> None:
        self._context.count(self._file, variable.name not in self.variables)
        if "." in variable.name:
            self._structs.add(variable.name.partition(".")[0])
        elif not variable.kind:
            for old in self._parts(variable.name):
                del self.variables[old]
        self.variables[variable.name] = variable

    def _lose(
        self, name: str, reason: str, *, is_spectrum: bool = False, fields_only: bool = False
    ) -> None:
        """Make a variable unknown, with all its fields."""
        for part in {*self._parts(name), name} - ({name} if fields_only else set()):
            unknown = self._unknown(part, reason)
            is_field = part in self.variables and self.variables[part].in_object
            kind = EIGENVALUES if is_spectrum else unknown.kind
            self._set(replace(unknown, kind=kind, in_object=is_field))

    def _unknown(self, name: str, reason: str) -> Variable:
        line, tokens = self._statement
        text = "".join(" " * spaced + token for spaced, token in tokens[:60]).strip()
        error = ModelError(
            f"{self._file}, line {line}: {shortened(text, 60)!r} may change the model, and is not "
            f"read. {reason} Write the numbers out, or run the script in MATLAB and save the "
            "matrices as .mat."
        )
        return unusable(name, f"line {line}", error)

    def _parts(self, name: str) -> list[str]:
        if name.partition(".")[0] not in self._structs:
            return [name] if name in self.variables else []
        return self._matching(lambda other: f"{other}.".startswith(f"{name}."))

    def _matching(self, fits: Callable[[str], bool]) -> list[str]:
        self._spend(_LOOK * len(self.variables))
        return list(filter(fits, self.variables))

    def _spend(self, entries: int) -> None:
        self._entries += entries
        if self._entries > MAX_COMPUTED_ENTRIES:
            raise TooLarge(
                f"{self._file}, line {self._statement.line}: the script passes the limit of "
                f"{MAX_COMPUTED_ENTRIES:,} computed entries. Run it in MATLAB, and save the "
                "matrices as .mat."
            )


def _depths(tokens: list[Token]) -> list[int]:
    """Return the number of brackets that are open before each token."""
    changes = ((token in OPENING) - (token in CLOSING) for _, token in tokens)
    return list(accumulate(changes, initial=0))[:-1]


def _outside(tokens: list[Token]) -> list[int]:
    """Return the places of the tokens that no bracket encloses, and of the opening brackets."""
    return [at for at, depth in enumerate(_depths(tokens)) if depth <= 0]


def _targets(tokens: list[Token]) -> Iterator[str]:
    """Yield the names that are assigned by the tokens before the last sign of equality."""
    depths = _depths(tokens)
    name = ""
    in_list = False
    for (_, token), depth in zip([*tokens, (False, "=")], [*depths, 0], strict=True):
        if not depth and (token == "[" or NAME.fullmatch(token)):
            in_list = token == "["
            name = "" if in_list else token
        elif in_list and depth == 1 and NAME.fullmatch(token):
            yield token
        elif name and not depth and token == "=":
            yield name


def _model_fields(call: list[Token]) -> dict[str, list[Token]]:
    """Return the arguments of ss(…) by their roles, up to its named options. Ts is 0 by default."""
    if _outside(call) != [0, 1] or call[1][1] != "(":
        return {}
    arguments: list[list[Token]] = [[]]
    for token, depth in zip(call[2:-1], _depths(call[2:-1]), strict=True):
        if token[1] == "," and not depth:
            arguments.append([])
        else:
            arguments[-1].append(token)
    texts = [argument[0][1] if argument else "''" for argument in arguments]
    count = next((i for i, text in enumerate(texts) if text[0] in "'\""), len(texts))
    roles = _FIELDS.get(call[0][1], ("A", "B"))
    if count < len(roles) - 1:
        return {}
    fields = {"Ts": [(False, "0")]} | dict(zip(roles, arguments[:count], strict=False))
    for option, value in zip(texts[count::2], arguments[count + 1 :: 2], strict=False):
        if "delay" in option.lower():
            return {}
        if (role := option.strip("'\"").capitalize()) in ("Ts", "E"):
            fields[role] = value
    return fields
