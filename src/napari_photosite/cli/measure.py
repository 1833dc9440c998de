"""Measure the roughness of many scans, and write a table with a row for each."""

import argparse
import errno
import math
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from napari_photosite.cli.reporting import printable, show_error, show_warning
from napari_photosite.errors import EXPLAINED_ERRORS, FormatError, FormatWarning

if TYPE_CHECKING:
    from napari_photosite.model import Image

# Spelled out here, so that --help need not wait for numpy and dask.
FORMS = ("none", "plane", "quadratic")
FAMILIES = ("height", "hybrid", "spatial", "functional")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "The order is form, S-filter, L-filter, region, parameters. Lengths are in micrometres. "
        "Example: photosite measure *.vk4 table.csv --s-filter 2.5 --l-filter 80"
    )
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help="a scan, or a glob of scans")
    add("table", metavar="TABLE.csv", help="the table to write")
    add("--form", choices=FORMS, default="plane", help="what levelling removes (default: plane)")
    add("--s-filter", type=_length, metavar="UM", help="remove noise shorter than this")
    add("--l-filter", type=_length, metavar="UM", help="remove waviness longer than this")
    add(
        "--parameters",
        type=_families,
        default=FAMILIES,
        metavar="LIST",
        help=f"the families of areal parameters (default: {','.join(FAMILIES)})",
    )
    add(
        "--region",
        type=_region,
        metavar="Y0:Y1,X0:X1",
        help="take the areal parameters from these rows and columns; Y1 and X1 are left out",
    )
    add(
        "--line",
        type=_line,
        metavar="Y0,X0,Y1,X1",
        help="add Ra, Rz and the like between these two pixels; needs --cutoff",
    )
    add("--cutoff", type=_length, metavar="UM", help="the line's cut-off and section length")
    add("--pits", type=_length, metavar="UM", help="add the totals of pits deeper than this")
    add("--bumps", type=_length, metavar="UM", help="add the totals of bumps higher than this")
    add("--min-area", type=_length, default=0, metavar="UM2", help="leave out smaller pits, bumps")
    add("--overwrite", action="store_true", help="replace an existing table")


def _length(text: str) -> float:
    return _numbers(text, 1, "a number above 0", lambda n: n[0] > 0)[0]


def _line(text: str) -> list[float]:
    return _numbers(text, 4, "Y0,X0,Y1,X1, such as 20,0,20,1023", lambda n: n[:2] != n[2:])


def _region(text: str) -> list[float]:
    def is_valid(n: list[float]) -> bool:
        return text.count(":") == 2 and 0 <= n[0] < n[1] and 0 <= n[2] < n[3]

    return _numbers(text, 4, "Y0:Y1,X0:X1, such as 0:300,0:400", is_valid)


def _numbers(
    text: str, count: int, expected: str, is_valid: Callable[[list[float]], bool]
) -> list[float]:
    try:
        numbers = [float(part) for part in text.replace(":", ",").split(",")]
    except ValueError:
        numbers = []
    if len(numbers) != count or not all(map(math.isfinite, numbers)) or not is_valid(numbers):
        raise argparse.ArgumentTypeError(f"expected {expected}, not {text!r}")
    return numbers


def _families(text: str) -> tuple[str, ...]:
    if not set(names := tuple(text.split(","))) <= set(FAMILIES):
        raise argparse.ArgumentTypeError(f"expected some of {','.join(FAMILIES)}, not {text!r}")
    return names


