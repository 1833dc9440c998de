"""Run the examples of the README and the manual."""

import re
import shutil
from pathlib import Path

import pytest

from napari_photosite.samples import sample_path

ROOT = Path(__file__).parents[2]
NAMES = {
    "cine": "shot.cine",
    "exr": "render.exr",
    "keyence": "scan.vk4",
    "micam": "wave.dml",
    "heart": "heart.gsd",
}


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


PAGES = [
    page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))] if examples(page)
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_the_examples_run(page, viewer, tmp_path, monkeypatch):
    for format_name, name in NAMES.items():
        shutil.copy(sample_path(format_name), tmp_path / name)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("napari.Viewer", lambda: viewer)
    namespace = {"viewer": viewer}
    for example in examples(page):
        exec(compile(example, page.name, "exec"), namespace)
    assert len(namespace) > 2
