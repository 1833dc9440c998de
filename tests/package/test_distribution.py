"""The package as others get it: its manifest, a wheel, a git URL, and a release."""

import os
import runpy
import shutil
import subprocess
import tomllib
from importlib.resources import files
from pathlib import Path

import pytest
from npe2 import PluginManifest

import napari_photosite as ps
from napari_photosite.formats import FORMATS

ROOT = Path(__file__).parents[2]
USE_IT = """
import sys
import napari_photosite
import npe2
from napari.components import ViewerModel

npe2.PluginManager.instance().discover()
assert napari_photosite.__file__.startswith(sys.prefix), napari_photosite.__file__
for name in ("cine", "exr", "keyence", "micam"):
    path = ViewerModel().open_sample("napari-photosite", name)[-1].metadata["path"]
    print(ViewerModel().open(path, plugin="napari-photosite")[-1].metadata["format"])

# napari's plugin manager installs no extras, and this environment has none, nor Qt.
movie = napari_photosite.open(path).images["dff"]
napari_photosite.export.write_movie(movie, "a.mp4", overwrite=True)
store = napari_photosite.export.write_ome_zarr(movie, "a.ome.zarr", overwrite=True)
assert napari_photosite.open(store).images["dff"].data.shape == movie.data.shape
"""


def test_the_installed_manifest_is_the_top_level_one():
    installed = files("napari_photosite_manifest") / "napari.yaml"
    assert installed.read_bytes() == (ROOT / "napari.yaml").read_bytes(), "reinstall the package"


def test_the_manifest_claims_what_the_table_of_formats_reads():
    manifest = PluginManifest.from_file(ROOT / "napari.yaml")
    manifest.validate_imports()
    (reader,) = manifest.contributions.readers
    extensions = [extension for format_ in FORMATS for extension in format_.extensions]
    assert reader.filename_patterns == [f"*{extension}" for extension in extensions]


@pytest.fixture
def source(tmp_path):
    """A copy of what a build needs."""
    folder = tmp_path / "source"
    shutil.copytree(ROOT / "src", folder / "src", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "napari.yaml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    return folder


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("uv"), reason="needs uv, which scripts/test installs")
def test_it_works_installed_from_a_wheel_and_from_a_git_url(source, tmp_path):
    home = tmp_path / "environment"
    programs = home / ("Scripts" if os.name == "nt" else "bin")
    environment = {**os.environ, "VIRTUAL_ENV": str(home), "PYTHONUTF8": "1", "PYTHONPATH": ""}

    def run(*command, cwd=tmp_path):
        done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, timeout=1800)
        assert done.returncode == 0, done.stderr.decode(errors="replace")
        return done.stdout.decode(errors="replace")

    run("uv", "build", "--out-dir", tmp_path, cwd=source)  # the wheel is built from the sdist
    run("git", "init", cwd=source)
    run("git", "add", ".", cwd=source)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    run("git", *identity, "commit", "--no-gpg-sign", "-m", "Test", cwd=source)
    shutil.copy(ROOT / "requirements.lock", tmp_path)
    run("uv", "venv", "--python", shutil.which("python"), home)

    for origin in (next(tmp_path.glob("*.whl")), f"git+{source.as_uri()}"):
        run("uv", "pip", "install", "-c", "requirements.lock", origin)
        assert run(programs / "python", "-c", USE_IT).split() == [f.name for f in FORMATS]
        assert ps.__version__ in run(programs / "photosite", "--version")
        verdict = run(programs / "npe2", "validate", "napari-photosite")
        assert "Manifest for 'Photosite' valid!" in verdict
        run("uv", "pip", "uninstall", "napari-photosite")


def test_a_release_has_absolute_links_and_the_tags_version(source):
    prepare = runpy.run_path(str(ROOT / "scripts" / "prepare_release.py"))["prepare"]
    with pytest.raises(SystemExit, match="not the package's version"):
        prepare(source, "https://example.invalid/r", "v99")
    tag = f"v{ps.__version__}"
    prepare(source, "https://example.invalid/r", tag)
    readme = (source / "README.md").read_text("utf-8")
    assert f"](https://example.invalid/r/raw/{tag}/docs/pictures/" in readme
    assert "](docs/" not in readme
    project = tomllib.loads((source / "pyproject.toml").read_text("utf-8"))["project"]
    assert project["urls"]["Source Code"] == "https://example.invalid/r"
