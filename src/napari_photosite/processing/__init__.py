"""Image arithmetic. It takes numpy or dask arrays, and an image comes back as the same kind."""

from napari_photosite.processing.color.balance import white_balance
from napari_photosite.processing.color.interpolation import demosaic, develop
from napari_photosite.processing.color.levels import normalize_levels
from napari_photosite.processing.color.neutral import neutral_gains
from napari_photosite.processing.fluorescence.averaging import average_recordings
from napari_photosite.processing.fluorescence.baselines import mean_baseline, moving_baseline
from napari_photosite.processing.fluorescence.bleaching import remove_bleaching
from napari_photosite.processing.fluorescence.dff import delta_f_over_f
from napari_photosite.processing.fluorescence.maps.measure import activation_maps
from napari_photosite.processing.fluorescence.maps.result import Maps, PixelBeat
from napari_photosite.processing.fluorescence.maps.velocity import Fibres
from napari_photosite.processing.fluorescence.resting import resting_baseline
from napari_photosite.processing.fluorescence.smoothing import smooth
from napari_photosite.processing.fluorescence.traces import trace
from napari_photosite.processing.motion.background import remove_background
from napari_photosite.processing.motion.change import activity
from napari_photosite.processing.motion.events import find_events
from napari_photosite.processing.motion.kinematics import Kinematics, kinematics
from napari_photosite.processing.motion.kymographs import kymograph
from napari_photosite.processing.motion.tracking import track_point
from napari_photosite.processing.regions import Shape
from napari_photosite.processing.topography.areal import areal_parameters
from napari_photosite.processing.topography.filters import filter_heights
from napari_photosite.processing.topography.form import level_heights
from napari_photosite.processing.topography.mesh import Mesh, surface_mesh
from napari_photosite.processing.topography.pits import Pit, Pits, measure_pits
from napari_photosite.processing.topography.preparation import prepare_surface
from napari_photosite.processing.topography.profile import Profile, height_profile
from napari_photosite.processing.topography.profile_roughness import profile_parameters
from napari_photosite.processing.topography.roughness import Roughness, measure_roughness

__all__ = [
    "Fibres",
    "Kinematics",
    "Maps",
    "Mesh",
    "Pit",
    "Pits",
    "PixelBeat",
    "Profile",
    "Roughness",
    "Shape",
    "activation_maps",
    "activity",
    "areal_parameters",
    "average_recordings",
    "delta_f_over_f",
    "demosaic",
    "develop",
    "filter_heights",
    "find_events",
    "height_profile",
    "kinematics",
    "kymograph",
    "level_heights",
    "mean_baseline",
    "measure_pits",
    "measure_roughness",
    "moving_baseline",
    "neutral_gains",
    "normalize_levels",
    "prepare_surface",
    "profile_parameters",
    "remove_background",
    "remove_bleaching",
    "resting_baseline",
    "smooth",
    "surface_mesh",
    "trace",
    "track_point",
    "white_balance",
]
