"""Arrays and exports on a cluster of separate processes, which these tests start."""

import os
import pickle
import socket
import sys
import time
from dataclasses import dataclass

import dask
import dask.array as da
import numpy as np
import pytest
from support.exports import assert_holds, make_image, noise, read_back

import napari_photosite as ps
from napari_photosite import lazy, processing
from napari_photosite.cli import convert, main
from napari_photosite.export import layout, ome_zarr, write_ome_zarr
from napari_photosite.samples import sample_path
from napari_photosite.samples.cine import write_cine

distributed = pytest.importorskip("distributed")
pytest.importorskip("zarr")
pytestmark = pytest.mark.slow

VALUES = noise((24, 6, 8)) % 4096


@pytest.fixture(scope="module")
def client():
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            # Even with no dashboard there is a status server, by default on a fixed port.
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "allowed_failures": 1},
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(autouse=True)
def many_blocks(monkeypatch):
    monkeypatch.setattr(layout.Arranged, "block_bytes", 96)
    monkeypatch.setattr(ome_zarr, "_SMALLEST_CHUNK_BYTES", 96)


def assert_travels(client, array, limit):
    assert len(pickle.dumps(array)) < limit
    found = client.compute(array).result(timeout=300)
    np.testing.assert_array_equal(found, array.compute(scheduler="synchronous"), strict=True)


@pytest.mark.parametrize("format_", ["cine", "exr", "keyence", "micam"])
def test_every_array_of_the_samples(client, format_):
    dataset = ps.open(sample_path(format_), **({"look": True} if format_ == "cine" else {}))
    images = [*dataset.images.values(), *dataset.extras.values()]
    signals = [s.values for s in dataset.signals.values() if isinstance(s.values, da.Array)]
    for image in images:
        for level in image.levels:
            assert_travels(client, level[::9] if image.axes[0] == "t" else level, 50_000)
    for values in signals:
        assert_travels(client, values, 50_000)


def processed(movie):
    """Every lazy step, and a chain of them."""
    levelled = processing.normalize_levels(movie, 64, 4064)
    balanced = processing.white_balance(levelled, (2, 1, 1.5), pattern="RGGB")
    yield from (processing.demosaic(balanced, "RGGB", method) for method in ("malvar", "menon"))
    yield processing.develop(movie, "RGGB", black=64, white=4064, gains=(2, 1, 1), matrix=np.eye(3))
    yield processing.smooth(processing.delta_f_over_f(movie, slice(4)), spatial=1, temporal=1)
    yield processing.delta_f_over_f(movie, processing.moving_baseline(movie, 9))
    yield processing.remove_bleaching(movie)
    yield processing.average_recordings([movie, movie[::-1]], [1, 3])


def test_processed_arrays(client, tmp_path):
    movie = ps.open(write_cine(tmp_path / "a.cine", VALUES)).images["raw"].data
    for array in processed(movie):
        assert_travels(client, array, 10_000)


def test_a_pickle_does_not_grow_with_the_recording(tmp_path):
    def size(count):
        path = write_cine(tmp_path / f"{count:06}.cine", VALUES[:1], frame_count=count, cfa=3)
        color = ps.open(path).images["color"].data
        return len(pickle.dumps(processing.normalize_levels(color, 0, 1000)))

    assert size(100_000) < size(10) + 200


def test_processing_over_a_persisted_array(client, tmp_path):
    with client.as_current(), dask.config.set(scheduler=client):
        held = client.persist(da.from_array(VALUES, chunks=(5, 6, 8)) + 0)
        for found, expected in zip(processed(held), processed(VALUES), strict=True):
            np.testing.assert_allclose(found.compute(), expected, rtol=1e-6, strict=True)
        image = make_image(processing.normalize_levels(held, 64, 4064))
        path = write_ome_zarr(image, tmp_path / "a.ome.zarr", client=client)
    expected = processing.normalize_levels(VALUES, 64, 4064)
    np.testing.assert_array_equal(read_back(path).values("tyx"), expected)


def watched(folder, *, fatal=0):
    """Frames that note which process reads them. Frame 12 ends the first `fatal` workers."""
    home, values = os.getpid(), VALUES

    @dataclass(frozen=True)
    class Watched(lazy.Source):  # local, so that it is sent whole to workers
        shape, dtype = values.shape, values.dtype

        def read(self, region):
            if os.getpid() != home:
                (folder / f"reader-{os.getpid()}").touch()
                time.sleep(0.05)
                if 12 in region[0] and len(list(folder.glob("killed-*"))) < fatal:
                    (folder / f"killed-{os.getpid()}").touch()
                    for level in folder.glob("out/*.partial/0"):
                        (level / "half a chunk.partial").touch()
                    os._exit(1)
            return values[lazy.as_slices(region)].copy()

    (folder / "out").mkdir()
    return make_image(lazy.from_source(Watched()))


def test_all_workers_write(client, tmp_path):
    image = watched(tmp_path)
    assert_holds(write_ome_zarr(image, tmp_path / "out" / "a.ome.zarr", client=client), image)
    assert len(list(tmp_path.glob("reader-*"))) == 2


def test_cancelled(client, tmp_path):
    def progress(fraction):
        if fraction > 0.2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_ome_zarr(watched(tmp_path), tmp_path / "out" / "a", progress=progress, client=client)
    assert not any(client.processing().values())
    assert not list((tmp_path / "out").iterdir())


def test_the_command(client, tmp_path, capsys):
    source = write_cine(tmp_path / "a.cine", VALUES, cfa=3)
    (tmp_path / "bad.cine").write_bytes(source.read_bytes()[:30])
    arguments = [tmp_path / "bad.cine", source, tmp_path / "out", "--image", "color"]
    with distributed.get_task_stream(client) as stream:
        status = main(["convert", *map(str, arguments), "--scheduler", client.scheduler.address])
    assert (status, "bad.cine" in capsys.readouterr().err) == (1, True)
    assert_holds(tmp_path / "out" / "a.ome.zarr", ps.open(source).images["color"])
    assert len(stream.data) >= len(VALUES)


@pytest.mark.skipif(sys.platform == "win32", reason="a file that is being read cannot be deleted")
def test_an_error_on_a_worker_keeps_its_cause(client, tmp_path):
    source = write_cine(tmp_path / "a.cine", VALUES)
    image = ps.open(source).images["raw"]
    with pytest.raises(ps.FormatError, match="deleted or moved"):
        write_ome_zarr(
            image,
            tmp_path / "a.ome.zarr",
            progress=lambda fraction: fraction and source.unlink(missing_ok=True),
            client=client,
        )
    assert not list(tmp_path.iterdir())


def test_no_scheduler_at_the_address(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(convert.running, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:  # bound, so that the port is nobody else's, but not listening
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        assert main(["convert", "a.cine", str(tmp_path / "out"), "--scheduler", address]) == 1
    assert f"no dask scheduler answers at {address}" in capsys.readouterr().err


def test_a_worker_killed_part_way(client, tmp_path):
    image = watched(tmp_path, fatal=1)
    path = write_ome_zarr(image, tmp_path / "out" / "a.ome.zarr", client=client)
    assert len(list(tmp_path.glob("killed-*"))) == 1
    assert_holds(path, image)
    assert not list(tmp_path.rglob("*.partial"))


def test_a_block_that_kills_every_worker(client, tmp_path):
    with pytest.raises(OSError, match="the cluster gave up"):
        write_ome_zarr(watched(tmp_path, fatal=99), tmp_path / "out" / "a.ome.zarr", client=client)
    assert not list((tmp_path / "out").iterdir())
