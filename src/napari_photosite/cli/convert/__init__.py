"""Write recordings, or parts of them, as data, clips, movies or figures."""

from napari_photosite.cli.convert.arguments import add_arguments
from napari_photosite.cli.convert.running import run

__all__ = ["add_arguments", "run"]
