"""A program written against a release keeps working. released.yaml says what that covers."""

from pathlib import Path

import pytest
import yaml
from support import public

ROOT = Path(__file__).parents[2]
RELEASED = yaml.safe_load(Path(__file__).with_name("released.yaml").read_text("utf-8"))


def missing(released, now):
    """A key that held an empty mapping may since have gained keys of its own."""
    present = {*now, *(key.rpartition("/")[0] for key in now)}
    return [each for each in released if each not in present]


def by_kind(parameters):
    split = parameters.index("*") if "*" in parameters else len(parameters)
    return parameters[:split], parameters[split + 1 :]


def test_the_names_are_still_documented():
    assert not missing(RELEASED["signatures"], public.names(ROOT))


@pytest.mark.parametrize("name", RELEASED["signatures"])
def test_a_call_means_what_it_did(name):
    released, now = RELEASED["signatures"][name], public.parameters(name)
    positional, keywords = by_kind(released)
    assert by_kind(now)[0][: len(positional)] == positional
    assert not missing(keywords, now)
    assert all("=" in added or added[0] == "*" for added in now if added not in released)


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_the_commands_keep_their_flags(command):
    assert not missing(RELEASED["flags"][command], public.flags(command))


def test_the_manifest_keeps_its_commands_widgets_samples_and_patterns():
    assert not missing(RELEASED["manifest"], public.manifest(ROOT))


@pytest.mark.parametrize("sample", RELEASED["samples"])
def test_layers_keep_their_names_and_metadata_keys(sample):
    released, now = RELEASED["samples"][sample], public.layer_keys(sample)
    for name, own in released["layers"].items():
        assert not missing([*released["every layer"], *own], now[name])


@pytest.mark.parametrize("sample", RELEASED["records"])
def test_an_export_keeps_its_record(sample):
    assert not missing(RELEASED["records"][sample], public.record_keys(sample))
