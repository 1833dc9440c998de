"""The instrument settings of a .vk6 or .vk7: nested dictionaries, as .NET writes them in XML."""

import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from napari_photosite.formats.keyence.omissions import UnknownLayoutError
from napari_photosite.model import plain

LARGEST_SETTINGS_BYTES = 4 * 2**20
# Links can repeat a node without end, so the size of the text does not bound the result.
MOST_SETTINGS = 100_000
DEEPEST_SETTING = 40

_SERIALIZATION = "{http://schemas.microsoft.com/2003/10/Serialization/}"
_TYPE = "{http://www.w3.org/2001/XMLSchema-instance}type"
_DECIMAL = re.compile(r"-?[0-9]{1,30}(\.[0-9]+)?")
_WHOLE_NUMBERS = ("int", "long", "short", "byte")


def parse_settings(path: Path, content: bytes) -> dict[str, Any]:
    try:
        text = content.decode("utf-8-sig")
        if "<!DOCTYPE" in text:
            raise ValueError("they declare entities")
        root = ElementTree.fromstring(text)
        settings = _Tree(root).value(root, depth=0)
    except (ValueError, ElementTree.ParseError) as error:
        raise UnknownLayoutError(path, str(error)) from error
    return settings if isinstance(settings, dict) else {"value": settings}


class _Tree:
    def __init__(self, root: Element) -> None:
        self._by_id = {node.get(f"{_SERIALIZATION}Id"): node for node in root.iter()}
        self._by_id.pop(None, None)
        self._nodes_left, self._text_left = MOST_SETTINGS, LARGEST_SETTINGS_BYTES

    def value(self, node: Element, depth: int) -> Any:
        node = self._by_id.get(node.get(f"{_SERIALIZATION}Ref"), node)
        self._nodes_left -= 1 + len(node)
        self._text_left -= len(node.text or "")
        if min(self._nodes_left, self._text_left) < 0 or depth > DEEPEST_SETTING:
            raise ValueError("they are too many, or nested too deeply")
        if not len(node):
            return _scalar(node)
        if _name(node[0]) == "TypeGuid" and len(node) == 2:
            return self.value(node[1], depth + 1)
        if all(_name(child).startswith("KeyValueOf") and len(child) == 2 for child in node):
            return {str(self.value(k, depth + 1)): self.value(v, depth + 1) for k, v in node}
        values = [self.value(child, depth + 1) for child in node]
        # A length or a duration is a record around one number that has no type.
        if len(values) == 1 and isinstance(values[0], str) and _DECIMAL.fullmatch(values[0]):
            return float(values[0])
        return values


def _name(node: Element) -> str:
    return node.tag.rpartition("}")[2]


def _scalar(node: Element) -> Any:
    kind = node.get(_TYPE, "").rpartition(":")[2].lower().removeprefix("unsigned")
    if node.text is None:
        return None
    if kind == "boolean":
        return node.text == "true"
    if kind in _WHOLE_NUMBERS:
        return int(node.text)
    return plain(float(node.text)) if kind in ("double", "float", "decimal") else node.text
