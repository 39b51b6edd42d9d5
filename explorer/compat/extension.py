"""Prepares the page or the notebook for the views."""

import sys

import holoviews.plotting.bokeh  # noqa: F401  `pn.extension` sets up what is imported by then.
import panel_material_ui  # noqa: F401

from explorer.compat import notebook, server


def load_extension() -> None:
    """Apply the patches and load the libraries. Every view calls this; repeating it is cheap."""
    server.send_every_update()
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if hasattr(shell, "kernel") and not server.is_served():
        notebook.load_libraries(shell)
