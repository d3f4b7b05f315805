"""The scenario reference, generated from the schema."""

import types
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import yaml
from pydantic import BaseModel, BeforeValidator
from pydantic.fields import FieldInfo

from minicast.common import units
from minicast.experiments.scenario.fields import parse_offset
from minicast.experiments.scenario.schema import schema_with
from minicast.experiments.scenario.stage import PIPELINE

_QUANTITIES: dict[Any, str] = {
    units.parse_rate: "rate",
    units.parse_duration: "time",
    parse_offset: "time",
    units.parse_size: "size",
    units.parse_share: "percentage",
}
_PLAIN: dict[Any, str] = {
    str: "text",
    int: "whole number",
    float: "number",
    bool: "true or false",
    Path: "path",
    Any: "anything",
}
_INTRODUCTION = """\
# Scenario reference

Every key, generated from the schema. [scenarios.md](scenarios.md) explains the units and the general sections, and each
system's page its own. A key without a default is optional unless it says required.
"""


class _Writer:
    """A section that is used in several places is described at the first."""

    def __init__(self) -> None:
        self._places: dict[type[BaseModel], str] = {}
        self._waiting: list[type[BaseModel]] = []

    def lines(self, root: type[BaseModel]) -> Iterator[str]:
        yield _INTRODUCTION
        self._kind(root, "")
        while self._waiting:
            section = self._waiting.pop(0)
            later, self._waiting = self._waiting, []
            yield from self._section(section, self._places[section])
            self._waiting += later

    def _section(self, section: type[BaseModel], place: str) -> Iterator[str]:
        yield f"## {place or 'Top level'}\n"
        if section.__doc__:
            yield one_line(section.__doc__) + "\n"
        yield "| Key | Kind | Default | Meaning |\n|---|---|---|---|"
        for name, field in section.model_fields.items():
            key = field.alias or name
            kind = self._kind(field.annotation, f"{place}.{key}".lstrip("."), field.metadata)
            yield f"| `{key}` | {kind} | {_default(field)} | {one_line(field.description or '')} |"
        yield ""

    def _kind(self, annotation: Any, place: str, metadata: list[Any] | None = None) -> str:
        for item in metadata or []:
            if isinstance(item, BeforeValidator) and item.func in _QUANTITIES:
                return _QUANTITIES[item.func]
        origin, arguments = get_origin(annotation), get_args(annotation)
        if origin is Annotated:
            return self._kind(arguments[0], place, list(arguments[1:]))
        if origin is Literal:
            return " or ".join(f"`{choice}`" for choice in arguments)
        if origin in (Union, types.UnionType):
            return " or ".join(self._kind(each, place) for each in arguments if each is not type(None))
        if origin in (list, tuple):
            count = f"{len(arguments)} " if origin is tuple and ... not in arguments else ""
            return f"list of {count}{self._kind(arguments[0], place)}"
        if origin is dict:
            return f"mapping to {self._kind(arguments[1], place)}"
        if annotation in _PLAIN:
            return _PLAIN[annotation]
        if annotation not in self._places:
            self._places[annotation] = place
            self._waiting.append(annotation)
        return f"[{self._places[annotation]}](#{self._places[annotation].replace('.', '')})"


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    if field.default in (None, "", [], {}):
        return ""
    written = yaml.safe_dump(field.get_default(call_default_factory=True), default_flow_style=True, width=10_000)
    return f"`{one_line(written.removesuffix(chr(10)).removesuffix('...'))}`"


def one_line(text: str) -> str:
    return " ".join(text.split()).replace("|", "\\|")


def reference() -> str:
    return "\n".join(_Writer().lines(schema_with(PIPELINE)))
