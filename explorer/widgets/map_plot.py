"""A map on the page."""

from typing import Any, ClassVar

import holoviews as hv
import numpy as np
import panel as pn
import param
from bokeh.models import Column
from bokeh.models.ui.panes import Pane
from panel.custom import Child

from explorer.plots.map import Map
from explorer.widgets.plot_card import CardFrame, PlotCard

#: The type, when small and when large. By eye.
_TYPE = {False: "12px", True: "19px"}
#: The axes take about as much of the width as of the height, so this keeps the map square.
_SQUARE: dict[str, Any] = {"width": "100cqmin", "height": "100cqmin", "margin": "0 auto"}


class _MapPane(pn.pane.base.Pane):
    """Keeps one figure per place where it is shown, and replaces its values.

    HoloViews draws it once. A redraw through it takes too long for a drag, and undoes a zoom.
    """

    large = param.Boolean(False)

    priority: ClassVar[float | bool | None] = False
    _updates: ClassVar[bool] = True
    _rerender_params: ClassVar[list[str]] = ["object", "large"]

    @classmethod
    def applies(cls, object: Any) -> bool:
        return isinstance(object, Map)

    def _get_model(self, doc: Any, root: Any = None, parent: Any = None, comm: Any = None) -> Any:
        picture = self.object.on_screen().opts(colorbar=False, backend="bokeh")
        figure = hv.render(picture, backend="bokeh")
        figure.update(name=self.object.key, title=None)
        # In a Pane the figure is laid out alone, and not with the whole page.
        model = Column(
            children=[Pane(elements=[figure], styles=_SQUARE)], sizing_mode="stretch_both"
        )
        ref = (root or model).ref["id"]
        self._models[ref] = model, parent
        self._update(ref, model)
        return model

    def _update(self, ref: str, model: Any) -> None:
        (figure,) = model.children[0].elements
        image, arrows = figure.renderers
        values, (low, high) = self.object.drawn()
        if not np.array_equal(image.data_source.data["image"][0], values):
            image.data_source.data["image"] = [values]
        if (line := self.object.arrows())["x"].size or len(arrows.data_source.data["x"]):
            arrows.data_source.data = line
        arrows.glyph.line_width = 2 if self.large else 1
        image.glyph.color_mapper.update(low=low, high=high, palette=self.object.palette)
        size = _TYPE[self.large]
        figure.axis.major_label_text_font_size = figure.axis.axis_label_text_font_size = size


class MapFrame(CardFrame):
    """A card around a figure of the server's."""

    plot = Child()

    _esm = f"""
    const fillPlot = (model, view, place) => place.append(model.get_child("plot"))
    {CardFrame._esm}"""


class MapPlot(PlotCard):
    """Shows a map, and later ones in its place. It is hidden while the map has no values.

    `height` is that of the plot without its texts, in CSS.
    """

    def __init__(self, picture: Map, height: str) -> None:
        self._pane = _MapPane(picture, sizing_mode="stretch_both", margin=0)
        super().__init__(MapFrame, lambda: self._pane.object, height, plot=self._pane)
        self.param.watch(lambda event: self._pane.param.update(large=event.new), "large")
        self.layout.visible = picture.filled

    def show(self, picture: Map) -> None:
        """Replace the map."""
        if picture.filled:
            self._pane.object = picture
            self.refresh()
        self.layout.visible = picture.filled
