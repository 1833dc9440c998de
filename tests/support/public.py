"""Everything that a user's program can rely on, as plain values."""

import argparse
import dataclasses
import inspect
import pkgutil
import re
from importlib import import_module

import yaml

import napari_photosite as ps
from napari_photosite.export.record import describe
from napari_photosite.plugin.reader import read_layers
from napari_photosite.samples import sample_path


def names(root):
    """What docs/api.md lists, with the members that it names."""
    page, found = (root / "docs" / "api.md").read_text("utf-8"), []
    for name, members in re.findall(r"^::: (\S+)(?:\s+options:\s+members: \[(.*)\])?", page, re.M):
        found += [name, *(f"{name}.{member}" for member in members.split(", ") if member)]
    for module in (ps, ps.processing, ps.export):
        found += [f"{module.__name__}.{name}" for name in module.__all__]
    return sorted(set(found))


def parameters(name):
    """Each as in a signature without annotations, with "*" before the keyword-only ones."""
    thing = pkgutil.resolve_name(name)
    if not (
        inspect.isfunction(thing) or dataclasses.is_dataclass(thing) or thing is ps.FormatError
    ):
        return []
    listed = []
    for each in inspect.signature(thing).parameters.values():
        if each.kind is each.KEYWORD_ONLY and "*" not in listed:
            listed.append("*")
        default = getattr(each.default, "__name__", repr(each.default))
        text = f"**{each.name}" if each.kind is each.VAR_KEYWORD else each.name
        listed.append(text if each.default is each.empty else f"{text}={default}")
    return listed


def flags(command):
    """Every option, and every option with each of its choices."""
    parser, found = argparse.ArgumentParser(), []
    import_module(f"napari_photosite.cli.{command}").add_arguments(parser)
    for action in parser._actions:
        for flag in action.option_strings:
            found += [flag, *(f"{flag} {choice}" for choice in action.choices or ())]
    return sorted(found)


def manifest(root):
    parts = yaml.safe_load((root / "napari.yaml").read_text("utf-8"))["contributions"]
    return sorted(
        [
            *(f"command {each['id']}" for each in parts["commands"]),
            *(f"widget {each['display_name']}" for each in parts["widgets"]),
            *(f"sample {each['key']}" for each in parts["sample_data"]),
            *(f"reads {each}" for each in parts["readers"][0]["filename_patterns"]),
        ]
    )


def layer_keys(sample):
    """For each layer of a built-in sample, by name, its metadata's keys."""
    return {
        settings["name"]: keys(settings["metadata"])
        for _, settings, _ in read_layers(sample_path(sample))
    }


def record_keys(sample):
    image = next(iter(ps.open(sample_path(sample)).images.values()))
    return keys({**describe(image)[0], "file_metadata": {}})


def keys(mapping, depth=3):
    """Nested keys are joined by "/"."""
    found = []
    for key, value in mapping.items():
        inner = keys(value, depth - 1) if isinstance(value, dict) and depth > 1 else []
        found += [f"{key}/{each}" for each in inner] or [str(key)]
    return sorted(found)
