"""The parts of a lesson's page that its live form and its published one share."""

from collections.abc import Mapping, Sequence
from typing import Any

from explorer.plots.chart import Chart
from explorer.plots.map import Map
from explorer.state.values import to_text
from explorer.text.lessons import LessonFile
from explorer.widgets.live_plot import LivePlot
from explorer.widgets.markup import source
from explorer.widgets.number_box import number_box

STYLE = source("lesson.css")


def text_html(lesson: LessonFile) -> str:
    """Return the lesson's text. Its key closes the answers of one lesson before the next."""
    attributes = f'class="prose" aria-label="Lesson text" data-key="{id(lesson):x}"'
    return f"<section {attributes}>{lesson.html}</section>"


def sliders_html(lesson: LessonFile, values: Mapping[str, Any]) -> str:
    """Return the sliders at some settings. The full dashboard may have left them between stops."""
    boxes = []
    for number, slider in enumerate(lesson.sliders):
        stops, choices = list(slider.changes), list(slider.changes.values())
        present = {name: values[name] for name in choices[0]}
        index = choices.index(present) if present in choices else 0
        text = stops[index] if present in choices else to_text([*present.values()])
        texts = {"label": slider.label, "text": text, "readonly": ""}
        boxes.append(number_box(f"{lesson.name}:{number}", stops, index, **texts))
    return f'<div class="fields stops">{"".join(boxes)}</div>' if boxes else ""


def cards(figures: Sequence[Chart | Map]) -> list[LivePlot]:
    """Return a card for each figure, at the height that lesson.css gives it."""
    return [LivePlot(figure, "var(--card-height)", own_legend=True) for figure in figures]
