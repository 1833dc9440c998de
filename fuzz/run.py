"""Fuzz one format's parsers with atheris.

    python fuzz/run.py TARGET [-max_total_time=600] [other libFuzzer flags]

`target_TARGET.py` has `seeds(folder) -> Iterable[bytes]`, and `materialise(data, folder) -> Path`,
which writes one input as the file, or set of files, to open. Anything but a FormatError is a
finding, as are a hang and a large allocation. Findings are saved in fuzz/findings.
"""

import json
import shutil
import sys
import tempfile
import warnings
from importlib import import_module
from pathlib import Path

import atheris
import numpy as np

HERE = Path(__file__).parent
LARGEST_READ = 2**22


def exercise(path: Path) -> None:
    import napari_photosite as ps

    try:
        dataset = ps.open(path)
        json.dumps(dataset.metadata, allow_nan=False)
        for image in [*dataset.images.values(), *dataset.extras.values()][:12]:
            json.dumps(image.metadata, allow_nan=False)
            assert all(0 < step < np.inf for step in image.scale), image.scale
            assert np.isfinite(image.translate).all(), image.translate
            if callable(image.display.limits):
                image.display.limits()
            for level in (image.levels[0], *image.levels[1:][-1:]):
                frame = level[-1] if "t" in image.axes else level
                corner = frame if frame.size <= LARGEST_READ else frame[-64:, -64:]
                pixels = np.asarray(corner)
                assert (pixels.shape, pixels.dtype) == (corner.shape, corner.dtype)
        for signal in dataset.signals.values():
            np.asarray(signal.values[-64:])
    except ps.FormatError:
        pass


def main() -> None:
    name, *flags = sys.argv[1:]
    # numba cannot compile instrumented functions, so modules of kernels are left out.
    kernels = [
        ".".join(path.with_suffix("").relative_to(HERE.parent / "src").parts)
        for path in (HERE.parent / "src").rglob("*.py")
        if "@kernel" in path.read_text("utf-8")
    ]
    for module in kernels:
        import_module(module)
    package = f"napari_photosite.formats.{name.partition('_')[0]}"
    for module in [module for module in sys.modules if module.startswith(package)]:
        if module not in kernels:
            del sys.modules[module]
    with atheris.instrument_imports(include=["napari_photosite"], enable_loader_override=False):
        import_module(package)
    target = import_module(f"target_{name}")

    corpus, findings = HERE / "corpus" / name, HERE / "findings"
    corpus.mkdir(parents=True, exist_ok=True)
    findings.mkdir(exist_ok=True)
    scratch = Path(tempfile.mkdtemp(prefix="photosite-fuzz-"))
    seeds = list(target.seeds(scratch))
    for number, seed in enumerate(seeds):
        (corpus / f"seed-{number}").write_bytes(seed)
    shutil.rmtree(scratch)

    def one_input(data: bytes) -> None:
        with tempfile.TemporaryDirectory(prefix="photosite-fuzz-") as folder:
            exercise(target.materialise(data, Path(folder)))

    warnings.simplefilter("ignore")
    warnings.filterwarnings("error", category=RuntimeWarning, module="napari_photosite")
    for seed in seeds:  # so that compiling the kernels is not taken for a hang
        one_input(seed)
    limits = ["-max_total_time=600", "-timeout=20", "-rss_limit_mb=3000"]
    prefix = f"-artifact_prefix={findings / name}-"
    atheris.Setup([sys.argv[0], str(corpus), prefix, *limits, *flags], one_input)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
