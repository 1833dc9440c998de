"""The images that a file's headers call for: the stored ones, and pictures made from them."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from napari_photosite.errors import warn
from napari_photosite.formats.exr import color, names
from napari_photosite.formats.exr.cryptomatte import CoveringIds, cryptomattes
from napari_photosite.formats.exr.flatten import COUNTS, is_composited
from napari_photosite.formats.exr.groups import Group, base_name, groups_of, pick
from napari_photosite.formats.exr.header import Contents, Header
from napari_photosite.formats.exr.labels import ManifestKey
from napari_photosite.formats.exr.layout import Channel, LevelNumber, Part
from napari_photosite.formats.exr.looks import Role
from napari_photosite.formats.exr.pixels import Channels

Maker = Callable[[Part, LevelNumber], Channels]


@dataclass(frozen=True)
class Recipe:
    """How to get an image out of a part, of this file or of any frame like it."""

    name: str
    part: int
    layer: str
    view: str | None
    role: Role
    make: Maker
    made_from: tuple[str, ...]
    # What is behind each index of the last axis. Empty where the channels are mixed.
    channels: tuple[str, ...] = ()
    # No steps, so stored values.
    steps: tuple[dict[str, Any], ...] = ()
    manifest: ManifestKey = (None, "")
    # The layer or, without one, the part: the name that says what the image is.
    subject: str = ""
    # Whatever its values look like.
    is_surely_light: bool = False


def recipes_of(contents: Contents) -> list[Recipe]:
    """In the file's order, except that the main picture comes first."""
    recipes: list[Recipe] = []
    groups = groups_of(contents)
    # Blender describes the Cryptomattes of all parts in the first header.
    mattes = {matte.name for header in contents.headers for matte in cryptomattes(header)}
    has_one_rgb = sum(group.is_rgb for of_part in groups for group in of_part) == 1
    for part, header, of_part in zip(contents.parts, contents.headers, groups, strict=True):
        recipes += _PartRecipes(part, header, of_part, mattes, has_one_rgb).all()
    ranks = names.picture_ranks(recipe.subject for recipe in recipes)
    main = min(
        recipes, key=lambda recipe: _unfitness_as_main_picture(recipe, ranks[recipe.subject])
    )
    ordered = [main, *(recipe for recipe in recipes if recipe is not main)]
    # Stored images have the first claim on a name.
    unique: dict[int, Recipe] = {}
    taken: set[str] = set()
    for index, recipe in sorted(enumerate(ordered), key=lambda item: bool(item[1].steps)):
        name = recipe.name if recipe.name not in taken else f"{recipe.name} (part {recipe.part})"
        while name in taken:
            name += "'"
        taken.add(name)
        unique[index] = replace(recipe, name=name)
    return [unique[index] for index in range(len(ordered))]


def _unfitness_as_main_picture(recipe: Recipe, name_rank: int) -> tuple[Any, ...]:
    if recipe.role is Role.LIGHT:
        is_rgb = len(recipe.made_from) == 3
        if not recipe.layer:
            # The first part is the main one by custom, unless a later one is named as the picture.
            is_first_choice = name_rank == 0 or not recipe.subject
            return 0, 0, not (is_first_choice and is_rgb), name_rank == 3, recipe.part, not is_rgb
        return 0, 1 + name_rank if is_rgb else 5, recipe.part
    order = (Role.DEPTH, Role.DATA, Role.IDS, Role.FRACTION, Role.COUNT)
    is_flattened_alpha = recipe.role is Role.FRACTION and bool(recipe.steps)
    rank = -1 if is_flattened_alpha else order.index(recipe.role)
    return 1, rank, "object" not in recipe.manifest[1].lower()


