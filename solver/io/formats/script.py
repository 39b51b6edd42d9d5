"""MATLAB scripts that assign numbers and matrices. They are parsed, and never run.

Two rules make the reader fail safely. A statement that is not understood makes unknown whatever it
could change, which is an error only if the model needs such a variable. And the arguments of each
call such as ss or dlqr are kept apart from the variables, wherever the call stands, so that nothing
later can hide a sample time, a mass matrix or a delay.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np

from solver.io import limits, naming
from solver.io.context import LoadContext
from solver.io.errors import ModelError, TooLarge
from solver.io.formats.calls import SAMPLE_TIMES, SIGNATURES, role_of, split_options
from solver.io.formats.workspace import LOOK, Workspace
from solver.io.statements import (
    END_OF_BLOCK,
    NAME,
    Statement,
    Token,
    assigned_names,
    call_arguments,
    depths,
    statements,
)
from solver.io.variables import Variable, held

_BLOCK = re.compile(r"if|for|parfor|while|switch|try|spmd|do|unwind_protect|arguments|function")
#: These can set any variable: the first wherever they stand, and the others as commands.
_EVALUATES = {"eval", "evalc", "evalin", "assignin"}
_SETS_ANY = {"load", "run", "source", "uiopen", "uiimport", "keyboard", "feval"}
#: A name without arguments may be another script, unless it is one of these.
_SETS_NONE = re.compile(
    r"cl[acf]|close|figure|hold|[snz]?grid|box|legend|axis|axes|colorbar|colormap|drawnow|shg|"
    r"nexttile|zoom|rotate3d|gc[af]|snapnow|pause|tic|toc|format|home|whos?|beep|diary|save|pwd|"
    r"disp|ver|warning|else|otherwise|catch|break|continue|ans|unwind_protect_cleanup"
)
#: Functions that give eigenvalues, often as E.
_EIGENVALUES = re.compile(r"eigs?|pole|d?lq(?:r|e|i|ry|rd)|i?[cd]are")
_INCREMENT = re.compile(
    r"(?<![\w)\]'])(?:\+\+|--) ?[A-Za-z]|(?:\+\+|--)(?![\w(\[.])|^[^=]*(?:\+\+|--)"
)
_FUNCTION = re.compile(r"(?m)^[ \t]*+function\s++(?:[^=\n(]*+=)? *+(\w++)")
#: A comment can say that a time is no sample time, as OpenModelica's does.
_OTHER_TIME = re.compile(r"(?mi)^[ \t]*+(\w++) *+=[^=\n%]*+% *+(?:stop|final|settling) time")
#: A line that assigns a matrix.
ASSIGNMENT = re.compile(rb"(?m)^[ \t]*+\w++[ \t]*+=[ \t]*+\[")


def script_variables(file: str, text: bytes, context: LoadContext) -> list[Variable]:
    """List the variables as they are at the end of the script, and the arguments of its calls."""
    if len(text) > limits.MAX_SCRIPT_CHARACTERS:
        raise TooLarge(
            f"{file} is past the limit of {limits.MAX_SCRIPT_CHARACTERS:,} characters for a "
            "script. Run it in MATLAB, and save the matrices as .mat."
        )
    script = _Script(file, context)
    script.functions = set(_FUNCTION.findall(text.decode()))
    for statement, uncertain, blocks in _reached(file, statements(file, text.decode())):
        script.begin(statement)
        script.note_calls(uncertain, repeats=not blocks <= {"if", "switch", "try"})
        if "function" not in blocks:
            script.follow(uncertain)
            continue
        for name in script.shared.intersection(assigned_names(statement.tokens)):
            script.lose(name, "A function sets this global variable.")
    others = set(filter(naming.SAMPLE_TIME.fullmatch, _OTHER_TIME.findall(text.decode())))
    return [*(v for v in script.variables.values() if v.name not in others), *script.arguments]


def _reached(file: str, script: Iterator[Statement]) -> Iterator[tuple[Statement, str, set[str]]]:
    """Yield each statement, why it may not run exactly once, and the blocks that hold it."""
    blocks: list[tuple[str, int]] = []
    kinds: Counter[str] = Counter()
    after_return = ""
    for number, statement in enumerate(script):
        word, *rest = (token for _, token in statement.tokens[:2])
        if END_OF_BLOCK.fullmatch(word):
            if blocks:
                kinds[blocks.pop()[0]] -= 1
            continue
        # The body of a function file is read as a script.
        is_opening = _BLOCK.fullmatch(word) and rest != ["="] and (number or word != "function")
        if is_opening:
            blocks.append((word, statement.line))
            kinds[word] += 1
        if word == "return" and not kinds["function"]:
            if not blocks:
                return
            after_return = f"It follows the return on line {statement.line}."
        elif rest or not is_opening:
            within = blocks and "It is within the {} of line {}.".format(*blocks[-1])
            yield statement, within or after_return, set(+kinds)
    if blocks and not kinds["function"]:
        word, line = blocks[-1]
        raise ModelError(f"{file}, line {line}: this {word} has no end.")


class _Script(Workspace):
    """Follows one statement after another."""

    def __init__(self, file: str, context: LoadContext) -> None:
        super().__init__(file, context)
        #: Those of the calls so far, with names such as "lqr on line 7.Q".
        self.arguments: list[Variable] = []
        #: The functions that the file defines, and the variables that it declares global.
        self.functions: set[str] = set()
        self.shared: set[str] = set()
        self._calls: Counter[str] = Counter()

    def note_calls(self, uncertain: str, repeats: bool) -> None:
        """Keep what the statement says of a model: in its calls, or by setting a property."""
        tokens = self.statement.tokens
        for at, (_, word) in enumerate(tokens[:-1]):
            owner, _, field = word.rpartition(".")
            is_known = word in SIGNATURES or word in SAMPLE_TIMES
            if is_known and tokens[at + 1][1] == "(":
                self.spend(LOOK * len(tokens))
                parts = self._parts_of(word, call_arguments(tokens[at + 1 :]))
                if any(token == "@" for _, token in tokens[:at]):
                    uncertain, repeats = "It is within an anonymous function.", True
                if uncertain:  # A branch may not be taken, and a loop's values are not known.
                    parts["Q" if repeats else "Branch"] = self.unknown("Q", uncertain)
                self._keep(word, parts)
            elif not at and (owner or tokens[1][1] == "(") and "=" in (t for _, t in tokens):
                sign = [token for _, token in tokens].index("=")
                field = field if owner else tokens[sign - 1][1]
                model = self.variables.get(f"{owner or word}.A")
                if (role := role_of(field)) and (not model or model.in_object):
                    A = self.evaluated("", [(False, owner or word)])
                    self._keep(
                        field, {"A": model or A, role: self.evaluated("", tokens[sign + 1 :])}
                    )
        outside = [
            token for (_, token), depth in zip(tokens, depths(tokens), strict=True) if not depth
        ]
        if {"exp", "*"} <= {*outside}:  # As in sys * exp(-0.5*s).
            for A in filter(None, (self.variables.get(f"{name}.A") for name in outside[1:])):
                if A.in_object:
                    self._keep("exp", {"A": A, "Delay": self.unknown("", "")})

    def follow(self, uncertain: str) -> None:
        """Apply the statement. Given why it is `uncertain`, what it sets becomes unknown."""
        tokens = self.statement.tokens
        words = [token for _, token in tokens]
        outside = [at for at, depth in enumerate(depths(tokens)) if not depth]
        signs = [at for at in outside if words[at] == "="]
        targets = list(assigned_names(tokens))
        if words[0] == "function":
            for name in filter(NAME.fullmatch, words[[*words, "("].index("(") :]):
                self.lose(name, f"{name} is an argument, whose value is not in the file.")
            return
        if not signs:  # Within a call's brackets, as in plot(x, Color=c), only Octave assigns.
            targets = [name for name in targets if name in self.variables or "for" in words[0]]
            self._command(words, uncertain)
        elif len(signs) == 1 and not uncertain and self._assign(tokens, signs[0]):
            targets = [name for name in assigned_names(tokens[signs[0] + 1 :]) if self.holds(name)]
        is_spectrum = bool(signs and _EIGENVALUES.fullmatch("".join(words[signs[0] + 1 :][:1])))
        for name in targets:
            self.lose(name, uncertain or "It has several results.", is_spectrum=is_spectrum)
        if _INCREMENT.search("".join(" " * spaced + token[0] for spaced, token in tokens)):
            for name in filter(self.holds, words):
                self.lose(name, "Octave's ++ and -- are not read.")
        if _EVALUATES.intersection(words):
            self.lose_all("eval")

    def _command(self, words: list[str], uncertain: str) -> None:
        first, *rest = words
        named = [word.strip("'\"") for word in rest if NAME.fullmatch(word.strip("'\""))]
        self.variables.pop("ans", None)
        if self.holds(first) or first in self.functions:
            return
        if first in ("clear", "clearvars"):
            self._clear(uncertain)
        elif first in ("syms", "global", "persistent", "catch"):
            self.shared.update(named * (first == "global"))
            for name in named:
                self.lose(name, f"What {first} does is not followed.")
        elif first == "set" and named and f"{named[0]}.A" in self.variables:
            if any(len(name) == 1 for name in named[1:]):  # Such as 'A' or 'b'.
                self.lose(named[0], "What set does is not followed.")
        elif first in _SETS_ANY or (
            rest in ([], ["(", ")"]) and NAME.fullmatch(first) and not _SETS_NONE.fullmatch(first)
        ):
            self.lose_all(first)

    def _clear(self, uncertain: str) -> None:
        text = self.statement.text.removeprefix(self.statement.tokens[0][1])
        cleared, _, kept = (re.findall(r"[\w*-]+", part) for part in text.partition("-except"))
        if {"all", "-all", "variables", "classes"} & set(cleared) or not cleared:
            cleared = ["*"]
        if any(word.startswith("-") for word in cleared):
            cleared, uncertain = ["*"], "Its options are not read."
        self.spend(LOOK * len(self.variables) * (1 + len(cleared + kept)))

        def fits(name: str, patterns: list[str]) -> bool:
            return any(fnmatchcase(name.partition(".")[0], pattern) for pattern in patterns)

        for name in [n for n in self.variables if fits(n, cleared) and not fits(n, kept)]:
            if uncertain:
                self.lose(name, uncertain)
            else:
                del self.variables[name]

    def _assign(self, tokens: list[Token], sign: int) -> bool:
        """Follow an assignment, and say whether it has a form that is read."""
        name, index, source = tokens[0][1], tokens[1:sign], tokens[sign + 1 :]
        function = source[0][1] if source else ""
        is_call = depths(source).count(0) == 2 and source[1][1] == "("
        if not NAME.fullmatch(name):
            return is_call and self._assign_several(tokens[:sign], source)
        owner, _, field = name.rpartition(".")
        if (model := self.variables.get(f"{owner}.A")) and model.in_object:
            name = f"{owner}.{role_of(field) or field.capitalize()}"
        if not index and (fields := self._fields(source)):
            self.set_fields(name, fields)
        elif not index and is_call and _EIGENVALUES.fullmatch(function):
            self.lose(name, f"{function} is not read.", is_spectrum=True)
        else:
            variable = self.evaluated(name, source, index)
            self.set(replace(variable, in_object=bool(model and model.in_object)))
        return True

    def _assign_several(self, targets: list[Token], source: list[Token]) -> bool:
        """Follow [rows, columns] = size(A) and [A, B, C, D] = ssdata(sys)."""
        names = [token for _, token in targets[1:-1] if token != ","]
        results = []
        if source[0][1] == "size" and len(names) == 2:
            sizes = self.evaluated("", source)
            results = [] if sizes.kind else [held("", M) for M in sizes.read().reshape(-1, 1, 1)]
        elif source[0][1] == "ssdata" and "E" not in (fields := self._fields(source[2:-1])):
            results = [fields[role] for role in "ABCD" if role in fields]
        if len(results) < len(names) or not all(n == "~" or NAME.fullmatch(n) for n in names):
            return False
        for name, result in zip(names, results, strict=False):
            self.set(self.copied(name, result, in_object=False))
        self.variables.pop("~", None)
        return True

    def _fields(self, source: list[Token]) -> dict[str, Variable]:
        """Return those of the object or struct that the tokens name, or that they make."""
        if len(source) == 1:
            return self.fields(source[0][1])
        if depths(source).count(0) != 2 or source[0][1] not in ("ss", "dss"):
            return {}
        arguments = call_arguments(source[1:])
        if any(token in ("ss", "dss") or self.fields(token) for _, token in arguments[0]):
            return {}  # From another object it may make other matrices, as for 'minimal'.
        parts = self._parts_of(source[0][1], arguments)
        return {r: replace(v, in_object=True) for r, v in parts.items()} if "B" in parts else {}

    def _parts_of(self, function: str, arguments: list[list[Token]]) -> dict[str, Variable]:
        """Return a call's arguments by their roles."""
        positional, options = split_options(arguments)
        roles, needed = SIGNATURES.get(function, (("A",), 1))
        parts = self._fields(positional[0]) if positional else {}
        if "A" in parts:  # Of an object that is no longer known, the earlier calls have told.
            parts = {role: v for role, v in parts.items() if role == "A" or not parts["A"].kind}
            roles, positional = roles[2:] * ("Q" in roles), positional[1:]
        elif function == "lqi" or len(positional) < needed:
            roles, parts = ("A",), {}
        elif len(roles) > 1 or function in SAMPLE_TIMES:
            parts = {"Ts": held("Ts", np.full((1, 1), float(SAMPLE_TIMES.get(function, 0))))}
        for role, source in [*zip(roles, positional, strict=False), *options]:
            value = self.evaluated(role, source)
            if role == "Ts" and value.known_shape() == (0, 0):  # Sampled at some rate.
                value = held(role, -np.ones((1, 1)))
            parts[role] = value
        return parts

    def _keep(self, function: str, parts: dict[str, Variable]) -> None:
        name = f"{function} on line {self.statement.line}"
        self._calls[name] += 1
        name += f" ({self._calls[name]})" * (self._calls[name] > 1)
        self.context.count(self.file)
        for role, part in ({"A": self.unknown("A", "It names no model.")} | parts).items():
            self.arguments.append(
                self.copied(f"{name}.{role}", part, in_object=False, is_hidden=True)
            )
