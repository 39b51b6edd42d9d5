"""Loads what the views need in the browser, all of it from the installed packages."""

import functools
import sys

import holoviews as hv
import panel as pn
import panel_material_ui  # noqa: F401  Must be imported before `pn.extension` collects resources.

_EXTENSIONS = ("mathjax", "filedropper")


def load_extension() -> None:
    """Prepare the page or the notebook. Every view calls this first; repeating it is cheap."""
    document = pn.state.curdoc
    if document is not None and document.session_context is not None:
        pn.extension(*_EXTENSIONS)
    else:
        _load_once()


@functools.cache
def _load_once() -> None:
    in_notebook = "ipykernel" in sys.modules
    pn.extension(*_EXTENSIONS, inline=in_notebook)
    hv.renderer("bokeh")
