"""MATLAB scripts that assign numbers and matrices. They are parsed, and never run.

Two rules make the reader fail safely. A statement that is not understood makes unknown whatever it
could change, which is an error only if the model needs such a variable. And the arguments of each
call such as ss or dlqr are kept apart from the variables, wherever the call stands, so that nothing
later can hide a sample time, a mass matrix or a delay.
"""

import re
from collections import Counter
from dataclasses import replace
from fnmatch import fnmatchcase
from itertools import dropwhile, pairwise, takewhile

import numpy as np

from solver.io import limits, naming
from solver.io.context import LoadContext
from solver.io.errors import check_limit
from solver.io.formats.workspace import LOOK, Workspace
from solver.io.statements import NAME, Token, assigned_names, outermost, reached, text_of
from solver.io.variables import Variable, held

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
#: Each function's arguments, and how many it needs. An object stands for those that it holds.
_SIGNATURES = {
    "ss": (("A", "B", "C", "D", "Ts"), 3),
    **dict.fromkeys(["dss", "sparss"], (("A", "B", "C", "D", "E", "Ts"), 4)),
    **dict.fromkeys(["lqr", "lqi", "care", "icare"], (("A", "B", "Q", "R", "N", "E"), 4)),
    **dict.fromkeys(["delayss", "setDelayModel"], (("A", "B", "C", "D", "Delay"), 5)),
    **dict.fromkeys(["set", "kalman"], (("A",), 1)),
}
#: Others that take an A, with the sample time that it must have. −1 is any but 0, as in MATLAB.
_SAMPLE_TIMES = dict.fromkeys(["lqrd", "lqry", "lqe", "c2d", "c2dm"], 0)
_SAMPLE_TIMES |= dict.fromkeys(["dlqr", "dlqry", "dlqe", "dare", "idare", "dlyap", "idss"], -1)
_SAMPLE_TIMES |= dict.fromkeys(["dlsim", "dstep", "dimpulse", "dinitial"], -1)
_SIGNATURES |= dict.fromkeys(_SAMPLE_TIMES, (("A",), 1))
#: An object's properties that can change its model. Their letter case does not count.
_PROPERTIES = {"Ts": r"ts|tsam", "E": r"e", "Delay": r".*delay.*|(?:in|out)putd\w*"}
#: What a statement counts in computed entries. A judgement of its time.
_STATEMENT = 200
#: A line that assigns a matrix.
ASSIGNMENT = re.compile(rb"(?m)^[ \t]*+\w++[ \t]*+=[ \t]*+\[")


def script_variables(file: str, text: bytes, context: LoadContext) -> list[Variable]:
    """List the variables as they are at the end of the script, and the arguments of its calls."""
    advice = "Run it in MATLAB, and save the matrices as .mat."
    check_limit(file, len(text), "characters for a script", limits.MAX_SCRIPT_CHARACTERS, advice)
    script = _Script(file, text.decode(), context)
    for statement, uncertain, blocks in reached(file, text.decode()):
        script.follow(statement, uncertain, blocks)
    others = set(filter(naming.SAMPLE_TIME.fullmatch, _OTHER_TIME.findall(text.decode())))
    return [*(v for v in script.variables.values() if v.name not in others), *script.arguments]


