"""Panel's layouts, as this page uses them."""

from functools import partial
from typing import Any

import panel as pn

row = partial(pn.Row, sizing_mode="stretch_width")
wrapping_row = partial(row, styles={"flex-wrap": "wrap", "row-gap": "4px"})
column = partial(pn.Column, sizing_mode="stretch_width")


def at_least(pixels: int) -> dict[str, Any]:
    """Return the width below which a part of a `wrapping_row` moves to the next line.

    Panel would add up the parts' `min_width`, and so never let the row wrap.
    """
    return {"styles": {"flex-basis": f"{pixels}px"}}
