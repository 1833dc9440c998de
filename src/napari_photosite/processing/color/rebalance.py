"""The way back from a developed picture to its mosaic, for another white balance.

Gains belong on the mosaic. After the colour matrix they would mix the colours wrongly, and
could not bring back what the first gains clipped.
"""

from dataclasses import replace

from napari_photosite.model import Image
from napari_photosite.processing.color.steps import developed, is_color, pattern_of


def mosaic_behind(picture: Image) -> Image | None:
    """The file's mosaic, placed as the picture now is, if the picture is just that, developed."""
    dataset = picture.dataset
    if dataset is None or not is_color(picture):
        return None
    mosaic = dataset.extras.get("linear", dataset.images.get("raw"))
    if mosaic is None or mosaic.sensor is None or not pattern_of(mosaic):
        return None
    since = picture.processing[len(mosaic.processing) :]
    gains = next((step["gains"] for step in since if step["step"] == "white_balance"), None)
    try:
        again = developed(mosaic, gains)
    except ValueError:
        return None
    if again.data.name != picture.data.name:  # a name stands for everything behind the values
        return None
    return replace(
        mosaic,
        scale=picture.scale,
        translate=picture.translate,
        units=picture.units,
        times=picture.times,
        metadata=picture.metadata,
    )
