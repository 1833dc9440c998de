import pytest

from napari_photosite.export import layout, ome_tiff, ome_zarr


@pytest.fixture
def small_blocks(monkeypatch):
    """Tiny images take every path that huge ones do."""
    monkeypatch.setattr(layout.Arranged, "block_bytes", 90)
    monkeypatch.setattr(ome_tiff, "_PAGES_PER_CALL", 4)
    monkeypatch.setattr(ome_tiff, "_STRIP_BYTES", 24)
    monkeypatch.setattr(ome_zarr, "_SMALLEST_CHUNK_BYTES", 64)
    monkeypatch.setattr(ome_zarr, "_LARGEST_PLANE_BYTES", 100)
    monkeypatch.setattr(ome_zarr, "_TILE_SIDE", 4)
