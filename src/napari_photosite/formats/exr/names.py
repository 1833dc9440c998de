"""What the names of channels and layers say about their values."""

import re
from collections import Counter
from collections.abc import Container, Iterable

_SPELLED_OUT = {"red": "r", "green": "g", "blue": "b", "alpha": "a"}
_ALPHAS = ("a", "ar", "ag", "ab")

# Renderers write data passes under R, G and B too, so only a layer's name tells them apart.
_DATA_WORDS = re.compile(
    r"[npz]|[np](ref|world|cam|camera|obj|object|w|g)|(world|object|camera|bump)?(normals?|pos)"
    r"|nor|nrm|tangents?|positions?|points?|rest|uvw?|st|stmap|depth|zdepth|mist|distance"
    r"|vectors?|motion(vectors?)?|mv|velocity|forward|backward|flow|disparity|displacement"
    r"|ids?|(object|material|obj|mat)id|index|masks?|mattes?|multimatte|crypto\w*|data"
    r"|roughness|metallic|metalness|variance|samples?|time|cputime|raycount"
)
_PICTURE_WORDS = re.compile(r"beauty|combined|composite|rgba?|image|final|c|ci")
_BEAUTY_WORDS = ("beauty", "combined")
_SHADING_WORDS = re.compile(r"ao|occlusion|shadows?")
_LIGHT_WORDS = re.compile(
    r"colou?r|col|albedo|diff(use)?|spec(ular)?|gloss(y)?|coat|sheen|sss|subsurface|volume"
    r"|(in)?direct|gi|light(s|ing)?|illum(ination)?|emi(t|ssion|ssive)|env(ironment)?|background"
    r"|refl(ect(ions?)?)?|refr(act(ions?)?)?|trans(mission)?|caustics?|denoised|left|right"
)


def split(channel: str) -> tuple[str, str]:
    """A channel's layer, and its last piece in one spelling: "r" for "R", "r" and "red"."""
    layer, _, last = channel.rpartition(".")
    return layer, _SPELLED_OUT.get(last.lower(), last.lower())


def is_alpha(channel: str) -> bool:
    return split(channel)[1] in _ALPHAS


def is_depth(channel: str) -> bool:
    return split(channel)[1] in ("z", "zback") or "depth" in channel.lower()


def alpha_of(channel: str, channels: Container[str]) -> str | None:
    """The alpha that a colour is multiplied by: in its own layer, or the nearest one around it."""
    if is_alpha(channel):
        return channel
    layer, last = split(channel)
    while True:
        for alpha in (f"A{last.upper()}", "A", "a", "alpha"):
            if (name := f"{layer}.{alpha}" if layer else alpha) in channels and is_alpha(name):
                return name
        if not layer:
            return None
        layer = layer.rpartition(".")[0]


def is_data_pass(layer: str) -> bool:
    # In "DepthTest_Beauty" only the last word names the pass.
    return _mentions(layer, _DATA_WORDS) and _words(layer)[-1] not in _BEAUTY_WORDS


def is_picture(layer: str) -> bool:
    """Whether this is a name for the finished picture."""
    return _mentions(layer, _PICTURE_WORDS)


def picture_ranks(layers: Iterable[str]) -> dict[str, int]:
    """How unlikely each name is to be the finished picture's, from 0 to 3.

    Words that several names start with tell none of them apart: Unreal puts
    "FinalImageMovieRenderQueue" before every pass.
    """
    words = {layer: _words(layer) for layer in layers}
    starts = Counter(
        tuple(each[:length])
        for each in set(map(tuple, words.values()))
        for length in range(1, len(each) + 1)
    )

    def rank(own: list[str]) -> int:
        shared = sum(starts[tuple(own[:length])] > 1 for length in range(1, len(own) + 1))
        telling = own[shared:] or own
        if any(map(_PICTURE_WORDS.fullmatch, telling)):
            return 0 if _PICTURE_WORDS.fullmatch(own[-1]) else 1
        return 3 if any(map(_SHADING_WORDS.fullmatch, telling)) else 2

    return {layer: rank(own) for layer, own in words.items()}


def is_part_of_the_light(layer: str) -> bool:
    """Whether this names a share of the picture's light, such as the diffuse or the emitted."""
    return _mentions(layer, _LIGHT_WORDS)


def is_light_pass(layer: str) -> bool:
    return is_part_of_the_light(layer) or is_picture(layer)


def _mentions(layer: str, vocabulary: re.Pattern[str]) -> bool:
    return any(map(vocabulary.fullmatch, _words(layer)))


def _words(layer: str) -> list[str]:
    # Earlier pieces name a render layer, which the artist may have called anything.
    pieces = [piece for piece in layer.split(".") if piece not in ("left", "right")] or [layer]
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", pieces[-1])
    return [word.lower() for word in words]
