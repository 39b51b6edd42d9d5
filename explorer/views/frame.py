"""The frame of the page: its header, its sidebar and the strip of tabs."""

from collections.abc import Sequence
from typing import Any

import panel_material_ui as pmui
from panel.custom import JSComponent

from explorer import theme
from explorer.compat.server import is_served, release_page
from explorer.widgets.controls import at_least, column, row

TITLE = "Riccati Explorer"
#: Below this width the sidebar would leave no room for a plot beside it.
_NARROW = "(max-width: 700px)"
_FOLDED = '&:has(.header [aria-label="Open drawer"])'
#: `Page` lays its header over a gap of fixed height. Ours holds the status, which may take several
#: lines, so it gets a row of its own.
_PAGE_STYLE = {
    "display": "grid",
    "gridTemplate": "auto minmax(0, 1fr) / auto minmax(0, 1fr)",
    "bgcolor": "background.paper",
    # These very colours keep `Page` from turning the header's buttons white.
    ".MuiAppBar-root": {"bgcolor": "primary.contrastText", "color": "primary.main"},
    ".header": {"position": "static", "gridColumn": "1 / -1", "zIndex": 1, "boxShadow": 0},
    "header.header": {"bgcolor": "background.paper", "backgroundImage": "none"},
    ".header .MuiToolbar-root": {"minHeight": 40, "pl": 2, "pr": 1, "py": "2px"},
    ".header .MuiToolbar-root > .MuiBox-root": {"minWidth": 0},
    ".header .MuiToolbar-root > :has(.title)": {"flex": "none"},
    ".title": {"color": "primary.main", "fontSize": 20, "width": 250},
    ".main .MuiToolbar-root, .sidebar .MuiToolbar-root": {"display": "none"},
    # Not animated, since every frame would draw all plots anew.
    ".main": {"width": "auto", "maxWidth": "none", "m": 0, "transition": "none"},
    ".main-scroll": {"overflowY": "auto"},
    ".MuiDrawer-root, .sidebar.MuiDrawer-paper": {"height": "100%"},
    f"{_FOLDED} > nav": {"display": "none"},
    f"{_FOLDED} > .main": {"gridColumn": "1 / -1"},
    "@media (max-width: 1000px)": {".title": {"display": "none"}},
    # The drawer opens below the plots, not over them, so that a plot is seen to follow a slider.
    f"@media {_NARROW}": {
        "gridTemplate": "auto minmax(0, 1fr) / minmax(0, 1fr)",
        "& > nav": {"order": 1, "width": "auto", "height": "36dvh", "boxShadow": 8, "zIndex": 1},
        ".MuiDrawer-root, .sidebar.MuiDrawer-paper": {"width": "100%", "border": 0},
        ".header .MuiToolbar-root": {"px": 1, "py": 0.5},
        ".header .MuiIconButton-root": {"position": "absolute", "top": 2, "right": 40, "zIndex": 1},
        ".header .MuiIconButton-edgeStart": {"right": 4, "m": 0},
    },
}
_ONLY_THE_STATUS = {"--stopping": "none", "--status-height": "34px"}
#: A lesson has the whole window, with no drawer. Its sliders start its runs.
_LESSON_STYLE = {
    '& > nav, .header [aria-label$=" drawer"]': {"display": "none"},
    "& > .main": {"gridColumn": "1 / -1"},
    "& .header": {"--starting": "none", f"@media {_NARROW}": _ONLY_THE_STATUS},
    "& .header .MuiIconButton-root.MuiButtonBase-root": {"position": "static"},
    "& .main-scroll": {"containerType": "size", "--layout": "grid", "--filling": "100cqh"},
}
#: What JupyterLab's bars leave of the window. The plots scroll within it, beside their controls.
_HEIGHT_IN_A_CELL = "max(560px, 100dvh - 130px)"
_MAIN_STYLE = f"""
:host {{ flex-wrap: wrap; align-content: start; padding: 0 16px; }}
@media {_NARROW} {{ :host {{ padding: 0 8px; }} .exports {{ order: 1; overflow-x: auto; }} }}
"""
#: Panel would squeeze these parts into the window's height, and widen them to the first tab's rows.
_OWN_SIZE = {"height": "auto", "max-height": "none", "min-width": "0"}
_FOR_A_LESSON = {
    "display": "var(--layout, flex)",
    "height": "var(--filling, auto)",
    "grid-template": "auto auto minmax(0, 1fr) / minmax(0, 1fr)",
}
_WHOLE_LINE = {"flex": "0 0 100%", **_OWN_SIZE}
_TAB_STRIP: dict[str, Any] = {
    "sizing_mode": "stretch_width",
    "margin": 0,
    **at_least(560),
    "sx": {
        "&, & .MuiTab-root": {"minHeight": 36, "minWidth": 0, "py": 0, "fontSize": 14},
        # All six fit on a phone.
        f"@media {_NARROW}": {"& .MuiTab-root": {"px": "5px", "flexGrow": 1, "fontSize": 13}},
        "& .MuiTab-root": {"letterSpacing": 0},
    },
}


class FoldOnPhones(JSComponent):
    """In the header of a `Page`, closes its drawer in a narrow window. Python knows no width."""

    _esm = f"""
    export function render({{ view }}) {{
      if (matchMedia("{_NARROW}").matches) view.parent.model.data.sidebar_open = false
    }}
    """


def tab_menu(names: Sequence[str]) -> pmui.TabMenu:
    """Return tabs with no contents. `pmui.Tabs` would draw a tab's plots anew at each visit."""
    return pmui.TabMenu(items=list(names), variant="scrollable", **_TAB_STRIP)


def frame(
    *,
    header: list[Any],
    sidebar: list[Any],
    banners: list[Any],
    tabs: Any,
    exports: Any,
    body: Any,
) -> pmui.Page:
    """Arrange the parts of the dashboard."""
    for part in *banners, body:
        part.styles = _WHOLE_LINE
    body.styles = _WHOLE_LINE | {"grid-row": "3", "align-self": "stretch"}
    main = row(
        *banners,
        tabs,
        exports,
        body,
        stylesheets=[_MAIN_STYLE],
        styles={"flex": "none", **_OWN_SIZE, **_FOR_A_LESSON},
    )
    page = pmui.Page(
        title=TITLE,
        site_url="",
        header=[*header, FoldOnPhones(width=0, height=0, margin=0)],
        sidebar=[column(*sidebar, margin=(10, 8))],
        sidebar_width=290,
        sidebar_variant="persistent",
        main=[main],
        busy_indicator=None,
        theme_toggle=is_served(),  # In a notebook the page follows the notebook's theme.
        theme_config=theme.MATERIAL,
        sx=_PAGE_STYLE | {"maxHeight": "100dvh" if is_served() else _HEIGHT_IN_A_CELL},
    )
    release_page(page)
    return page


def give_to_lesson(page: pmui.Page, is_lesson: bool) -> None:
    """Let the body of a `frame` fill the window, or else return to the dashboard's layout."""
    style = _LESSON_STYLE | {"minHeight": page.sx["maxHeight"]}  # A cell has no height of its own.
    others = {key: value for key, value in page.sx.items() if key not in style}
    page.sx = others | (style if is_lesson else {})
