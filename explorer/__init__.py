"""The dashboard, and its parts as notebook widgets."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from explorer.dashboard import Explorer, Lesson
    from explorer.plots.results import plot
    from explorer.state.visitor import State
    from explorer.views.control import ControlView
    from explorer.views.formulas import FormulasView
    from explorer.views.lessons import Lessons
    from explorer.views.model_input import ModelInput
    from explorer.views.paper import PaperView
    from explorer.views.run import RunView
    from explorer.views.sidebar import Sidebar
    from explorer.views.solution import SolutionView
    from explorer.views.status import StatusLine
    from explorer.views.sweep import SweepView

__all__ = [
    "ControlView",
    "Explorer",
    "FormulasView",
    "Lesson",
    "Lessons",
    "ModelInput",
    "PaperView",
    "RunView",
    "Sidebar",
    "SolutionView",
    "State",
    "StatusLine",
    "SweepView",
    "plot",
]

# Imported on first use: worker processes and the command line start much sooner without Panel.
# The dashboard imports all the others.
_HOMES = {
    "ControlView": "views.control",
    "ModelInput": "views.model_input",
    "State": "state.visitor",
    "plot": "plots.results",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'explorer' has no attribute {name!r}")
    return getattr(import_module(f"explorer.{_HOMES.get(name, 'dashboard')}"), name)


def __dir__() -> list[str]:
    return __all__
