"""Every use of napari's internals, one file each. Each has a test that fails once it can go."""
