"""Write recordings as OME-TIFF or OME-Zarr."""

import argparse
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from napari_photosite.cli.reporting import printable, show_error, show_warning
from napari_photosite.errors import EXPLAINED_ERRORS, FormatError

if TYPE_CHECKING:
    from napari_photosite.cli.convert_plan import Conversion
    from napari_photosite.model import Dataset, Image

Writer = Callable[..., Path]

_CONNECT_SECONDS = 10
# What was measured, rather than a picture made from it. An EXR's is the one shown first.
_MAIN_IMAGES = {"cine": "raw", "keyence": "height", "micam": "fluorescence"}
# The options of `open` that each format takes, so that one call can convert a mixture.
_OPTIONS = {
    "cine": ("orient", "linearize", "pattern", "look"),
    "keyence": ("mask_invalid",),
    "micam": ("dark_level",),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help="a file, or a folder or quoted glob of EXR frames")
    add("out", metavar="OUT", help="NAME.ome.tif, NAME.ome.zarr, or a folder for many outputs")
    add(
        "--image",
        action="append",
        default=[],
        metavar="NAME",
        help="an image that `photosite info` lists; may be repeated "
        "(default: raw, height, fluorescence, or an EXR's main picture)",
    )
    add(
        "--frames",
        type=_frames,
        metavar="START:STOP[:STRIDE]",
        help="as a Python slice, counted from 0: 100:200, ::10, or --frames=-50: for the last 50",
    )
    add("--format", choices=("tiff", "zarr"), help="for a folder (default: tiff)")
    add("--overwrite", action="store_true", help="replace existing outputs")
    add("--scheduler", metavar="ADDRESS", help="write OME-Zarr from this dask cluster's workers")
    add("--quiet", "-q", action="store_true", help="print only errors and warnings")

    # An option that is not given is not passed on, so the defaults stay those of `open`.
    reading = parser.add_argument_group("reading", argument_default=argparse.SUPPRESS)
    add = reading.add_argument
    add("--pixel-size", type=_pixel_size, metavar="UM", help="in µm on the specimen; or H,W")
    off = partial(add, action="store_false")
    off("--no-orient", dest="orient", help="cine: skip the file's flips and rotation")
    off("--no-linearize", dest="linearize", help="cine: keep the 10-bit codes of a P10 file")
    add(
        "--pattern",
        type=str.upper,
        choices=("RGGB", "GRBG", "GBRG", "BGGR"),
        help="cine: the Bayer pattern, in place of the file's",
    )
    off("--no-mask-invalid", dest="mask_invalid", help="Keyence: keep unmeasured heights")
    add("--dark-level", type=float, metavar="COUNTS", help="MiCAM: in place of the file's")


def _frames(text: str) -> slice:
    try:
        parts = [int(part) if part.strip() else None for part in text.split(":")]
    except ValueError:
        parts = []
    if len(parts) not in (2, 3):
        raise argparse.ArgumentTypeError(f"{text!r} is not START:STOP or START:STOP:STRIDE")
    frames = slice(*parts)
    if frames.step is not None and frames.step < 1:
        raise argparse.ArgumentTypeError("the stride must be at least 1")
    return frames


def _pixel_size(text: str) -> tuple[float, float]:
    from napari_photosite.opening.pixel_size import as_pixel_size

    try:
        sizes: Any = [float(part) for part in text.split(",")]
        return as_pixel_size(sizes)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not one or two positive numbers") from None


def run(arguments: argparse.Namespace) -> int:
    from napari_photosite.cli.convert_plan import format_named_by, plan

    with ExitStack() as stack:
        stack.enter_context(_termination_as_interrupt())
        try:
            format_ = _format(arguments)
            conversions = plan(arguments.files, arguments.out, arguments.image, format_)
            write = _writer(format_, arguments.scheduler, stack)
            if not format_named_by(arguments.out):
                Path(arguments.out).expanduser().mkdir(parents=True, exist_ok=True)
        except (*EXPLAINED_ERRORS, ImportError) as error:
            show_error(error)
            return 1
        seen: set[object] = set()
        results = [_convert(each, write, arguments, seen) for each in conversions]
    if len(results) > 1 and not all(results):
        show_error(RuntimeError(f"{results.count(False)} of {len(results)} files failed"))
    return 0 if all(results) else 1


