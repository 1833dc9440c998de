"""A movie or a figure of images as napari shows them."""

import os
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path

from PIL import Image as Pillow
from PIL.PngImagePlugin import PngInfo

from napari_photosite.export.frame_range import Crop, frame_range
from napari_photosite.export.rendering import h264
from napari_photosite.export.rendering.captions import ScaleBarChoice
from napari_photosite.export.rendering.scene import Composition, Scene
from napari_photosite.export.rendering.shown import Layer, Shown, is_movie
from napari_photosite.export.rendering.view import Room
from napari_photosite.export.staging import output_path, staged
from napari_photosite.model import Image
from napari_photosite.progress import Progress, unreported
from napari_photosite.timing import frame_to_show

# At least 10 cm at 300 dpi. Pillow, and so most Python programs, refuse a much larger area.
_FIGURE_ROOM = Room(least=1200, height=16_384, width=16_384, area=8192**2)


def write_movie(
    image: Image | Shown,
    path: str | os.PathLike[str],
    *,
    fps: float = 30,
    time_stamp: bool = True,
    scale_bar: ScaleBarChoice = True,
    colorbar: bool = False,
    frames: slice | None = None,
    crop: Crop | None = None,
    under: Sequence[Layer] = (),
    over: Sequence[Layer] = (),
    zoom: float | None = None,
    background: str = "black",
    overwrite: bool = False,
    progress: Progress = unreported,
) -> Path:
    """Write an H.264 MP4 of a movie as napari shows it. It holds colours, not the values.

    A damaged frame is left blank and labelled so, with a warning.

    Args:
        image: It sets the frames and the field. Wrap it in `Shown` for another look.
        path: The file to write, ending in .mp4.
        fps: Frames played each second. Every chosen frame is played once.
        time_stamp: Show each frame's time, if the image has times.
        scale_bar: Show one if the image is calibrated on the specimen. "sensor" also allows a
            length on the sensor, which is labelled as such.
        colorbar: Add one for each image whose `display.colorbar` is set, or else for the top one.
        frames: Positions counted from 0, as in `image.data[frames]`.
        crop: Rows and columns in pixels, such as `np.s_[10:200, 40:360]`.
        under: Images to draw first, the lowest first. Each is placed by its scale and translate.
            A still is in every frame, and a movie is matched by time.
        over: Images to draw afterwards, in the same way.
        zoom: Pixels of the movie for each of the image's. By default, a small image is enlarged.
        background: The colour behind clear pixels and in the margins, such as "white".
        overwrite: Replace an existing file. A recording is never replaced.
        progress: Called with the fraction done. If it raises, nothing is written.

    Raises:
        ValueError: The image is a still, or a setting is out of range.
    """
    composition = Composition(
        image, under, over, crop, time_stamp, scale_bar, colorbar, zoom, background
    )
    return save_movie(composition, path, frames, fps, overwrite=overwrite, progress=progress)


def write_figure(
    image: Image | Shown,
    path: str | os.PathLike[str],
    *,
    frame: int | None = None,
    time_stamp: bool = True,
    scale_bar: ScaleBarChoice = True,
    colorbar: bool = False,
    crop: Crop | None = None,
    under: Sequence[Layer] = (),
    over: Sequence[Layer] = (),
    zoom: float | None = None,
    background: str = "black",
    overwrite: bool = False,
    progress: Progress = unreported,
) -> Path:
    """Write a PNG of a still, or of one frame of a movie, as napari shows it.

    `frame` counts from 0. By default it is the frame that the window starts on: that of the
    trigger, or else the middle one. The other arguments are those of `write_movie`.
    """
    composition = Composition(
        image, under, over, crop, time_stamp, scale_bar, colorbar, zoom, background
    )
    return save_figure(composition, path, frame, overwrite=overwrite, progress=progress)


def movie_scene(composition: Composition, frames: slice | None, fps: float) -> Scene:
    main = composition.main
    if not is_movie(main):
        raise ValueError(f"{main.name!r} is a still, so it makes a figure (.png), not a movie.")
    return Scene(composition, frame_range(main, frames=frames), h264.room_at(fps))


def figure_scene(composition: Composition, frame: int | None) -> Scene:
    main = composition.main
    count = int(main.data.shape[0]) if is_movie(main) else 1
    if frame is None:
        frame = frame_to_show(main) if is_movie(main) else 0
    if not -count <= frame < count:
        raise ValueError(f"{main.name!r} has frames 0 to {count - 1}, and no frame {frame}.")
    return Scene(composition, range(frame % count, frame % count + 1), _FIGURE_ROOM)


def save_movie(
    composition: Composition,
    path: str | os.PathLike[str],
    frames: slice | None,
    fps: float,
    *,
    overwrite: bool,
    progress: Progress,
) -> Path:
    target = output_path(path)
    with staged(target, *composition.images, overwrite=overwrite) as draft:
        _check_ending(target, "movie", ".mp4")
        scene = movie_scene(composition, frames, fps)
        with closing(scene.pictures()) as pictures:
            h264.encode(
                _reported(pictures, len(scene.frames), progress),
                draft,
                scene.size,
                fps=fps,
                background=composition.background,
                comment=scene.description,
            )
        progress(1.0)
    return target


def save_figure(
    composition: Composition,
    path: str | os.PathLike[str],
    frame: int | None,
    *,
    overwrite: bool,
    progress: Progress,
) -> Path:
    target = output_path(path)
    with staged(target, *composition.images, overwrite=overwrite) as draft:
        _check_ending(target, "figure", ".png")
        progress(0.0)
        scene = figure_scene(composition, frame)
        [picture] = scene.pictures()
        progress(0.5)
        notes = PngInfo()
        notes.add_text("Description", scene.description)
        picture.convert("RGB").save(draft, format="PNG", pnginfo=notes)
        progress(1.0)
    return target


def _check_ending(target: Path, noun: str, ending: str) -> None:
    """Programs go by the name, so an MP4 called "shot.gif" would not open."""
    if target.suffix.lower() != ending:
        raise ValueError(f"A {noun}'s name ends in {ending}, and {target.name} does not.")


def _reported(
    pictures: Iterator[Pillow.Image], count: int, progress: Progress
) -> Iterator[Pillow.Image]:
    for done, picture in enumerate(pictures):
        progress(done / count)
        yield picture
