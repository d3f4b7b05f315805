"""A scenario's YAML as plain dictionaries, lists and text, remembering the line of everything in it.

No scalar is converted here, and no tag is obeyed: YAML would make `no` false and `1e3` a number, even as names.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from minicast.common.errors import InputError
from minicast.common.files.text import shorten
from minicast.experiments.scenario.fields import CommandLineText

Place = tuple[str | int, ...]

MAX_BYTES = 2_000_000
MAX_DEPTH = 50
MAX_VALUES = 500_000
"""Counted after aliases are expanded."""

_NULL = "tag:yaml.org,2002:null"
_MERGE = "tag:yaml.org,2002:merge"
_PLAIN_TAG = re.compile(r"tag:yaml.org,2002:[a-z]+")
_UNFIT_CHARACTER = re.compile(r"[\x00\ud800-\udfff]")
# Text copied from a web page or a PDF has no-break spaces where YAML needs plain ones.
_PASTED_SPACES = re.compile(r"(?:^|(?<=[:,-]))[ \N{NO-BREAK SPACE}]+", re.MULTILINE)
_USUAL_FIX = "Indent with spaces, and quote text that holds a colon, a comma or brackets."
_FIX_BY_CAUSE = {
    "escape": "Put text that holds backslashes in single quotes.",
    "single document": "Keep one scenario in a file.",
    "'\\t'": "Replace the tab with spaces.",
}


@dataclass
class Document:
    file: Path
    content: Any = None
    _lines: dict[Place, int] = field(default_factory=dict)
    _options: dict[Place, str] = field(default_factory=dict)
    _sources: dict[Place, Place] = field(default_factory=dict)
    _values: int = 0

    @classmethod
    def parse(cls, file: Path, text: str) -> "Document":
        document = cls(file)
        text = _PASTED_SPACES.sub(lambda spaces: " " * len(spaces[0]), text)
        try:
            root = yaml.compose(text, yaml.SafeLoader)
        except yaml.MarkedYAMLError as error:
            mark = error.problem_mark or error.context_mark
            place = f"line {mark.line + 1}, column {mark.column + 1}" if mark else None
            cause = ", ".join(filter(None, (error.context, error.problem)))
            fix = next((fix for sign, fix in _FIX_BY_CAUSE.items() if sign in cause), _USUAL_FIX)
            raise InputError(f"not valid YAML: {_brief(cause)}", file=file, place=place, fix=fix) from None
        except yaml.reader.ReaderError as error:
            place = f"line {text.count(chr(10), 0, error.position) + 1}"
            raise InputError("not valid YAML: a control character", file=file, place=place, fix="Remove it.") from None
        except RecursionError:
            raise InputError(f"nested more than {MAX_DEPTH} levels deep", file=file) from None
        except (ValueError, OverflowError):
            cause = "not valid YAML: an escape or a directive is out of range"
            raise InputError(cause, file=file, fix=_FIX_BY_CAUSE["escape"]) from None
        document.content = None if root is None else document._plain(root, (), str, 0)
        return document

    def override(self, key_path: str, value: str, option: str) -> None:
        """Sets `a.b.0.c`, on behalf of the command-line `option`. A value in brackets or braces is YAML."""
        *parents, last = key_path.split(".")
        container: Any = self.content
        place: Place = ()
        for part in parents:
            key = self._key_in(container, part, option)
            inner = container.get(key) if isinstance(container, dict) else container[key]
            container[key] = container = {} if inner in (None, "true") else inner
            place += (key,)
        key = self._key_in(container, last, option)
        container[key] = self._from_command_line(value, option)
        self._options[(*place, key)] = option

    def inherit(self, target: Place, source: Place) -> None:
        """Gives an absent key the value of another, at which its errors then point. A wrong shape is left as it is."""
        value, container = self.content, self.content
        for key in source:
            value = value.get(key) if isinstance(value, dict) else None
        if value is None:
            return
        for key in target[:-1]:
            # A copy, since an alias may share the mapping.
            inner = {} if container.get(key) is None else container[key]
            if not isinstance(inner, dict):
                return
            container[key] = container = dict(inner)
        if target[-1] not in container:
            container[target[-1]], self._sources[target] = value, source

    def error(self, place: Place, cause: str, fix: str | None = None) -> InputError:
        """Points at the option that set `place`, or else at the nearest line."""
        cause, place = _brief(cause), self._sources.get(place, place)
        for set_place, option in reversed(self._options.items()):
            made_by_option = place not in self._lines and set_place[: len(place)] == place
            if place[: len(set_place)] == set_place or (place and made_by_option):
                return InputError(cause, place=option, fix=fix)
        lines = (self._lines[place[:length]] for length in range(len(place), 0, -1) if place[:length] in self._lines)
        where = [f"line {line}" for line in list(lines)[:1]] + ([".".join(map(str, place))] if place else [])
        return InputError(cause, file=self.file, place=_brief(", ".join(where)), fix=fix)

    @staticmethod
    def _key_in(container: Any, part: str, option: str) -> str | int:
        if isinstance(container, dict):
            return part
        if not isinstance(container, list):
            raise InputError(f"'{part}' is below a plain value", place=option, fix="Set that value as a whole.")
        if not part.isdecimal() or int(part) >= len(container):
            fix = f"Its {len(container)} items are numbered from 0."
            raise InputError(f"'{part}' is not a position in this list", place=option, fix=fix)
        return int(part)

    def _from_command_line(self, value: str, option: str) -> Any:
        if value in ("", "null", "~"):
            return None
        if not value.lstrip().startswith(("[", "{")):
            return CommandLineText(value)
        try:
            root = yaml.compose(value, yaml.SafeLoader)
            return root and Document(self.file)._plain(root, (), CommandLineText, 0)
        except (yaml.YAMLError, RecursionError, ValueError, OverflowError):
            fix = "Write a list like [a, b] and a mapping like {key: value}."
            raise InputError("the value is not valid YAML", place=option, fix=fix) from None

    def _plain(self, node: yaml.Node, place: Place, text: type[str], depth: int) -> Any:
        self._lines.setdefault(place, node.start_mark.line + 1)
        self._values += 1
        if depth > MAX_DEPTH:
            raise self.error(place[:3], f"nested more than {MAX_DEPTH} levels deep", "Does an alias refer to itself?")
        if self._values > MAX_VALUES:
            raise self.error(place[:1], f"more than {MAX_VALUES} values, with aliases expanded")
        if not _PLAIN_TAG.fullmatch(node.tag):
            raise self.error(place, f"YAML tags such as {shorten(node.tag)} have no meaning here", "Write the value.")
        if isinstance(node, yaml.ScalarNode):
            if text is str and _UNFIT_CHARACTER.search(node.value):
                raise self.error(place, "an escape in this text is not a character", _FIX_BY_CAUSE["escape"])
            return None if node.tag == _NULL else text(node.value)
        if isinstance(node, yaml.SequenceNode):
            return [self._plain(item, (*place, index), text, depth + 1) for index, item in enumerate(node.value)]
        return self._mapping(node, place, text, depth + 1)

    def _mapping(self, node: Any, place: Place, text: type[str], depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        inherited: dict[str, Any] = {}
        for key, value in node.value:
            if key.tag == _MERGE:
                for source in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                    if not isinstance(source, yaml.MappingNode):
                        raise self.error(place, "'<<' can merge only mappings")
                    inherited = {**self._plain(source, place, text, depth), **inherited}
                continue
            if not isinstance(key, yaml.ScalarNode):
                raise self.error(place, "a key must be plain text")
            self._lines[(*place, key.value)] = key.start_mark.line + 1
            if node.flow_style and value.tag == _NULL and not value.value and re.match(r"\d|\w+:", key.value):
                fix = "Put a space after a colon, and write decimals with a point."
                raise self.error((*place, key.value), f"{shorten(key.value)} was read as a key with no value", fix)
            if key.value in own:
                raise self.error((*place, key.value), f"the key '{key.value}' is given twice", "Keep one of them.")
            own[key.value] = self._plain(value, (*place, key.value), text, depth)
        return {**inherited, **own}


def _brief(message: str) -> str:
    """Messages quote what the file holds, which may be very long or span lines. Paths are kept whole."""
    message = re.sub(r"([^\s/]{70})[^\s/]{10,}([^\s/]{10})", r"\1...\2", " ".join(message.split()))
    return message if len(message) <= 1000 else f"{message[:600]} ... {message[-300:]}"
