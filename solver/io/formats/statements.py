"""A MATLAB script as statements of tokens, without its comments and continuations."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from solver.io.errors import ModelError
from solver.io.notation import Token

NAME = re.compile(r"[A-Za-z]\w*+(?:\.[A-Za-z]\w*+)*+", re.ASCII)
#: In 1./x the point belongs to the operator.
NUMBER = re.compile(r"(?:\d++(?:\.(?![*/\\^']|\.\.)\d*+)?|\.\d++)(?:[eEdD][+-]?\d++)?", re.ASCII)
#: Straight after a value, a quote is a transpose.
_STRING = r"""(?<![\w)\]}'."])'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+\""""
_TOKEN = re.compile(
    rf"(?P<gap>[ \t]*+)(?:(?P<skipped>[%#].*|\.\.\..*\n?)|"
    rf"(?P<token>{NUMBER.pattern}|{NAME.pattern}|{_STRING}|\.[*/\\^']|[=~!<>]=|.|\n|\Z))",
    re.ASCII,
)
OPENING = ("(", "[", "{")
CLOSING = (")", "]", "}")


class Statement(NamedTuple):
    """The line on which a statement starts, and its tokens."""

    line: int
    tokens: list[Token]


def statements(file: str, text: str) -> Iterator[Statement]:
    """Split at the commas, semicolons and line breaks that are outside all brackets."""
    tokens: list[Token] = []
    line = start = 1
    depth = 0
    is_continued = False
    for match in _TOKEN.finditer(_without_block_comments(text) + "\n"):
        token = match["token"]
        if token in (",", ";", "\n") and not depth:
            if tokens:
                yield Statement(start, tokens)
            tokens = []
        elif token:
            start = start if tokens else line
            tokens.append((bool(match["gap"]) or is_continued, token))
            depth += (token in OPENING) - (token in CLOSING)
            if depth < 0:
                raise ModelError(f"{file}, line {line}: {token!r} closes no bracket.")
        is_continued = token is None
        line += match[0].endswith("\n")
    if tokens:
        raise ModelError(f"{file}, line {start}: the script ends within this statement.")


def _without_block_comments(text: str) -> str:
    """Blank the lines from %{ to %}. A comment on a line of its own does not end a continuation."""
    lines = text.split("\n")
    depth = 0
    is_continued = False
    for number, line in enumerate(lines):
        bare = line.strip()
        depth += bare in ("%{", "#{")
        if depth or bare.startswith(("%", "#")):
            lines[number] = "..." if is_continued else ""
        else:
            is_continued = "..." in line.partition("%")[0] and "'" not in line.partition("...")[0]
        depth -= bool(depth) and bare in ("%}", "#}")
    return "\n".join(lines)