class _PartRecipes:
    def __init__(
        self, part: Part, header: Header, groups: list[Group], mattes: set[str], has_one_rgb: bool
    ) -> None:
        self.part, self.header = part, header
        self.mattes, self.has_one_rgb = mattes, has_one_rgb
        self.space = color.color_space(header)
        self.base = base_name(part, header)
        self.part_name = self.base if part.is_multipart else ""
        self.layers: defaultdict[str, list[Group]] = defaultdict(list)
        for group in groups:
            self.layers[group.layer].append(group)

    def all(self) -> Iterator[Recipe]:
        """A picture comes before the stored images that it is made from."""
        if self.space is None:
            warn(self.part.file.path, "the chromaticities are impossible; Rec.709 is assumed")
        for layer, groups in self.layers.items():
            channels = [self.part.channel[name] for group in groups for name in group.channels]
            yield from self._pictures(groups[0], channels)
            if layer.endswith("00") and layer[:-2] in self.mattes and not self.part.is_deep:
                yield from self._cryptomatte_ids(layer[:-2], groups[0], channels)
            yield from map(self._direct, groups)
        if self.part.is_deep:
            yield Recipe(
                name=f"{self.base} sample count".strip(),
                part=self.part.index,
                layer="",
                view=self.header.get("view", "string"),
                role=Role.COUNT,
                make=partial(Channels, names=(COUNTS,)),
                made_from=(),
                steps=({"step": "count_samples"},),
            )

    def _is_cryptomatte(self, layer: str) -> bool:
        """The layers are "<name>00", "<name>01" and so on, and a preview called "<name>"."""
        return layer in self.mattes or (layer[-2:].isdigit() and layer[:-2] in self.mattes)

    def _is_surely_light(self, group: Group) -> bool:
        """A layer of unknown purpose may hold data, which must never be converted."""
        subject = group.layer or (self.part_name if self.part.index else "")
        return self.has_one_rgb or subject in ("", group.view) or names.is_light_pass(subject)

    def _holds_data(self, layer: str) -> bool:
        return (
            names.is_data_pass(layer or self.part_name)
            or self.header.get("colorInteropID", "string") == "data"
            or self._is_cryptomatte(layer)
        )

    def _role(self, group: Group) -> Role:
        channel = self.part.channel[group.channels[0]]
        if channel.type == "UINT":
            return Role.IDS
        if names.is_alpha(channel.name) or self._is_cryptomatte(group.layer):
            return Role.FRACTION
        is_single = len(group.channels) == 1
        is_luminance = is_single and channel.name.rpartition(".")[2] == "Y"
        if (group.is_rgb or is_luminance) and not self._holds_data(group.layer):
            return Role.LIGHT
        return Role.DEPTH if is_single and names.is_depth(channel.name) else Role.DATA

    def _recipe(self, group: Group, **fields: Any) -> Recipe:
        subject = group.layer or self.part_name
        # A red lamp's pass has one live channel, and a denoiser leaves negative values.
        is_light = fields["role"] is Role.LIGHT and names.is_part_of_the_light(subject)
        return Recipe(
            part=self.part.index,
            layer=group.layer,
            view=group.view,
            subject=subject,
            is_surely_light=is_light,
            **fields,
        )

    def _direct(self, group: Group) -> Recipe:
        """A group as it is stored or, in a deep part, as it flattens."""
        name, steps = group.name, self._flattening(self.part.channel[group.channels[0]])
        if steps:
            name += " (flattened)" if steps[0]["step"] == "flatten" else " (nearest)"
        return self._recipe(
            group,
            name=name,
            role=self._role(group),
            make=partial(Channels, names=group.channels),
            made_from=group.channels,
            channels=group.channels,
            steps=steps,
            manifest=(self.part.index, group.channels[0]),
        )

    def _flattening(self, channel: Channel) -> tuple[dict[str, Any], ...]:
        if not self.part.is_deep:
            return ()
        return ({"step": "flatten" if is_composited(channel) else "nearest_sample"},)

    def _pictures(self, first: Group, channels: list[Channel]) -> Iterator[Recipe]:
        """A layer in Rec.709 RGB, unless that is how it is stored."""
        if self._holds_data(first.layer):
            return
        space = self.space or color.REC709
        if not self._is_surely_light(first):
            space = replace(space, to_rec709=None)
        rgb, chroma = pick(channels, "rgb"), pick(channels, ("y", "ry", "by"))
        members = rgb or chroma
        if not members or any(channel.type == "UINT" for channel in members):
            return

        source: type[color.Rec709] = color.Rec709
        steps = list(self._flattening(members[0]))
        notes = ["flattened"] if steps else []
        if not rgb and members[0].sampling == (1, 1) and not self.part.is_deep:
            source = color.FromLuminanceChroma
            steps.append({"step": "luminance_chroma_to_rgb", "weights": list(space.luminance)})
            notes.append("from Y, RY, BY")
        elif not rgb or len({channel.sampling for channel in rgb}) > 1:
            return
        elif not first.is_rgb:
            steps.append({"step": "to_float32"})
            notes.append("as float32")
        elif not space.to_rec709:
            return
        if space.to_rec709:
            steps.append({"step": "to_rec709", "matrix": [list(row) for row in space.to_rec709]})
            notes.append("in Rec.709")
        made_from = tuple(channel.name for channel in members)
        name = first.name if first.is_rgb else first.layer or self.base or "RGB"
        yield self._recipe(
            first,
            name=f"{name} ({', '.join(notes)})",
            role=Role.LIGHT,
            make=partial(source, names=made_from, space=space),
            made_from=made_from,
            steps=tuple(steps),
        )

    def _cryptomatte_ids(
        self, matte: str, first: Group, channels: list[Channel]
    ) -> Iterator[Recipe]:
        members = pick(channels, "rg")
        if not members or members[0].sampling != members[1].sampling:
            return
        if members[0].type != "FLOAT":
            warn(
                self.part.file.path,
                f"the Cryptomatte {matte!r} is not stored as 32-bit floats, which has "
                "destroyed its ids; it gets no Labels layer",
            )
            return
        made_from = tuple(channel.name for channel in members)
        yield self._recipe(
            first,
            name=f"{matte} (ids)",
            role=Role.IDS,
            make=partial(CoveringIds, names=made_from),
            made_from=made_from,
            steps=({"step": "cryptomatte_ids", "name": matte},),
            manifest=(None, matte),
        )
