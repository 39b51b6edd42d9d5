"""The Formulas tab: the equation, the chosen scheme and its step control."""

from typing import Any

from explorer.text.formulas import markup
from explorer.views.base import View
from explorer.widgets.markup import Markup


class FormulasView(View):
    """What the present settings compute, typeset.

    It shows the equation, the stages of the chosen scheme, and how its steps are chosen.

    Parameters
    ----------
    state : State, optional
        Whose scheme and step control are shown. By default a new one, kept as ``.state``.
    """

    def _build(self) -> Any:
        self._pane = Markup(margin=(10, 0))
        self.state.follow(self._show, "integrator", "varies")
        return self._pane

    def _show(self) -> None:
        self._pane.html = markup(self.state.integrator, self.state.varies)
