"""Every patch of Panel's and Bokeh's internals, each with its cause and the versions it is for."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import panel as pn

#: JavaScript that defines the patch of BokehJS, for a component that holds a plot to call.
PAINTING = Path(__file__).with_name("painting.js").read_text(encoding="utf-8")


@contextmanager
def guarded(consequence: str) -> Iterator[None]:
    """Turn the failure of a patch into a warning. A patch looks up all it needs before it acts."""
    try:
        yield
    except (ImportError, AttributeError, LookupError, TypeError, OSError) as error:
        cause = f"A patch does not fit Panel {pn.__version__} ({error!r})"
        warnings.warn(f"{cause}, so {consequence}.", RuntimeWarning, stacklevel=3)
