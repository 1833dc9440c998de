"""A cut or a wrong field gives a FormatError, a warning, or the right pixels."""

import numpy as np
import pytest
from support.micam import after, open_noting, patch, scene, values

import napari_photosite as ps
from napari_photosite.samples import micam as build

BACKGROUND, MOVIE = scene(3, 3, 4)


def write(folder, kind):
    """The files of a set, the main one first, and its differences."""
    path = folder / f"a.{kind}"
    if kind == "dml":
        light, movie = scene(339, 60, 89)
        return [build.write_dml(path, light - 4096, movie)], movie
    if kind == "rsh":
        build.write_rsh(path, BACKGROUND, after(BACKGROUND, MOVIE), per_block=2)
        return [path, *(each for each in folder.iterdir() if each != path)], MOVIE[1:]
    options = {"analog": np.ones((2, 3, 4)), "dialect": None} if kind == "gsd" else {}
    return [getattr(build, f"write_{kind}")(path, BACKGROUND, MOVIE, **options)], MOVIE


def outcome(path):
    """The differences, or None, and whether anything was said."""
    try:
        dataset, warned = open_noting(path)
        for image in dataset.images.values():
            np.asarray(image.data[-1])
        return values(dataset, "difference") if "difference" in dataset.images else None, warned
    except ps.FormatError as error:
        assert error.path.startswith(str(path.parent))
        return None, error.cause


@pytest.mark.filterwarnings("ignore:.*are lost")
@pytest.mark.parametrize("kind", ["dml", "gsd", "rsh", "dhb", "dha"])
def test_a_cut_anywhere_leaves_only_true_frames(tmp_path, kind):
    files, movie = write(tmp_path, kind)
    for file in files:
        content = file.read_bytes()
        cuts = {*range(0, len(content), len(content) // 23), *range(len(content))[-8:]}
        for size in {0, 100, 184, 12287, 12288, 24576, 36864, 10**6} if kind == "dml" else cuts:
            file.write_bytes(content[:size])
            found, said = outcome(files[0])
            assert said or (found is not None and found.shape == movie.shape), (file.name, size)
            if found is not None:
                # Without its first frame, a set's movie starts one frame earlier.
                found = found[1:] if len(found) > len(movie) else found
                whole = ~np.isnan(found).all(axis=(1, 2))
                np.testing.assert_array_equal(found[whole], movie[: len(found)][whole])
        file.write_bytes(content)


@pytest.mark.parametrize(
    ("kind", "offsets"),
    [
        ("dml", [2, 6, 8, 10, 24, 28, 126, 128]),
        ("gsd", [*range(256, 270, 2), 282, 286, 328, 330, 338]),
        ("dhb", [0, 2, 4, 6]),
    ],
)
def test_a_wrong_field_never_changes_the_pixels_in_silence(tmp_path, kind, offsets):
    (path,), movie = write(tmp_path, kind)
    content = path.read_bytes()
    for offset in offsets:
        for wrong in (0, 5, -1, 2**15 - 1):
            path.write_bytes(content)
            patch(path, offset, "h", wrong)
            found, said = outcome(path)
            assert said or np.array_equal(found, movie), (offset, wrong)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.gsh", b"x" * (2**21 + 1), "too many for a MiCAM text header"),
        ("a.dha", b"1" * 10**6, "a line is over the limit"),
        ("a.dha", b"\n" * 10**6, "not a MiCAM .dha"),
        ("a.dha", b"4096,4096,65535,1,0,0,0,0\n1\n", "no 4096 × 4096 background"),
        ("a.dha", b"2,2,999999999,1,0,0,0,0\n", "header is damaged"),
    ],
    ids=["header", "line", "blank lines", "frame", "count"],
)
def test_limits(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ps.FormatError, match=cause):
        ps.open(tmp_path / name)
