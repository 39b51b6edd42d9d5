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
        is_comment = (match["skipped"] or "").startswith(("%", "#"))
        # Whether such a comment ends the row or the statement is not certain, so it is not read.
        if is_comment and is_continued and tokens and tokens[-1][1] not in (";", "["):
            token = "a comment line after ..."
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
        is_continued = token is None and not is_comment
        line += match[0].endswith("\n")
    if tokens:
        raise ModelError(f"{file}, line {start}: the script ends within this statement.")


def _without_block_comments(text: str) -> str:
    """Make each line from %{ to %} a comment of its own."""
    lines = text.split("\n")
    depth = 0
    for number, line in enumerate(lines):
        depth += line.strip() in ("%{", "#{")
        if depth:
            lines[number] = "%"
            depth -= line.strip() in ("%}", "#}")
    return "\n".join(lines)
