"""No export leaves a partial file under its name, or harms what is already there."""

import errno
import os
import shutil
import signal
import sys
from contextlib import suppress
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import zarr
from support.exports import assert_holds, each_writer, make_image, noise, read_back

import napari_photosite as ps
from napari_photosite.export import layout, ome_zarr, staging, write_ome_tiff, write_ome_zarr
from napari_photosite.export.sources import overlaps
from napari_photosite.samples.cine import write_cine

OLD, NEW = make_image(noise((2, 3, 4))), make_image(noise((12, 8, 6), "f4"))


class Cancelled(Exception):
    pass


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture(autouse=True)
def many_blocks(monkeypatch):
    monkeypatch.setattr(layout.Arranged, "block_bytes", 200)
    monkeypatch.setattr(ome_zarr, "_SMALLEST_CHUNK_BYTES", 200)


@each_writer
@pytest.mark.parametrize("exists", [False, True])
@pytest.mark.parametrize(
    ("at", "error"), [(0, Cancelled), (0.4, KeyboardInterrupt), (1, Cancelled)]
)
def test_cancelled(tmp_path, name, write, exists, at, error):
    if exists:
        write(OLD, tmp_path / name)
    before = contents(tmp_path)

    def progress(fraction):
        assert (tmp_path / name).exists() == exists
        if fraction >= at:
            raise error

    with pytest.raises(error):
        write(NEW, tmp_path / name, overwrite=True, progress=progress)
    assert contents(tmp_path) == before


@each_writer
def test_a_source_that_changes_part_way(tmp_path, name, write):
    source = write_cine(tmp_path / "shot.cine", noise((40, 8, 16)) % 4096)
    write(OLD, tmp_path / name)
    before = contents(tmp_path)
    with pytest.raises(ps.FormatError, match=r"shot\.cine.*changed"):
        write(
            ps.open(source).images["raw"],
            tmp_path / name,
            overwrite=True,
            progress=lambda fraction: fraction and os.utime(source, ns=(1, 1)),
        )
    assert contents(tmp_path) == before


@each_writer
def test_overwriting_takes_asking(tmp_path, name, write):
    path = write(NEW, tmp_path / name)
    with pytest.raises(FileExistsError, match=name):
        write(OLD, path)
    assert_holds(path, NEW)
    assert_holds(write(OLD, path, overwrite=True), OLD)
    assert list(tmp_path.iterdir()) == [path]


@each_writer
def test_a_file_that_appears_meanwhile_is_kept(tmp_path, name, write):
    path = tmp_path / name
    with pytest.raises(FileExistsError):
        write(NEW, path, progress=lambda _: path.write_bytes(b"theirs"))
    assert contents(tmp_path) == {path: b"theirs"}


@each_writer
@pytest.mark.parametrize("member", [None, "thesis.txt", "zarr.json", "inner/zarr.json"])
def test_other_folders_are_never_replaced(tmp_path, name, write, member):
    (tmp_path / name / "inner").mkdir(parents=True)
    if member:
        (tmp_path / name / member).write_bytes(b'{"zarr_format": 3}' if "/" in member else b"[]")
    before = contents(tmp_path)
    with pytest.raises(PermissionError, match="neither a file nor a Zarr store"):
        write(NEW, tmp_path / name, overwrite=True)
    assert contents(tmp_path) == before


def test_a_file_and_a_store_replace_each_other(tmp_path):
    path = tmp_path / "out"
    zarr.create_group(path, zarr_format=2)
    assert_holds(write_ome_tiff(OLD, path, overwrite=True), OLD)
    assert_holds(write_ome_zarr(NEW, path, overwrite=True), NEW)
    assert list(tmp_path.iterdir()) == [path]


def refuse_moves(monkeypatch, refuses):
    """As Windows does while another program holds the file."""
    replace = Path.replace

    def refusing(self, target):
        if self.parent == Path(target).parent and refuses(self, Path(target)):
            raise PermissionError(errno.EACCES, "in use", str(self))
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", refusing)
    monkeypatch.setattr(staging.time, "sleep", lambda _: None)


@each_writer
def test_a_refused_rename_is_tried_again(tmp_path, monkeypatch, name, write):
    refusals = [True] * 3
    refuse_moves(monkeypatch, lambda _, new: new.name == name and refusals and refusals.pop())
    assert_holds(write(NEW, tmp_path / name), NEW)
    assert (refusals, list(tmp_path.iterdir())) == ([], [tmp_path / name])


@each_writer
@pytest.mark.parametrize("held", ["draft", "name"])
def test_a_finished_export_that_cannot_take_its_name_is_kept(
    tmp_path, monkeypatch, name, write, held
):
    path = write(OLD, tmp_path / name)
    refuse_moves(
        monkeypatch,
        lambda old, new: (
            old.parent == tmp_path and old.suffix == ".partial" and (held == "draft" or new == path)
        ),
    )
    with pytest.raises(PermissionError, match=r"is whole.*in use") as caught:
        write(NEW, path, overwrite=True)
    (kept,) = set(tmp_path.iterdir()) - {path}
    assert str(kept) in caught.value.strerror
    assert kept.name.endswith(".partial" if held == "draft" else name[3:])
    assert_holds(path, OLD)
    assert_holds(kept.rename(tmp_path / f"new {name}"), NEW)


