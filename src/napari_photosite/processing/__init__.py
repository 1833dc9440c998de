"""Image arithmetic. It takes numpy or dask arrays, and an image comes back as the same kind."""

from napari_photosite.processing.color.balance import white_balance
from napari_photosite.processing.color.interpolation import demosaic, develop
from napari_photosite.processing.color.levels import normalize_levels
from napari_photosite.processing.color.neutral import neutral_gains
from napari_photosite.processing.fluorescence.averaging import average_recordings
from napari_photosite.processing.fluorescence.baselines import mean_baseline, moving_baseline
from napari_photosite.processing.fluorescence.bleaching import remove_bleaching
from napari_photosite.processing.fluorescence.dff import delta_f_over_f
from napari_photosite.processing.fluorescence.smoothing import smooth
from napari_photosite.processing.fluorescence.traces import trace
from napari_photosite.processing.regions import Shape
from napari_photosite.processing.topography.form import level_heights
from napari_photosite.processing.topography.mesh import Mesh, surface_mesh
from napari_photosite.processing.topography.profile import Profile, height_profile

__all__ = [
    "Mesh",
    "Profile",
    "Shape",
    "average_recordings",
    "delta_f_over_f",
    "demosaic",
    "develop",
    "height_profile",
    "level_heights",
    "mean_baseline",
    "moving_baseline",
    "neutral_gains",
    "normalize_levels",
    "remove_bleaching",
    "smooth",
    "surface_mesh",
    "trace",
    "white_balance",
]
