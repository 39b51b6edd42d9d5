"""Panel's and Material's own components, as this page uses them."""

from functools import partial
from typing import Any

import panel as pn

from explorer.widgets.markup import THEMED

#: The layout of a control that shares a row with others.
STRETCHED: dict[str, Any] = {"sizing_mode": "stretch_width", "margin": (6, 4)}
COMPACT: dict[str, Any] = {"size": "small", **STRETCHED}

row = partial(pn.Row, sizing_mode="stretch_width")
wrapping_row = partial(row, styles={"flex-wrap": "wrap", "row-gap": "4px"})
column = partial(pn.Column, sizing_mode="stretch_width")
#: The browser's own list. That of panel-material-ui 0.16 does not open from the keyboard.
select = partial(pn.widgets.Select, **THEMED)


def at_least(pixels: int) -> dict[str, Any]:
    """Return the width below which a part of a `wrapping_row` moves to the next line.

    Panel would add up the parts' `min_width`, and so never let the row wrap.
    """
    return {"styles": {"flex-basis": f"{pixels}px"}}
