"""A lesson as it was read from its file, and its Markdown as HTML."""

import base64
import mimetypes
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

from markdown_it import MarkdownIt
from markdown_it.token import Token
from mdit_py_plugins.dollarmath import dollarmath_plugin

from explorer.request import OwnModel
from explorer.text.formulas import picture

# As in Pandoc, "$5 and $6" is no formula.
_MARKDOWN = MarkdownIt("js-default").use(
    dollarmath_plugin, allow_labels=False, allow_space=False, allow_digits=False, double_inline=True
)
#: A browser would break the line between a formula's picture and the mark that follows it.
_PUNCTUATED = re.compile(r'<img alt="[^"]*" class="formula" [^>]*>[.,;:?!)]+')


class Stops(NamedTuple):
    """A slider: its label, and for the text of each stop the settings that it stands for."""

    label: str
    changes: Mapping[str, Mapping[str, Any]]


@dataclass(frozen=True, eq=False)
class LessonFile:
    """`values` are all the settings with which it starts, and `runs` those of each kept run."""

    path: Path
    title: str
    #: With blank lines in the place of the front matter, so that lines keep their numbers.
    markdown: str
    values: Mapping[str, Any]
    own: OwnModel | None
    runs: tuple[Mapping[str, Any], ...]
    sliders: tuple[Stops, ...]
    show: tuple[str, ...]

    @property
    def name(self) -> str:
        """That in the address bar."""
        return self.path.stem

    @cached_property
    def html(self) -> str:
        """The text. A third-level heading that is a question folds all up to the next heading."""
        tokens = _MARKDOWN.parse(self.markdown)
        folded: list[Token] = []
        end = ""
        for index, token in enumerate(tokens):
            for part in [token, *(token.children or ())]:
                try:
                    self._embed(part)
                except ValueError as error:
                    first = token.map[0] if token.map else 0
                    start = part.attrs.get("src", part.content.strip())
                    line = first + 1 + token.content.partition(str(start))[0].count("\n")
                    raise ValueError(f"{self.path}, line {line}: {error}") from None
            if token.type == "heading_open" and not token.level and token.tag <= "h3":
                heading = tokens[index + 1].content.rstrip("*_")
                is_question = token.tag == "h3" and heading.endswith(("?", "？", "؟"))
                folded.append(Token("html_block", "", 0, content=end + "<details>" * is_question))
                end = "</details>" * is_question
                if is_question:
                    token.tag = tokens[index + 2].tag = "summary"
            folded.append(token)
        html = _MARKDOWN.renderer.render(folded, _MARKDOWN.options, {}) + end
        return _PUNCTUATED.sub(r'<span style="white-space: nowrap">\g<0></span>', html)

    def _embed(self, token: Token) -> None:
        """Put a formula or an image into the HTML itself, so that it needs no network."""
        if token.type.startswith("math"):
            html = picture(token.content.strip(), inline=token.type == "math_inline")
            token.type, token.content = "html_inline", html
        elif token.type == "image":
            name = unquote(str(token.attrs["src"]))
            file, kind = self.path.parent / name, mimetypes.guess_type(name)[0] or ""
            if not (kind.startswith("image/") and file.is_file()):
                raise ValueError(f"An image must be a file beside the lesson, got {name[:80]!r}.")
            data = base64.b64encode(file.read_bytes()).decode()
            token.attrs["src"] = f"data:{kind};base64,{data}"
        elif token.type == "link_open":  # The page's runs would be lost otherwise.
            token.attrs["target"] = "_blank"
