"""The building blocks of the scenario's schema: strict sections, and values that carry their unit."""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, ClassVar, NamedTuple

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainSerializer,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from minicast.common import units
from minicast.common.errors import InputError, suggest
from minicast.common.policy_names import file_and_class, joined, split_parameters


class CommandLineText(str):
    """A value given with --set. As a path it is relative to the current folder, not to the scenario."""


class UnknownKeyError(ValueError):
    def __init__(self, key: str, known: list[str]) -> None:
        super().__init__(f"unknown key '{key}'. {suggest(key, known)}")
        self.key = key


class Unused(NamedTuple):
    """Keys that have no effect on a run."""

    keys: str
    """Dotted paths, with spaces between them. Each covers what lies below it, and `*` stands for any one part."""
    reason: str
    partly: bool = False
    """Whether they count under a condition, which the reason then gives."""


TOO_LATE = "the run ends before then"


def after_the_end(duration_s: float, key: str, times_s: Iterable[float]) -> Iterable[Unused]:
    """The items of the list `key` that begin too late."""
    return [Unused(f"{key}.{index}", TOO_LATE) for index, time_s in enumerate(times_s) if time_s >= duration_s]


class Section(BaseModel):
    """A mapping in a scenario. Write defaults as a user would: `rate: Rate = default("5Mbit")`.

    Every scalar arrives as text, so that `no` and `1e3` can be names; the field's type converts it. A validator
    raises ValueError with the cause and the fix, and the reader adds the file, line and key.
    """

    model_config = ConfigDict(
        extra="forbid", frozen=True, validate_default=True, use_attribute_docstrings=True, allow_inf_nan=False
    )
    bare_key: ClassVar[str | None] = None
    """The key whose value may be written alone, in place of the mapping."""

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if given is None:
            return {}
        if cls.bare_key and isinstance(given, str | Path):
            return {cls.bare_key: given}
        if isinstance(given, dict):
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in given:
                if key not in known:
                    raise UnknownKeyError(str(key), known)
        return given

    def unused(self) -> Iterable[Unused]:
        """Its keys that its other keys leave without effect, on either engine."""
        return ()


def default(written: Any) -> Any:
    """A default in the scenario's own notation, hidden from the type checker, which knows only the parsed type."""
    return written


def _locate(written: Any, info: ValidationInfo) -> Any:
    if not isinstance(written, str | Path):
        return written
    context = info.context or {}
    folder = Path.cwd() if isinstance(written, CommandLineText) else context.get("folder", Path.cwd())
    if not isinstance(written, CommandLineText) and (companion := context.get("companions", {}).get(str(written))):
        return companion
    path = Path(os.path.abspath(folder / os.path.expanduser(written)))
    # A stored run opens without the files that it was made from.
    if not context.get("stored") and not os.path.exists(path):
        raise ValueError(f"{path} does not exist. Check the path, which is relative to {folder}")
    return path


def _locate_policy(written: Any, info: ValidationInfo) -> Any:
    if not isinstance(written, str):
        return written
    try:
        bare, parameters = split_parameters(written)
    except InputError as error:
        raise ValueError(str(error)) from None
    parts = file_and_class(bare)
    return joined(f"{_locate(type(written)(parts[0]), info)}:{parts[1]}" if parts else bare, parameters)


def _on_or_off(written: Any) -> Any:
    try:
        return {} if TypeAdapter(bool).validate_python(written) else None
    except ValidationError:
        return written


def parse_offset(written: Any) -> float:
    text = str(written).strip()
    return -units.parse_duration(text[1:]) if text.startswith("-") else units.parse_duration(text.removeprefix("+"))


def _format_offset(seconds: float) -> str:
    return "-" * (seconds < 0) + units.format_duration(abs(seconds))


def _check_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,62}", name):
        raise ValueError(f"'{name}' cannot be a name. Use up to 63 letters, digits, dots, dashes and underscores")
    return name


Rate = Annotated[float, BeforeValidator(units.parse_rate), PlainSerializer(units.format_rate)]
"""Bit/s."""
Duration = Annotated[float, BeforeValidator(units.parse_duration), PlainSerializer(units.format_duration)]
"""Seconds."""
Offset = Annotated[float, BeforeValidator(parse_offset), PlainSerializer(_format_offset)]
"""Seconds, with a sign."""
Size = Annotated[int, BeforeValidator(units.parse_size), PlainSerializer(units.format_size)]
"""Bytes."""
Share = Annotated[float, BeforeValidator(units.parse_share), PlainSerializer(units.format_share)]
"""From 0 to 1, written as a percentage."""
InputPath = Annotated[Path, BeforeValidator(_locate)]
"""A file or folder that exists, made absolute."""
Name = Annotated[str, AfterValidator(_check_name)]
"""Safe as a host name and as a file name."""
ON_OR_OFF = BeforeValidator(_on_or_off)
"""For an optional section: `true` stands for its defaults, and `false` for its absence."""
PolicyName = Annotated[str, BeforeValidator(_locate_policy)]
"""A built-in or installed policy, or `FILE.py:CLASS` with the file made absolute, and then any parameters in
brackets. Reading one runs no code."""


class FromFile(Section):
    """May be written as the path alone."""

    file: InputPath

    bare_key = "file"


class Named(Section):
    """May be written as its name alone."""

    name: Name

    bare_key = "name"
