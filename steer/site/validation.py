"""Plain data into a pydantic model, with failures worded for the person who wrote the file."""

import difflib
import typing
from collections.abc import Iterable
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from steer.site.document import Document, Key, Plain

Problem = tuple[Key, str]
Schema = TypeVar("Schema", bound=BaseModel)


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown `word`."""
    by_lower = {name.lower(): name for name in known}
    if close := difflib.get_close_matches(word.lower(), by_lower, n=1):
        return f"; did you mean {by_lower[close[0]]!r}?"
    return f"; expected one of {', '.join(by_lower.values())}" if 0 < len(by_lower) <= 15 else ""


def validate(schema: type[Schema], data: Any, key: Key, document: Document) -> Schema | list[Problem]:
    known: dict[Key, list[str]] = {}
    problems: list[Problem] = []
    try:
        model = schema.model_validate(_tidy(schema, data, key, document, known, problems))
    except ValidationError as error:
        for failure in error.errors():
            place = (*key, *(part for part in failure["loc"] if part != "[key]"))
            problems.append((place, _cause(dict(failure), place, known)))
        return problems
    return problems or model


def _tidy(
    kind: Any, data: Any, key: Key, document: Document, known: dict[Key, list[str]], problems: list[Problem]
) -> Any:
    """Forgive the letter case of the schema's own keys, and sections that are left empty."""
    if isinstance(kind, type) and issubclass(kind, BaseModel) and isinstance(data, dict):
        fields, tidied = kind.model_fields, {}
        known[key] = list(fields)
        for written, value in data.items():
            name = written.lower() if written.lower() in fields else written
            if name in tidied:
                problems.append(((*key, written), f"the key {name!r} is repeated"))
            if name != written:
                old = (*key, written)
                for place, line in list(document.lines.items()):
                    if place[: len(old)] == old:
                        document.lines[(*key, name, *place[len(old) :])] = line
            if name not in fields:
                tidied[name] = _typed(value)
            elif value is not None:
                tidied[name] = _tidy(fields[name].annotation, value, (*key, name), document, known, problems)
            elif not isinstance(fields[name].default, BaseModel | dict | list | None):
                problems.append(((*key, name), "has no value"))
        return tidied
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin in (dict, list) and isinstance(data, origin):
        items = data.items() if isinstance(data, dict) else enumerate(data)
        values = {at: _tidy(arguments[-1], item, (*key, at), document, known, problems) for at, item in items}
        return values if isinstance(data, dict) else list(values.values())
    if origin is typing.Annotated or type(None) in arguments:
        return _tidy(arguments[0], data, key, document, known, problems)
    return str(data) if isinstance(data, Plain) else data


def _typed(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _typed(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_typed(item) for item in value]
    return value.typed() if isinstance(value, Plain) else value


def _cause(failure: dict[str, Any], place: Key, known: dict[Key, list[str]]) -> str:
    kind, given = failure["type"], repr(failure["input"])[:60]
    if kind == "extra_forbidden":
        hint = "; is a space missing after the colon?" if ":" in str(place[-1]) else ""
        return "unknown key" + (hint or suggest(str(place[-1]), known.get(place[:-1], [])))
    if kind == "missing":
        return "is required"
    if kind == "value_error":
        return str(failure["ctx"]["error"])
    if kind in ("float_parsing", "float_type", "finite_number"):
        return f"expected a finite number, not {given}"
    if kind in ("model_type", "dict_type"):
        return f"expected keys and values, not {given}"
    if kind in ("too_short", "too_long"):
        bound = failure["ctx"].get("min_length") or failure["ctx"]["max_length"]
        return f"needs at {'least' if kind == 'too_short' else 'most'} {bound} entries"
    message = str(failure["msg"]).removeprefix("Input ")
    return f"{message}, not {given}"
