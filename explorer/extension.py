"""The views' way to the browser: what they load there, and how their changes are sent."""

import sys
from contextlib import AbstractContextManager, nullcontext

import holoviews.plotting.bokeh  # noqa: F401  `pn.extension` sets up what is imported by then.
import panel as pn
import panel_material_ui  # noqa: F401

from explorer import notebook


def load_extension() -> None:
    """Prepare the page or the notebook. Every view calls this first; repeating it is cheap."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    served = pn.state.curdoc is not None and pn.state.curdoc.session_context is not None
    if hasattr(shell, "kernel") and not served:
        notebook.load_libraries(shell)


def batch() -> AbstractContextManager:
    """Send the changes made within to the browser as one message."""
    # Panel drops what it holds for a page that is still loading.
    return pn.io.hold() if pn.state.loaded else nullcontext()
