"""`convert` from start to end. A file that fails is reported, and the rest go on."""

import argparse
import errno
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from napari_photosite.cli.convert.kinds import Kind, kind_asked_for
from napari_photosite.cli.reporting import printable, show_error, show_warning
from napari_photosite.errors import EXPLAINED_ERRORS, FormatError
from napari_photosite.formats import Format
from napari_photosite.progress import Progress

if TYPE_CHECKING:
    from napari_photosite.cli.convert.plan import Conversion
    from napari_photosite.model import Dataset

_CONNECT_SECONDS = 10


def run(arguments: argparse.Namespace) -> int:
    from napari_photosite.cli.convert.plan import make_folder, plan

    with ExitStack() as stack:
        common: dict[str, Any] = {"overwrite": arguments.overwrite}
        try:
            kind = kind_asked_for(arguments)
            conversions = plan(arguments.files, arguments.out, arguments.image, kind)
            _keep_the_inputs(conversions)
            if arguments.scheduler:
                common["client"] = stack.enter_context(_connect(arguments.scheduler))
            make_folder(arguments.out, conversions)
        except (*EXPLAINED_ERRORS, ImportError) as error:
            show_error(error)
            return 1
        seen: set[object] = set()
        results = [_convert(each, kind, arguments, common, seen) for each in conversions]
    if len(results) > 1 and not all(results):
        show_error(RuntimeError(f"{results.count(False)} of {len(results)} files failed"))
    return 0 if all(results) else 1


def _keep_the_inputs(conversions: "list[Conversion]") -> None:
    """Each export guards its own source, but one file's output could be another's input."""
    named = [Path(each.source).expanduser() for each in conversions if isinstance(each.source, str)]
    sources = {path.resolve() for path in named}
    for output in (output for each in conversions for output in each.outputs.values()):
        if len(conversions) > 1 and output.resolve() in sources:
            cause = "this is also a file to convert, so choose another folder for the results"
            raise PermissionError(errno.EACCES, cause, str(output))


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
    conversion: "Conversion",
    kind: Kind,
    arguments: argparse.Namespace,
    common: dict[str, Any],
    seen: set[object],
) -> bool:
    from napari_photosite.cli.convert.writing import choose, write

    try:
        format_, dataset = _open(conversion.source, vars(arguments))
    except EXPLAINED_ERRORS as error:
        show_error(error)
        return False
    # Each member of a set of files opens the whole recording.
    identity = (dataset.path, *(image.data.name for image in dataset.images.values()))
    if identity in seen:
        return True
    seen.add(identity)

    succeeded = True
    for name, output in conversion.outputs.items():
        try:
            image = choose(dataset, format_, name, kind)
            with _progress_bar(output, quiet=arguments.quiet) as progress:
                written = write(image, kind, output, arguments, progress=progress, **common)
        except EXPLAINED_ERRORS as error:
            show_error(_explained(error, dataset.path))
            succeeded = False
        else:
            if not arguments.quiet:
                print(printable(f"{dataset.path} {written}"), flush=True)
    return succeeded


def _open(source: str | list[str], given: dict[str, Any]) -> "tuple[Format, Dataset]":
    """With the options that its format takes, so that one call can convert a mixture."""
    from napari_photosite.opening import format_of, open
    from napari_photosite.opening.paths import expand

    format_ = format_of(expand(source)[0])
    names = ("pixel_size", *(option.name for option in format_.options))
    options = {name: given[name] for name in names if name in given}
    options |= {name: True for name in format_.on_request if name in given["image"]}
    return format_, open(source, **options)


@contextmanager
def _progress_bar(output: Path, *, quiet: bool) -> Iterator[Progress]:
    from tqdm import tqdm

    with tqdm(
        desc=printable(output.name),
        total=1000,
        bar_format="{l_bar}{bar}| {elapsed}, {remaining} left",
        disable=quiet or None,  # None: only on a terminal
        leave=False,
        file=sys.stderr,
    ) as bar:
        yield lambda fraction: bar.update(round(1000 * fraction) - bar.n)


def _explained(error: Exception, source: Path) -> Exception:
    if isinstance(error, FileExistsError):
        return OSError(f"{error.filename}: this already exists; --overwrite replaces it")
    if isinstance(error, FormatError) or getattr(error, "filename", None):
        return error
    return ValueError(f"{source}: {str(error) or 'there is not enough memory'}")
