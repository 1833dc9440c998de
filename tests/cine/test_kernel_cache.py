"""Kernels are compiled once, and a cache that cannot be used only costs a compilation."""

import errno
import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

import napari_photosite
from napari_photosite.samples.cine import write_cine

SCRIPT = """
import sys
from pathlib import Path
from napari_photosite.formats import cine

raw = cine.read(Path(sys.argv[1]), linearize=False).images["raw"]
assert "numba" not in sys.modules
total = raw.data[0].compute().sum()
raw.data[:, 1:3, 5].compute()
from napari_photosite.formats.cine.kernels import unpack_p10
assert cine.__file__.startswith(sys.argv[2])
print(total, len(unpack_p10.stats.cache_misses), len(unpack_p10.stats.cache_hits))
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="the user's cache folder cannot be moved")
def test_a_read_only_installation(tmp_path, build, frames):
    site = tmp_path / "site"
    package = shutil.copytree(
        Path(napari_photosite.__file__).parent,
        site / "napari_photosite",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    # Permissions do not stop root. A file in the place of the cache folder stops everyone.
    (package / "formats" / "cine" / "__pycache__").touch()
    path = build(packing="p10")

    def compiled_and_loaded(home):
        environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
        environment |= {"PYTHONPATH": str(site), "HOME": str(home), "XDG_CACHE_HOME": str(home)}
        command = [sys.executable, "-c", SCRIPT, path, site]
        total, *counts = map(int, subprocess.check_output(command, env=environment).split())
        assert total == frames[0].sum()
        return counts

    assert compiled_and_loaded(tmp_path / "home") == [1, 0]
    assert compiled_and_loaded(tmp_path / "home") == [0, 1]
    assert compiled_and_loaded(home=path) == [1, 0]  # nowhere to keep it, and it still works


KERNEL = """
from napari_photosite.jit import kernel

@kernel()
def triple(value):
    return 3 * value
"""


@pytest.fixture
def run_kernel(tmp_path, monkeypatch):
    """Runs a kernel as a new process would, and says whether it had to be compiled."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "tripling.py").write_text(KERNEL, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)

    def run_kernel(value=5):
        sys.modules.pop("tripling", None)
        triple = importlib.import_module("tripling").triple
        assert triple(value) == 3 * value
        return bool(triple.stats.cache_misses)

    yield run_kernel
    del sys.modules["tripling"]


def flip_a_bit(stored):
    at = len(stored) // 3
    return stored[:at] + bytes([stored[at] ^ 1]) + stored[at + 1 :]


@pytest.mark.parametrize(
    ("suffix", "harm"),
    [
        ("nbi", lambda stored: b""),
        ("nbi", lambda stored: stored[: len(stored) // 2]),
        ("nbc", lambda stored: stored[: len(stored) // 2]),
        ("nbc", lambda stored: bytes(len(stored))),
        ("nbc", flip_a_bit),
    ],
    ids=["empty index", "cut index", "cut code", "blank code", "flipped bit"],
)
def test_a_corrupt_cache_costs_one_compilation(run_kernel, tmp_path, suffix, harm):
    assert [run_kernel(), run_kernel()] == [True, False]
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(harm(path.read_bytes()))
    assert [run_kernel(), run_kernel()] == [True, False]


def test_a_full_disk_costs_a_compilation(run_kernel, monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as full:
        full.setattr(os, "replace", refuse)
        assert [run_kernel(), run_kernel()] == [True, True]
    assert [run_kernel(), run_kernel()] == [True, False]


def test_code_left_by_another_signature_is_not_run(run_kernel, tmp_path):
    assert run_kernel(5) and run_kernel(0.5)
    for_integers, for_floats = sorted(tmp_path.rglob("*.nbc"))
    for_floats.write_bytes(for_integers.read_bytes())
    assert run_kernel(0.5)


FORK_DURING_A_FIRST_READ = """
import faulthandler, os, sys, threading, time
import numpy as np
import napari_photosite as ps

data = ps.open(sys.argv[1]).images["raw"].data
reading = threading.Thread(target=np.asarray, args=(data[0],))
reading.start()
while sys.argv[2] not in sys.modules and reading.is_alive():
    time.sleep(0.001)
if not os.fork():
    faulthandler.dump_traceback_later(100, exit=True)
    np.asarray(data[1])
    os._exit(0)
sys.exit(os.waitstatus_to_exitcode(os.wait()[1]))
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.parametrize("busy_with", ["numba", "numba.np.linalg"], ids=["import", "compilation"])
def test_a_fork_during_the_first_packed_read_does_not_hang_the_child(tmp_path, busy_with):
    path = write_cine(tmp_path / "a.cine", np.zeros((2, 4, 8), np.uint16), packing="p10")
    command = [sys.executable, "-c", FORK_DURING_A_FIRST_READ, path, busy_with]
    assert subprocess.run(command, check=False).returncode == 0
