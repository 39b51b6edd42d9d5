"""A lesson as one HTML file, with the results of every combination of its sliders' stops."""

import itertools
import json
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from html import escape
from typing import Any
from urllib.parse import quote

from explorer.compat import PAINTING
from explorer.export.document import html_file
from explorer.plots import lesson as plots
from explorer.state.computation import Computation
from explorer.state.display import Display
from explorer.state.visitor import State
from explorer.text.fragments import status_box
from explorer.text.lessons import LessonFile
from explorer.text.wording import final_status
from explorer.theme import CSS
from explorer.widgets.lesson import STYLE, cards, sliders_html, text_html
from explorer.widgets.markup import source

INDEX = "index.html"
MAX_BYTES = 5_000_000
#: About as many small plots as fit into a file beside Bokeh.
MAX_COMBINATIONS = 200
_CARD = "title", "caption", "legend", "frame", "drawing"
#: An array in a drawing. Many stand in every combination, and the file holds each once.
_ARRAY = re.compile(r"([A-Za-z0-9+/=]{64,})")


def combinations(lesson: LessonFile) -> int:
    """Return their number. Raises `ValueError` if they are too many."""
    counts = [len(slider.changes) for slider in lesson.sliders]
    if (count := math.prod(counts)) > MAX_COMBINATIONS:
        raise ValueError(
            f"{lesson.path} has {count:,} combinations of stops ({' × '.join(map(str, counts))}), "
            f"and at most {MAX_COMBINATIONS} can be published. Take fewer stops or sliders."
        )
    return count


def lesson_html(lesson: LessonFile, on_result: Callable[[Display], None]) -> str:
    """Solve each combination as the live page does, and return the file. Raises `ValueError`."""
    count = combinations(lesson)
    pieces: dict[str, int] = {}
    recorded = []
    size = len(_page(lesson, "").encode())
    for display, parts in _solved(lesson):
        known = len(pieces)
        recorded.append([_shared(texts, pieces) for texts in parts])
        size += len(_json([recorded[-1], [*pieces][known:]])) + 20  # With the names around them.
        if size > MAX_BYTES:
            raise ValueError(
                f"{lesson.path} would take more than {MAX_BYTES / 1e6:g} MB: {len(recorded) - 1} "
                f"of its {count} combinations of stops fit. Take fewer stops, plots or images."
            )
        on_result(display)
    return _page(lesson, _json({"pieces": [*pieces], "recorded": recorded}))


def index_html(lessons: Sequence[LessonFile]) -> str:
    """Return the page that links to the files of some lessons."""
    links = (f'<a href="{quote(each.name)}.html">{escape(each.title)}</a>' for each in lessons)
    items = "".join(f"<li>{link}</li>" for link in links)
    return html_file(
        "Lessons", source("published.css"), f'<h1>Lessons</h1><ol class="prose">{items}</ol>'
    )


def _solved(lesson: LessonFile) -> Iterator[tuple[Display, list[dict[str, str]]]]:
    """Yield the texts of the page and of each plot, with the last slider moving fastest."""
    state = State(autorun=False)
    state.offer({lesson.name: lesson})
    examined = Computation(state.jobs, lambda: None)
    try:
        state.adjust(lesson=lesson.name)
        state.wait()
        for stops in itertools.product(*(slider.changes.items() for slider in lesson.sliders)):
            try:
                state.configure(**{k: v for _, changes in stops for k, v in changes.items()})
                if obstacle := state.obstacle(state.kind):
                    raise ValueError(obstacle)
            except ValueError as error:
                where = ", ".join(text for text, _ in stops)
                raise ValueError(f"{lesson.path}, at the stops {where}: {error}") from None
            request, shown = state.request(state.kind), state.display().result
            if shown is None or shown.request != request:
                state.scheduler.add(state.kind(request, live=True))
                state.wait()
            plots.examine(state, examined)
            state.wait()
            display = state.display()
            assert display.result is not None
            for result in display.result, *state.runs:  # To a reader, all were computed earlier.
                result.recalled = False
            status = status_box("Solver status", *final_status(display.result)[::-1])
            drawn = cards(plots.figures(state, examined))
            texts = [{name: getattr(card, name) for name in _CARD} for card in drawn]
            yield display, [{"status": status, "table": plots.table(state)}, *texts]
    finally:
        state.jobs.close()


def _shared(texts: Mapping[str, str], pieces: dict[str, int]) -> dict[str, list[int]]:
    """Return each text as the numbers of its pieces."""
    return {
        name: [pieces.setdefault(piece, len(pieces)) for piece in _ARRAY.split(text)]
        for name, text in texts.items()
    }


def _json(value: Any) -> str:
    return json.dumps(value, separators=(",", ":")).replace("<", "\\u003c")


def _page(lesson: LessonFile, data: str) -> str:
    count = len(set(lesson.show) - {"table"})
    scripts = source("number_box.js", "host.js", "live_plot.js", "plot_card.js", "published.js")
    body = (
        f'<header><h1>{escape(lesson.title)}</h1><div id="status" class="row bar"></div>'
        f'<a href="{INDEX}">All lessons</a></header><main class="lesson">'
        f'<div class="lesson-text">{text_html(lesson)}</div>'
        f'<div class="lesson-sliders">{sliders_html(lesson, lesson.values)}</div>'
        '<div class="lesson-results"><div class="lesson-table" id="table"></div>'
        f'<div class="lesson-plots" style="--count: {count}"></div></div></main>'
        f'<script type="module">const DATA = {data}\n'
        f"const CARD_STYLE = {_json(CSS + source('plot_card.css'))}\n"
        f"{PAINTING}{scripts}</script>"
    )
    return html_file(lesson.title, STYLE + source("published.css"), body, plots=True)
