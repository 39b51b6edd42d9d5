"""MATLAB text as tokens and statements, without its comments and continuations."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

from solver.io.errors import ModelError

NAME = re.compile(r"[A-Za-z]\w*+(?:\.[A-Za-z]\w*+)*+", re.ASCII)
#: In 1./x the point belongs to the operator.
NUMBER = re.compile(r"(?:\d++(?:\.(?![*/\\^']|\.\.)\d*+)?|\.\d++)(?:[eEdD][+-]?\d++)?", re.ASCII)
_TOKEN = re.compile(
    rf"(?P<gap>[ \t]*+)(?:(?P<skipped>[%#].*|\.\.\..*\n?)|"
    rf"(?P<token>{NUMBER.pattern}|{NAME.pattern}|\.[*/\\^']|\*\*|[=~!<>]=|.|\n|\Z))",
    re.ASCII,
)
_STRING = re.compile(r"""'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+\"""")
#: Keywords that take an expression, and those that are a statement of their own.
_LEADING = re.compile(r"if|elseif|while|for|parfor|switch|case|until|function|catch")
_LONE = re.compile(r"else|otherwise|try|do|unwind_protect(?:_cleanup)?")
_BLOCK = re.compile(r"if|for|parfor|while|switch|try|spmd|do|unwind_protect|arguments|function")
_END_OF_BLOCK = re.compile(
    r"end(?:if|for|parfor|while|switch|function|_try_catch|_unwind_protect)?|until"
)
_SEPARATORS = (",", ";", "\n")
_OPENING = ("(", "[", "{")
_CLOSING = (")", "]", "}")


class Token(str):
    """A token, with its line, the brackets that are open before it, and whether a space is."""

    __slots__ = ("depth", "is_spaced", "line")
    depth: int
    is_spaced: bool
    line: int

    def __new__(cls, text: str, line: int = 0, depth: int = 0, is_spaced: bool = False) -> "Token":
        token = str.__new__(cls, text)
        token.line, token.depth, token.is_spaced = line, depth, is_spaced
        return token


def text_of(tokens: list[Token]) -> str:
    """Return the tokens as they were written."""
    return "".join(" " * token.is_spaced + token for token in tokens).strip()


def number_value(token: str) -> float:
    """Return that of a `NUMBER`, whose exponent may follow a d."""
    return float(token.lower().replace("d", "e"))


def tokenised(text: str) -> Iterator[Token]:
    """Yield the tokens, without comments and continuations."""
    brackets: list[str] = []
    line, at = 1, 0
    last = ";"
    is_first = is_command = is_continued = False
    while at < len(text) and (match := _TOKEN.match(text, at)):
        token, at = match["token"], match.end()
        is_spaced = bool(match["gap"]) or is_continued
        is_comment = (match["skipped"] or "").startswith(("%", "#"))
        in_row = bool(brackets) and brackets[-1] != "("
        # Whether such a comment ends the row or the statement is not certain, so it is not read.
        if is_comment and is_continued and last not in (";", "["):
            token = "a comment line after ..."
        if is_first and is_spaced and re.match(r"[\w']", token or ""):
            is_command = True  # As in "disp 'x'", after which every quote starts a string.
        is_transpose = token == "'" and _ends_a_value(last)
        is_transpose &= not (is_command or (in_row and is_spaced))
        if token in ("'", '"') and not is_transpose:
            string = _STRING.match(text, at - 1)
            token, at = (string[0], string.end()) if string else ("a lone quote", at)
        if token and not (token == "\n" and brackets and not in_row):
            yield Token(token, line, len(brackets), is_spaced)
            brackets += [token] * (token in _OPENING)
            del brackets[len(brackets) - (token in _CLOSING) :]
            is_start = not brackets and (last in _SEPARATORS or _LONE.fullmatch(last))
            is_first = bool(is_start and NAME.fullmatch(token) and _ends_a_value(token))
            is_command &= token not in _SEPARATORS
            last = token
        is_continued = token is None and not is_comment
        line += match[0].endswith("\n")


def reached(file: str, text: str) -> Iterator[tuple[list[Token], str, set[str]]]:
    """Yield each statement, why it may not run exactly once, and the blocks that hold it."""
    blocks: list[Token] = []
    kinds: Counter[str] = Counter()
    after_return = ""
    for number, statement in enumerate(_statements(file, text)):
        word, *rest = statement[:2]
        if _END_OF_BLOCK.fullmatch(word):
            if blocks:
                kinds[blocks.pop()] -= 1
            continue
        # The body of a function file is read as a script.
        is_opening = _BLOCK.fullmatch(word) and rest != ["="] and (number or word != "function")
        if is_opening:
            blocks.append(word)
            kinds[word] += 1
        if word == "return" and not kinds["function"]:
            if not blocks:
                return
            after_return = f"It follows the return on line {word.line}."
        elif rest or not is_opening:
            within = blocks and f"It is within the {blocks[-1]} of line {blocks[-1].line}."
            yield statement, within or after_return, set(+kinds)
    if blocks and not kinds["function"]:
        raise ModelError(f"{file}, line {blocks[-1].line}: this {blocks[-1]} has no end.")


def _statements(file: str, text: str) -> Iterator[list[Token]]:
    """Split at the separators outside all brackets, and where a keyword needs none."""
    tokens: list[Token] = []
    for token in tokenised(_without_block_comments(text) + "\n"):
        if token == "a lone quote" or (token in _CLOSING and not token.depth):
            fault = f"{token!r} closes no bracket" if token in _CLOSING else "a quote has no end"
            raise ModelError(f"{file}, line {token.line}: {fault}.")
        is_separator = token in _SEPARATORS and not token.depth
        if tokens and (is_separator or (not token.depth and _starts_another(tokens, token))):
            yield tokens
            tokens = []
        if not is_separator:
            tokens.append(token)
    if tokens:
        raise ModelError(f"{file}, line {tokens[0].line}: the script ends within this statement.")


def outermost(tokens: list[Token]) -> list[Token]:
    """Return the tokens outside all their brackets. Of f(x), those are f and the opening one."""
    return [token for token in tokens if token.depth == tokens[0].depth]


def assigned_names(tokens: list[Token]) -> Iterator[str]:
    """Yield each name that a sign of equality could set, within brackets too."""
    pending: list[tuple[str, list[str]]] = [("", [])]
    for before, token in pairwise(["", *tokens]):
        bracket, names = pending[-1]
        if token in _OPENING:
            pending.append((token, []))
        elif token in _CLOSING:
            pending.pop()
            pending[-1][1].extend(names * (token == "]"))
        elif NAME.fullmatch(token) and before != "." and not _LEADING.fullmatch(token):
            names.append(token)
        elif token == "=" or (token == "," and bracket != "["):
            yield from names * (token == "=")
            names.clear()


def _ends_a_value(token: str) -> bool:
    is_keyword = _LEADING.fullmatch(token) or _LONE.fullmatch(token)
    return (token[-1].isalnum() or token[-1] in "_)]}'\".") and not is_keyword


def _starts_another(tokens: list[Token], token: str) -> bool:
    """Say whether the token starts a statement, as in "if x y = 1 else y = 2 end"."""
    first = tokens[0]
    if _LONE.fullmatch(first) or token in ("else", "elseif") or _END_OF_BLOCK.fullmatch(token):
        return True
    is_start = token == "[" or NAME.fullmatch(token)
    return bool(is_start and _LEADING.fullmatch(first) and _ends_a_value(tokens[-1]))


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