@each_writer
def test_a_drive_that_numbers_every_file_0(tmp_path, monkeypatch, name, write):
    raw = ps.open(write_cine(tmp_path / "shot.cine", noise((2, 4, 4)) % 4096)).images["raw"]
    path = write(OLD, tmp_path / name)
    stat = Path.stat

    def without_inode(self, **options):
        found = stat(self, **options)
        return os.stat_result((found.st_mode, 0, *found[2:]))

    with monkeypatch.context() as patch:
        patch.setattr(Path, "stat", without_inode)
        assert not overlaps(path, [tmp_path / "shot.cine"])
        assert overlaps(tmp_path, [tmp_path / "shot.cine"])
        assert overlaps(path, [tmp_path / "." / name])
        write(make_image(np.asarray(raw.data), dataset=raw.dataset), path, overwrite=True)
    np.testing.assert_array_equal(read_back(path).values("tyx"), raw.data)


def test_a_recording_replaces_only_a_spare_copy(tmp_path):
    source = write_cine(tmp_path / "shot.cine", noise((2, 4, 4)) % 4096)
    raw = ps.open(source).images["raw"]

    def write(path, content, *, spare, overwrite=True):
        with staging.staged(
            path, raw, overwrite=overwrite, is_spare_recording=lambda _: spare
        ) as draft:
            draft.write_bytes(content)

    clip = tmp_path / "clip.cine"
    write(clip, b"first", spare=False)
    with pytest.raises(PermissionError, match="not a clip"):
        write(clip, b"second", spare=False)
    with pytest.raises(FileExistsError):
        write(clip, b"second", spare=True, overwrite=False)
    with pytest.raises(PermissionError, match="read from here"):
        write(source, b"second", spare=True)
    assert clip.read_bytes() == b"first"
    write(clip, b"second", spare=True)
    assert clip.read_bytes() == b"second"


@each_writer
def test_a_recording_is_never_replaced(tmp_path, name, write):
    source = write_cine(tmp_path / "shot.cine", noise((2, 4, 4)) % 4096)
    renamed = Path(shutil.copy(source, tmp_path / name))
    before = contents(tmp_path)
    for target in (source, renamed, tmp_path / "other.RSD"):
        with pytest.raises(PermissionError, match="recording"):
            write(OLD, target, overwrite=True)
    assert contents(tmp_path) == before


@each_writer
def test_a_store_that_holds_the_source_is_kept(tmp_path, name, write):
    store = write_ome_zarr(OLD, tmp_path / name)
    raw = ps.open(write_cine(store / "shot.cine", noise((2, 4, 4)) % 4096)).images["raw"]
    array = zarr.open_array(store / "0")
    np.save(store / "a.npy", noise((2, 3, 4)))
    before = contents(tmp_path)
    mapped = np.load(store / "a.npy", mmap_mode="r")
    for data in (raw.data, raw.data * 2, array, da.from_zarr(array) + 1, mapped):
        with pytest.raises(PermissionError, match="read from here"):
            write(make_image(data), store, overwrite=True)
    with pytest.raises(PermissionError, match="read from here"):
        write(make_image(array), store / "0" / "zarr.json", overwrite=True)
    assert contents(tmp_path) == before


@each_writer
@pytest.mark.skipif(sys.platform == "win32", reason="links take a privilege")
def test_a_link_is_written_through(tmp_path, name, write):
    real = write(OLD, tmp_path / f"real {name}")
    (tmp_path / name).symlink_to(real)
    write(NEW, tmp_path / name, overwrite=True)
    assert (tmp_path / name).is_symlink()
    assert_holds(real, NEW)


@each_writer
def test_odd_names_and_a_change_of_directory(tmp_path, monkeypatch, name, write):
    monkeypatch.chdir(tmp_path)
    odd = f"[a] #1 {'試' * 70} {name}"
    path = write(NEW, odd, progress=lambda _: os.chdir(tmp_path.parent))
    assert list(tmp_path.iterdir()) == [path] == [tmp_path / odd]
    assert_holds(path.rename(tmp_path / name), NEW)


@each_writer
def test_a_missing_folder_is_named(tmp_path, name, write):
    with pytest.raises(FileNotFoundError, match=r"no such folder.*typo"):
        write(OLD, tmp_path / "typo" / name)


def test_too_little_room_is_said_at_once(tmp_path, monkeypatch):
    usage = shutil.disk_usage(tmp_path)._replace(free=1000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    with pytest.raises(OSError, match=r"MB free.*a\.ome\.tif"):
        write_ome_tiff(NEW, tmp_path / "a.ome.tif")


@each_writer
def test_a_write_that_the_system_refuses(tmp_path, name, write):
    resource = pytest.importorskip("resource")
    path = write(OLD, tmp_path / name)
    before, limits = contents(tmp_path), resource.getrlimit(resource.RLIMIT_FSIZE)
    image = make_image(noise((1, 1200, 1200)))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(layout.Arranged, "block_bytes", 2**22)
        resource.setrlimit(resource.RLIMIT_FSIZE, (2**20, limits[1]))
        try:
            with pytest.raises(OSError) as caught:
                write(image, path, overwrite=True)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (caught.value.filename, contents(tmp_path)) == (str(path), before)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGHUP")
@pytest.mark.parametrize("disposition", [signal.SIG_DFL, signal.SIG_IGN])
def test_a_hang_up_cancels_a_script_s_export_unless_it_is_ignored(tmp_path, disposition):
    def hang_up(_):
        assert signal.getsignal(signal.SIGHUP) != signal.SIG_DFL
        signal.raise_signal(signal.SIGHUP)

    before = signal.signal(signal.SIGHUP, disposition)
    try:
        with suppress(KeyboardInterrupt):
            write_ome_tiff(NEW, tmp_path / "a.ome.tif", progress=hang_up)
    finally:
        assert signal.signal(signal.SIGHUP, before) == disposition
    expected = [tmp_path / "a.ome.tif"] if disposition == signal.SIG_IGN else []
    assert list(tmp_path.iterdir()) == expected
