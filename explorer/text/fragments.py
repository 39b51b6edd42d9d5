"""Pieces of HTML for the page and the reports. Text is escaped here, unless it is `Html`."""

from collections import defaultdict
from collections.abc import Container, Iterable, Mapping, Sequence
from html import escape


class Html(str):
    """A table's cell that is markup already."""


def paragraph(text: str, classes: str = "") -> str:
    """Return plain text as a paragraph."""
    return f'<p class="{classes}">{escape(text)}</p>'


def status_box(label: str, kind: str, *lines: str, progress: float = 0.0) -> str:
    """Return lines in a box coloured by `kind`, which screen readers find under `label`."""
    attributes = f'role="status" aria-label="{label}" style="--progress: {progress:.0%}"'
    box = f'<div class="status {kind}" {attributes}>{"".join(map(paragraph, lines))}</div>'
    return box if lines else ""


def button(action: str, text: str, label: str = "", enabled: bool = True) -> str:
    """Return a button of a `Markup`. `label` names it where the text is not enough."""
    attributes = f' aria-label="{escape(label)}" title="{escape(label)}"' if label else ""
    attributes += "" if enabled else " disabled"
    return f'<button data-action="{escape(action)}"{attributes}>{escape(text)}</button>'


def copy_button(title: str, label: str, heading: str, text: str) -> str:
    """Return a button that copies a text, and shows it in a dialog whose box has the `label`."""
    return (
        f"{button('copy', title, enabled=bool(text))}"
        f'<dialog aria-label="{heading}"><h2>{heading}</h2>'
        f'<textarea readonly aria-label="{label}">{escape(text)}</textarea>'
        '<form method="dialog" class="row"><output class="grow"></output>'
        "<button>Close</button></form></dialog>"
    )


def toggles(titles: Mapping[str, str], pressed: str) -> str:
    """Return a row of buttons by their actions, of which one is pressed."""
    buttons = "".join(
        f'<button data-action="{action}" aria-pressed="{str(action == pressed).lower()}">'
        f"{escape(title)}</button>"
        for action, title in titles.items()
    )
    return f'<div class="row wrap toggles">{buttons}</div>'


def checkbox(label: str, checked: bool, attributes: str = "") -> str:
    """Return a checkbox with its label."""
    box = f'<input type="checkbox" {attributes}{" checked" * checked}>'
    return f'<label class="tick">{box}{escape(label)}</label>'


def checkboxes(
    label: str,
    titles: Mapping[str, str],
    ticked: Container[str],
    attributes: str,
    groups: Mapping[str, str],
) -> str:
    """Return a checkbox for each value, under the heading that `groups` gives it."""
    boxes = {
        value: checkbox(title, value in ticked, f'value="{escape(value)}"')
        for value, title in titles.items()
    }
    html = _grouped(boxes, groups, '<div class="row wrap"><b>{}</b>{}</div>')
    return f'<div {attributes} class="row wrap" role="group" aria-label="{label}">{html}</div>'


def select(
    label: str,
    titles: Mapping[str, str],
    chosen: str,
    attributes: str,
    groups: Mapping[str, str] | None = None,
) -> str:
    """Return a list with a title for each value. Material's does not open from the keyboard."""
    options = {
        value: f'<option value="{escape(value)}"{" selected" * (value == chosen)}>'
        f"{escape(title)}</option>"
        for value, title in titles.items()
    }
    html = _grouped(options, groups or {}, '<optgroup label="{}">{}</optgroup>')
    menu = f'<select aria-label="{escape(label)}">{html}</select>'
    return f'<label {attributes} class="choice"><span>{escape(label)}</span>{menu}</label>'


def _grouped(parts: Mapping[str, str], groups: Mapping[str, str], template: str) -> str:
    joined: dict[str, str] = defaultdict(str)
    for value, html in parts.items():
        joined[groups.get(value, "")] += html
    return "".join(
        template.format(escape(key), html) if key else html for key, html in joined.items()
    )


def html_table(label: str, rows: Sequence[Mapping[str, str]], figures: Iterable[str] = ()) -> str:
    """Return a table. The columns `figures` are set flush right.

    Panel's `Tabulator` cannot go into a report, and its rows' buttons are no buttons to a
    keyboard or a screen reader.
    """

    def cell(tag: str, column: str, text: str) -> str:
        alignment = ' class="figure"' if column in figures else ""
        return f"<{tag}{alignment}>{text if isinstance(text, Html) else escape(text)}</{tag}>"

    head = "".join(cell("th", column, column) for column in rows[0])
    lines = ("".join(cell("td", *item) for item in row.items()) for row in rows)
    body = "".join(f"<tr>{line}</tr>" for line in lines)
    return (
        f'<div class="scroll"><table aria-label="{escape(label)}">'
        f"<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>"
    )
