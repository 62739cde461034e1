"""A YAML file as plain data, with the line of every key and item.

Scalars stay text, and the schema converts them. So `1e-27` is a number where one is wanted, and a clock
named `no` or `010` keeps its name.
"""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NoReturn

import yaml

from steer.errors import InputError
from steer.text import read_text

MAX_BYTES = 1 << 20
MAX_DEPTH = 20
MAX_VALUES = 200_000

Key = tuple[str | int, ...]

_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+(?:[eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_LOOKALIKES = {0xA0: " ", 0x202F: " ", 0x2212: "-"}
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class Plain(str):
    """A scalar that was not quoted."""

    def typed(self) -> bool | int | float | str:
        """What YAML 1.2 makes of it, for values that no schema here describes."""
        if self.lower() in ("true", "false"):
            return self.lower() == "true"
        if re.fullmatch(r"[-+]?(0|[1-9]\d{0,30})", self):
            return int(self)
        if re.fullmatch(r"[-+]?((\d+\.\d*|\.\d+)([eE][-+]?\d+)?|\d+[eE][-+]?\d+)", self):
            return float(self)
        return str(self)


@dataclass
class Document:
    source: str
    data: Any = None
    lines: dict[Key, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    """What was assumed in decoding the file."""

    def line(self, key: Key) -> int:
        """Of `key`, or of the nearest thing around it that the file has."""
        return next((self.lines[key[:n]] for n in range(len(key), 0, -1) if key[:n] in self.lines), 1)

    def message(self, key: Key, cause: str) -> str:
        path = ".".join(str(part + 1) if isinstance(part, int) else part for part in key)
        return f"{self.source}, line {self.line(key)}: {path + ': ' if path else ''}{cause}"


def read_document(path: Path) -> Document:
    notes: list[str] = []
    return replace(parse_document(read_text(path, MAX_BYTES, notes), str(path)), notes=notes)


def parse_document(text: str, source: str) -> Document:
    # YAML forbids tabs as indentation, but editors insert them.
    text = re.sub(r"(?m)^[ \t]+", lambda match: match[0].expandtabs(4), text.translate(_LOOKALIKES))
    document = Document(source)
    try:
        _check_depth(text, source)
        root = yaml.compose(text, _LOADER)
    except yaml.MarkedYAMLError as error:
        mark, context = error.problem_mark, error.context_mark
        began = f" ({error.context}, line {context.line + 1})" if context and error.context else ""
        line = mark.line + 1 if mark else 1
        raise InputError(f"{source}, line {line}: not valid YAML: {error.problem}{began}") from None
    except yaml.YAMLError as error:
        raise InputError(f"{source}: not valid YAML: {str(error).splitlines()[0]}") from None
    if not isinstance(root, yaml.MappingNode):
        raise InputError(f"{source}, line 1: a site file is a mapping with at least `interval` and `clocks`")
    document.data = _Builder(document).build(root, ())
    return document


def _check_depth(text: str, source: str) -> None:
    """Before composing, which recurses."""
    depth = 0
    for count, event in enumerate(yaml.parse(text, _LOADER)):
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        if depth > MAX_DEPTH or count > MAX_VALUES:
            line = event.start_mark.line + 1 if event.start_mark else 1
            limit = f"is nested more than {MAX_DEPTH} deep" if depth > MAX_DEPTH else "holds too many values"
            raise InputError(f"{source}, line {line}: the file {limit}")


class _Builder:
    def __init__(self, document: Document) -> None:
        self._document = document
        self._values = 0

    def build(self, node: yaml.Node, key: Key, depth: int = 0) -> Any:
        self._values += 1
        if self._values > MAX_VALUES or depth > MAX_DEPTH:
            self._refuse(node, f"aliases expand beyond {MAX_VALUES} values or {MAX_DEPTH} levels")
        if not node.tag.startswith("tag:yaml.org,2002:") or "python" in node.tag:
            self._refuse(node, f"the tag {node.tag} is not supported")
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, key, depth + 1)
        if isinstance(node, yaml.SequenceNode):
            for position, item in enumerate(node.value):
                self._document.lines[(*key, position)] = item.start_mark.line + 1
            return [self.build(item, (*key, n), depth + 1) for n, item in enumerate(node.value)]
        if node.tag.endswith(":null"):
            return None
        return node.value if getattr(node, "style", None) else _plain(node.value)

    def _mapping(self, node: yaml.MappingNode, key: Key, depth: int) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        previous: tuple[str, yaml.Node] | None = None
        for name_node, value in node.value:
            if not isinstance(name_node, yaml.ScalarNode):
                self._refuse(name_node, "a key must be a plain name")
            name = str(name_node.value)
            if name_node.tag.endswith(":merge"):
                for source in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                    if not isinstance(source, yaml.MappingNode):
                        self._refuse(source, "`<<` merges only mappings")
                    merged = self.build(source, key, depth) | merged
            elif previous and _is_fraction(previous[1], name_node, value):
                # Inside braces, YAML reads `a: 1,5` as two entries.
                own[previous[0]] = _plain(f"{previous[1].value},{name}")
            elif name in own:
                first = self._document.line((*key, name))
                self._refuse(name_node, f"the key {name!r} is repeated; it is already on line {first}")
            else:
                self._document.lines[(*key, name)] = name_node.start_mark.line + 1
                own[name] = self.build(value, (*key, name), depth)
                previous = name, value
        return merged | own

    def _refuse(self, node: yaml.Node, cause: str) -> NoReturn:
        raise InputError(f"{self._document.source}, line {node.start_mark.line + 1}: {cause}")


def _is_fraction(before: yaml.Node, name: yaml.Node, value: yaml.Node) -> bool:
    return (
        isinstance(before, yaml.ScalarNode)
        and value.value == ""
        and name.start_mark.index == before.end_mark.index + 1
        and _DECIMAL_COMMA.fullmatch(f"{before.value},{name.value}") is not None
    )


def _plain(text: str) -> Plain:
    """A decimal comma becomes a point, unless it could be a thousands separator."""
    decimal = _DECIMAL_COMMA.fullmatch(text) and not _THOUSANDS.fullmatch(text)
    return Plain(text.replace(",", ".") if decimal else text)
