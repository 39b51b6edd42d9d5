"""What the views of a `State` have in common."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import panel as pn

from explorer.compat.extension import load_extension
from explorer.runs import Result
from explorer.state.visitor import State
from explorer.text.fragments import button, paragraph
from explorer.widgets.backpressure import Backpressure
from explorer.widgets.controls import column
from explorer.widgets.markup import Markup

#: The CSS filter of plots that are out of date. By eye.
_GREYED = "grayscale(1) opacity(0.55)"


class View(pn.viewable.Viewer):
    """Shows a `State`, kept as ``.state``: the one given, or a new one."""

    #: The kind of result that it shows, if any.
    _kind: type[Result] | None = None
    #: Whether it has a status line when it stands alone.
    _has_status = False
    #: False for a part of the dashboard or of another view.
    _alone = True
    #: The dashboard's tab that holds it, if any.
    _tab = ""

    def __init__(self, state: State | None = None) -> None:
        load_extension()
        super().__init__()
        if not isinstance(state, State | None):
            raise ValueError(f"state must be an explorer.State, got a {type(state).__name__}.")
        self.state = State() if state is None else state
        if self._alone and (kind := self._kind):
            self.state.viewed.append(lambda: kind)
        self.content = self._build()

    @classmethod
    def part(cls, state: State, kind: type[Result] | None = None, tab: str = "") -> Self:
        """Return the view as a part of another, which greys it and says what is out of date."""
        view = cls.__new__(cls)
        vars(view).update(_alone=False, _kind=kind or cls._kind, _tab=tab)
        View.__init__(view, state)
        return view

    def __panel__(self) -> Any:
        return self._layout

    def _build(self) -> Any:
        """Create the components, tie them to the state with `State.follow`, and lay them out."""
        raise NotImplementedError

    def _follow(self, callback: Callable[[], None], *causes: str) -> None:
        """As `State.follow`, and for its own results too, but only while it can be seen."""

        def values() -> Any:
            state = self.state
            seen = self._tab in ("", state.pane)
            revision = state.results.revisions[self._kind or Result]
            return seen and [revision, *(getattr(state, cause) for cause in causes)]

        self.state.follow(lambda: callback() if values() else None, values)

    @cached_property
    def _layout(self) -> Any:
        """The view alone, under a line that reports old results and a lost connection."""
        state, kind = self.state, self._kind
        notice = Markup('<div class="offline"></div>' * (not self._has_status))
        if kind and not self._has_status:
            notice = Markup(on_action=lambda _: state.start(kind))

            def tell() -> None:
                display = state.display(kind)
                update = button("run", "Run") * (display.tone == "notice")
                text = paragraph(display.status, "grow")
                box = f'<div class="status notice row" role="alert">{text}{update}</div>'
                notice.html = f'{box * display.greyed}<div class="offline"></div>'

            state.follow(tell, lambda: state.display(kind))
        layout = column(notice, self.content)
        layout.append(connect(state, layout if kind else None, kind))
        return layout


def show_while(
    state: State, wanted: Callable[[], bool], build: Callable[[], Any], add: Callable[[Any], None]
) -> None:
    """Show a part while it is wanted, and `add` it the first time: most visits need only a few."""
    part = None

    def show() -> None:
        nonlocal part
        if part is None and wanted():
            add(part := build())
        if part is not None:
            part.visible = wanted()

    state.follow(show, wanted)


def connect(state: State, layout: Any, kind: type[Result] | None) -> Backpressure:
    """Grey a layout while its result is out of date. Return its link to the browser."""
    link = Backpressure(state.jobs)

    def grey() -> None:
        layout.styles = layout.styles | {"--greyed": _GREYED if greyed() else "none"}

    def greyed() -> bool:
        return state.display(kind).greyed

    if layout is not None:
        state.follow(grey, greyed)
        state.follow(link.mark, lambda: state.results.revisions[kind or state.kind])
    return link