@contextmanager
def _termination_as_interrupt() -> Iterator[None]:
    """A batch system ends a job with SIGTERM, which would leave the unfinished output behind."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _format(arguments: argparse.Namespace) -> str:
    from napari_photosite.cli.convert_plan import format_named_by

    named = format_named_by(arguments.out)
    format_: str = arguments.format or named or ("zarr" if arguments.scheduler else "tiff")
    if named and named != format_:
        raise ValueError(f"the name {arguments.out} does not go with --format {format_}")
    if arguments.scheduler and format_ != "zarr":
        raise ValueError("a cluster writes OME-Zarr only, as a TIFF file has a single writer")
    return format_


def _writer(format_: str, scheduler: str | None, stack: ExitStack) -> Writer:
    from napari_photosite.export import write_ome_tiff, write_ome_zarr

    if format_ == "tiff":
        return write_ome_tiff
    client = stack.enter_context(_connect(scheduler)) if scheduler else None
    return partial(write_ome_zarr, client=client)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise ImportError(
            '--scheduler needs dask.distributed: pip install "napari-photosite[cluster]"'
        ) from error
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(f"no dask scheduler answers at {address} ({error})") from error
    if not client.nthreads():
        show_warning(f"the cluster at {address} has no workers yet; waiting for one")
    return client


def _convert(
    conversion: "Conversion", write: Writer, arguments: argparse.Namespace, seen: set[object]
) -> bool:
    try:
        dataset = _open(conversion.source, vars(arguments))
    except EXPLAINED_ERRORS as error:
        show_error(error)
        return False
    # Each member of a MiCAM set opens the whole recording.
    identity = (dataset.path, *(image.data.name for image in dataset.images.values()))
    if identity in seen:
        return True
    seen.add(identity)

    succeeded = True
    for name, output in conversion.outputs.items():
        try:
            _export(_choose(dataset, name, arguments.frames), output, write, arguments)
        except EXPLAINED_ERRORS as error:
            show_error(_explained(error, dataset.path))
            succeeded = False
    return succeeded


def _open(source: str | list[str], given: dict[str, Any]) -> "Dataset":
    from napari_photosite.opening import format_of, open
    from napari_photosite.opening.paths import expand

    given = {**given, "look": True} if "look" in given["image"] else given  # made only on request
    names = ("pixel_size", *_OPTIONS.get(format_of(expand(source)[0]).name, ()))
    return open(source, **{name: given[name] for name in names if name in given})


def _choose(dataset: "Dataset", name: str | None, frames: slice | None) -> "Image":
    from napari_photosite.export import select_frames

    images = {**dataset.extras, **dataset.images}
    if not dataset.images:
        raise ValueError("this file holds headers but no pictures")
    if name is None:
        visible = [key for key, image in dataset.images.items() if image.display.visible]
        choices = (_MAIN_IMAGES.get(dataset.format), *visible, *dataset.images)
        name = next(key for key in choices if key and key in images)
    if name not in images:
        known = ", ".join((*dataset.images, *dataset.extras))
        raise ValueError(f"there is no image {name!r}; the file has {known}")
    return select_frames(images[name], frames) if frames else images[name]


def _export(image: "Image", output: Path, write: Writer, arguments: argparse.Namespace) -> None:
    from tqdm import tqdm

    with tqdm(
        desc=printable(output.name),
        total=1000,
        bar_format="{l_bar}{bar}| {elapsed}, {remaining} left",
        disable=arguments.quiet or None,  # None: only on a terminal
        leave=False,
        file=sys.stderr,
    ) as bar:
        write(
            image,
            output,
            overwrite=arguments.overwrite,
            progress=lambda fraction: bar.update(round(1000 * fraction) - bar.n),
        )
    if not arguments.quiet and image.dataset:
        shape = " × ".join(map(str, image.data.shape))
        print(printable(f"{image.dataset.path} ({image.name}, {shape}) -> {output}"), flush=True)


def _explained(error: Exception, source: Path) -> Exception:
    if isinstance(error, FileExistsError):
        return OSError(f"{error.filename}: this already exists; --overwrite replaces it")
    if isinstance(error, FormatError) or getattr(error, "filename", None):
        return error
    return ValueError(f"{source}: {str(error) or 'there is not enough memory'}")