class _Script(Workspace):
    """Follows one statement after another."""

    def __init__(self, file: str, text: str, context: LoadContext) -> None:
        super().__init__(file, context)
        #: Those of the calls so far, with names such as "lqr on line 7.Q".
        self.arguments: list[Variable] = []
        self._calls: Counter[str] = Counter()
        self._functions = set(_FUNCTION.findall(text))
        self._globals: set[str] = set()

    def follow(self, tokens: list[Token], uncertain: str, blocks: set[str]) -> None:
        """Apply a statement. Given why it is `uncertain`, what it sets becomes unknown."""
        self.statement = tokens
        self.spend(_STATEMENT)
        self._note_calls(tokens, uncertain, repeats=not blocks <= {"if", "switch", "try"})
        targets = list(assigned_names(tokens))
        if "function" in blocks:
            for name in self._globals.intersection(targets):
                self.lose(name, "A function sets this global variable.")
            return
        if tokens[0] == "function":
            for name in filter(NAME.fullmatch, dropwhile(lambda token: token != "(", tokens)):
                self.lose(name, f"{name} is an argument, whose value is not in the file.")
            return
        signs = [at for at, token in enumerate(tokens) if token == "=" and not token.depth]
        source = tokens[signs[0] + 1 :] if signs else []
        if not signs:  # Within a call's brackets, as in plot(x, Color=c), only Octave assigns.
            targets = [name for name in targets if name in self.variables or "for" in tokens[0]]
            self._command(tokens, uncertain)
        elif len(signs) == 1 and not uncertain and self._assign(tokens[: signs[0]], source):
            targets = list(filter(self.holds, assigned_names(source)))
        is_spectrum = bool(source and _EIGENVALUES.fullmatch(source[0]))
        for name in targets:
            self.lose(name, uncertain or "It has several results.", is_spectrum=is_spectrum)
        if _INCREMENT.search("".join(" " * token.is_spaced + token[0] for token in tokens)):
            for name in filter(self.holds, tokens):
                self.lose(name, "Octave's ++ and -- are not read.")
        if _EVALUATES.intersection(tokens):
            self.lose_all("eval")

    def _command(self, tokens: list[Token], uncertain: str) -> None:
        first, *rest = tokens
        named = [word.strip("'\"") for word in rest if NAME.fullmatch(word.strip("'\""))]
        is_bare = rest in ([], ["(", ")"]) and NAME.fullmatch(first)
        self.variables.pop("ans", None)
        if self.holds(first) or first in self._functions:
            return
        if first in ("clear", "clearvars"):
            self._clear(text_of(rest), uncertain)
        elif first in ("syms", "global", "persistent", "catch"):
            self._globals.update(named * (first == "global"))
            for name in named:
                self.lose(name, f"What {first} does is not followed.")
        elif first == "set" and named and f"{named[0]}.A" in self.variables:
            if any(len(name) == 1 for name in named[1:]):  # Such as 'A' or 'b'.
                self.lose(named[0], "What set does is not followed.")
        elif first in _SETS_ANY or (is_bare and not _SETS_NONE.fullmatch(first)):
            self.lose_all(first)

    def _clear(self, text: str, uncertain: str) -> None:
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

    def _assign(self, target: list[Token], source: list[Token]) -> bool:
        """Follow an assignment, and say whether it has a form that is read."""
        if not (target and NAME.fullmatch(target[0])):
            return self._assign_several([name for name in target[1:-1] if name != ","], source)
        name, index = str(target[0]), target[1:]
        owner, _, field = name.rpartition(".")
        if in_object := self.is_object(owner):
            name = f"{owner}.{_role_of(field) or field.capitalize()}"
        if not index and (fields := self._fields(source)):
            self.set_fields(name, fields)
        elif not index and _EIGENVALUES.fullmatch(function := _function(source)):
            self.lose(name, f"{function} is not read.", is_spectrum=True)
        else:
            self.set(replace(self.evaluated(name, source, index), in_object=in_object))
        return True

    def _assign_several(self, names: list[Token], source: list[Token]) -> bool:
        """Follow [rows, columns] = size(A) and [A, B, C, D] = ssdata(sys)."""
        results = []
        if _function(source) == "size" and len(names) == 2:
            sizes = self.evaluated("", source)
            results = [] if sizes.kind else [held("", M) for M in sizes.read().reshape(-1, 1, 1)]
        elif _function(source) == "ssdata" and "E" not in (fields := self._fields(source[2:-1])):
            results = [fields[role] for role in "ABCD" if role in fields]
        are_names = all(name == "~" or NAME.fullmatch(name) for name in names)
        if not (are_names and 0 < len(names) <= len(results)):
            return False
        for name, result in zip(names, results, strict=False):
            self.set(self.copied(name, result, in_object=False))
        self.variables.pop("~", None)
        return True

    def _note_calls(self, tokens: list[Token], uncertain: str, repeats: bool) -> None:
        """Keep what the statement says of a model: in its calls, or by setting a property."""
        owner, _, field = tokens[0].rpartition(".")
        if (owner or tokens[1:2] == ["("]) and tokens[0] not in _SIGNATURES and "=" in tokens:
            sign = tokens.index(Token("="))
            owner, field = (owner, field) if owner else (tokens[0], tokens[sign - 1])
            model = self.variables.get(f"{owner}.A")
            if (role := _role_of(field)) and (not model or model.in_object):
                A = model or self.evaluated("", [Token(owner)])
                self._keep(field, {"A": A, role: self.evaluated("", tokens[sign + 1 :])})
        for at, (word, following) in enumerate(pairwise(tokens)):
            if following == "(" and word in _SIGNATURES:
                self.spend(LOOK * len(tokens))
                parts = self._parts_of(word, _arguments(tokens[at + 1 :]))
                if "@" in tokens[:at]:
                    uncertain, repeats = "It is within an anonymous function.", True
                if uncertain:  # A branch may not be taken, and a loop's values are not known.
                    parts["Q" if repeats else "Branch"] = self.unknown("Q", uncertain)
                self._keep(word, parts)
        if "exp" in (outside := outermost(tokens)) and "*" in outside:  # As in sys * exp(-0.5*s).
            for name in filter(self.is_object, outside[1:]):
                self._keep("exp", {"A": self.variables[f"{name}.A"], "Delay": self.unknown("", "")})

    def _fields(self, source: list[Token]) -> dict[str, Variable]:
        """Return those of the object or struct that the tokens name, or that they make."""
        if len(source) == 1:
            return self.fields(source[0])
        if _function(source) not in ("ss", "dss"):
            return {}
        arguments = _arguments(source[1:])
        if any(token in ("ss", "dss") or self.fields(token) for token in arguments[0]):
            return {}  # From another object it may make other matrices, as for 'minimal'.
        parts = self._parts_of(source[0], arguments)
        return {r: replace(v, in_object=True) for r, v in parts.items()} if "B" in parts else {}

    def _parts_of(self, function: str, arguments: list[list[Token]]) -> dict[str, Variable]:
        """Return a call's arguments, and the options that matter, by their roles."""
        texts = [argument[0] if argument else "''" for argument in arguments]
        count = next((i for i, text in enumerate(texts) if text[0] in "'\""), len(texts))
        positional = arguments[:count]
        named = zip(map(_role_of, texts[count::2]), arguments[count + 1 :: 2], strict=False)
        options = [(role, value) for role, value in named if role]
        roles, needed = _SIGNATURES[function]
        parts = self._fields(positional[0]) if positional else {}
        if "A" in parts:  # Of an object that is no longer known, the earlier calls have told.
            parts = {role: v for role, v in parts.items() if role == "A" or not parts["A"].kind}
            roles, positional = roles[2:] * ("Q" in roles), positional[1:]
        elif function == "lqi" or len(positional) < needed:
            roles, parts = ("A",), {}
        elif len(roles) > 1 or function in _SAMPLE_TIMES:
            parts = {"Ts": held("Ts", np.full((1, 1), float(_SAMPLE_TIMES.get(function, 0))))}
        for role, source in [*zip(roles, positional, strict=False), *options]:
            value = self.evaluated(role, source)
            if role == "Ts" and value.known_shape() == (0, 0):  # Sampled at some rate.
                value = held(role, -np.ones((1, 1)))
            parts[role] = value
        return parts

    def _keep(self, function: str, parts: dict[str, Variable]) -> None:
        name = f"{function} on line {self.statement[0].line}"
        self._calls[name] += 1
        name += f" ({self._calls[name]})" * (self._calls[name] > 1)
        self.context.count(self.file)
        for role, part in ({"A": self.unknown("A", "It names no model.")} | parts).items():
            argument = self.copied(f"{name}.{role}", part, in_object=False, is_hidden=True)
            self.arguments.append(argument)


def _function(tokens: list[Token]) -> str:
    """Return the function's name if the tokens are one call, or else the empty text."""
    return tokens[0] if tokens[1:2] == ["("] and len(outermost(tokens)) == 2 else ""


def _role_of(option: str) -> str | None:
    """Return "Ts", "E" or "Delay" for the name of such a property."""
    name = option.strip("'\"").lower()
    return next((role for role, names in _PROPERTIES.items() if re.fullmatch(names, name)), None)


def _arguments(tokens: list[Token]) -> list[list[Token]]:
    """Return those in the parentheses with which the tokens start, with Ts=1 written as 'Ts', 1."""
    arguments: list[list[Token]] = [[]]
    for token in takewhile(lambda token: token.depth > tokens[0].depth, tokens[1:]):
        is_outermost, last = token.depth == tokens[1].depth, arguments[-1]
        if token == "=" and len(last) == 1 and NAME.fullmatch(last[0]):
            arguments[-1:] = [[Token(f"'{last[0]}'")], []]
        elif is_outermost and token == ",":
            arguments.append([])
        elif not (is_outermost and token == ")"):
            last.append(token)
    return arguments
