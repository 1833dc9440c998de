"""napari's colour bar has no title or unit, and at times a single number.

Its ticks are chosen for a bar one pixel long, and nothing public sets them. So the bar's visual
is replaced by one that labels our layers, and leaves all others as they were.
"""

from functools import cache
from typing import Any

import numpy as np

from napari_photosite.labels import colorbar_ticks, colorbar_title
from napari_photosite.model import Image

_TITLE_GAP = 3


@cache
def label_colorbars() -> None:
    """This imports Qt."""
    from napari._vispy.overlays.colorbar import VispyColorBarOverlay
    from napari._vispy.utils.visual import overlay_to_visual
    from napari._vispy.visuals.text import Text
    from napari.components.overlays import ColorBarOverlay

    class LabelledBar(VispyColorBarOverlay):
        x_size: float
        y_size: float

        def __init__(self, *, font_info: Any, **options: Any) -> None:
            self.title = Text(font_info=font_info, anchor_x="center", anchor_y="center")
            super().__init__(font_info=font_info, **options)
            self.layer.events.data.connect(self._on_ticks_change)

        def _on_ticks_change(self) -> None:
            image = self.layer.metadata.get("photosite")
            if not isinstance(image, Image) or not self.node.visible:
                super()._on_ticks_change()
                return
            low, high = self.layer.contrast_limits
            values, texts = zip(*colorbar_ticks(image, (low, high)), strict=True)
            ticks = (np.array(values) - low) / (high - low), np.empty(0), list(texts)
            self.node.ticks.ticker._get_tick_frac_labels = lambda: ticks
            super()._on_ticks_change()
            self._place_title(colorbar_title(image))

        def _place_title(self, text: str) -> None:
            title = self.title
            title.parent, title.text, title.rotation = self.node, text, -90
            title.color, title.font_size = self.node.ticks.text_color, self.overlay.font_size
            length, thickness = title.get_width_height()
            self.y_size = max(self.y_size, length)
            title.pos = self.x_size + _TITLE_GAP + thickness / 2, self.y_size / 2
            self.x_size += _TITLE_GAP + thickness
            self._on_position_change()

    overlay_to_visual[ColorBarOverlay] = LabelledBar