def run(arguments: argparse.Namespace) -> int:
    from napari_photosite.export.csv_table import write_rows
    from napari_photosite.export.staging import output_path, staged

    failures: list[Exception] = []

    def fail(error: Exception) -> None:
        failures.append(error)
        show_error(error)

    try:
        target = output_path(arguments.table)
        _check_arguments(arguments, target)
        paths = _scans(arguments.files, target)
        with staged(target, overwrite=arguments.overwrite) as draft:
            draft.touch()  # a table that cannot be written is refused before the work
            rows = list(_rows(paths, arguments, fail))
            if not rows:
                raise ValueError(f"No file could be measured, so {target.name} was not written.")
            write_rows(draft, list(rows[0]), (list(row.values()) for row in rows))
    except EXPLAINED_ERRORS as error:
        show_error(error)
        return 1
    left_out = f"; {len(failures)} could not be measured" if failures else ""
    print(printable(f"{target}: {len(rows)} scan{'s' * (len(rows) > 1)}{left_out}"))
    return 1 if failures else 0


def _check_arguments(arguments: argparse.Namespace, target: Path) -> None:
    from napari_photosite.processing.topography.filters import check_cutoffs

    if target.suffix.lower() != ".csv":
        raise ValueError(
            f"The last name is the table to write, and must end in .csv; {target.name} is kept."
        )
    if target.is_file() and not arguments.overwrite:
        raise FileExistsError(errno.EEXIST, "this exists; --overwrite replaces it", str(target))
    if (arguments.line is None) != (arguments.cutoff is None):
        raise ValueError("--line and --cutoff need each other.")
    check_cutoffs(arguments.s_filter, arguments.l_filter)


def _scans(names: list[str], target: Path) -> list[Path]:
    from napari_photosite.export.sources import overlaps
    from napari_photosite.opening.paths import recordings

    paths = list(dict.fromkeys(Path(name).expanduser().absolute() for name in recordings(names)))
    if overlaps(target, (path for path in paths if not path.is_dir())):
        raise PermissionError(errno.EACCES, "this is also a file to measure, so it is kept", target)
    return paths


def _rows(
    paths: list[Path], arguments: argparse.Namespace, fail: Callable[[Exception], None]
) -> Iterator[dict[str, Any]]:
    for number, path in enumerate(paths, 1):
        try:
            row = _row(path, arguments)
        except EXPLAINED_ERRORS as error:
            is_named = isinstance(error, FormatError) or getattr(error, "filename", None)
            fail(error if is_named else FormatError(path, str(error) or "out of memory"))
            continue
        result = f": Sa {row['Sa (µm)']:.4g} µm" if "Sa (µm)" in row else ""
        print(printable(f"{number}/{len(paths)} {path.name}{result}"), flush=True)
        yield row


def _row(path: Path, arguments: argparse.Namespace) -> dict[str, Any]:
    from napari_photosite.formats import is_store
    from napari_photosite.opening import open
    from napari_photosite.processing.topography.summary import summary_row

    if path.is_dir() and not is_store(path):
        raise ValueError(f"this is a folder; name its scans, as in {path / '*.vk4'}")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FormatWarning)
        image = _height_image(open(path).images)
    # What the reader recovered or assumed belongs beside the numbers.
    found = [str(each.message).removeprefix(f"{path}: ") for each in caught]

    def warn(sentence: str) -> None:
        show_warning(f"{path}: {sentence}")

    for sentence in found:
        warn(sentence)
    keys = ("form", "s_filter", "l_filter", "line", "cutoff", "pits", "bumps", "min_area")
    options = {key: getattr(arguments, key) for key in keys}
    row = summary_row(
        image, box=arguments.region, families=arguments.parameters, warn=warn, **options
    )
    row["warnings"] = " ".join([*(f"{sentence}." for sentence in found), row["warnings"]]).strip()
    return {"file": path.name, **row, "folder": str(path.parent)}


def _height_image(images: "dict[str, Image]") -> "Image":
    from napari_photosite.processing.topography.units import Calibration, in_micrometres

    lengths = (image for image in images.values() if in_micrometres(image.value_unit))
    if (image := images.get("height") or next(lengths, None)) is None:
        raise ValueError("this file has no height map")
    if missing := Calibration.of(image).missing:
        raise ValueError(f"this file does not give {missing}")
    return image
