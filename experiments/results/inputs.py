"""The files that a scenario reads, which a results folder keeps so that it can be repeated anywhere."""

import hashlib
import os
import re
import shutil
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any, TypedDict

from minicast.common.errors import writing
from minicast.common.files.text import read_text
from minicast.common.neighbours import Neighbours, files_named
from minicast.common.policy_names import file_and_class
from minicast.experiments.scenario.load import resolved_content
from minicast.experiments.scenario.schema import Scenario
from minicast.media.source.cache import cached, file_identity

FOLDER = "inputs"
_LARGEST_CLIP_BYTES, _LARGEST_OTHER_BYTES = 20_000_000, 200_000_000
_CLIP_KEYS = "source", "sources"
_PAGE_PARTS = ".html", ".htm", ".js", ".mjs", ".css"


class InputRecord(TypedDict):
    path: str
    """Where it was."""
    sha256: str
    """Of a single file, as `sha256sum` gives it."""
    bytes: int
    copy: str | None
    """Relative to the run's folder. None if it was too large."""


@dataclass(frozen=True)
class Input:
    """A path in a scenario, with the files that it stands for."""

    key: str
    path: Path
    members: dict[str, Path]
    """By their names in a copy."""
    entry: str
    """What stands for the path in a copy."""

    @classmethod
    def of(cls, key: str, path: Path, files: Iterable[Path], base: Path) -> "Input":
        files = sorted({Path(os.path.normpath(each)) for each in files})
        base = Path(os.path.commonpath([base, *(each.parent for each in files)]))
        return cls(key, path, {each.relative_to(base).as_posix(): each for each in files}, str(path.relative_to(base)))

    @cached_property
    def digest(self) -> str:
        """Of its names and its content."""
        listing = [(name, _file_digest(file_identity(file))) for name, file in self.members.items()]
        return hashlib.sha256(repr(listing).encode()).hexdigest()

    @cached_property
    def size_bytes(self) -> int:
        return sum(file.stat().st_size for file in self.members.values())

    def keep(self, results: Path, run: Path) -> InputRecord:
        """Copies it into a results folder, unless it is there already or too large. `run` lies in that folder."""
        is_clip = any(part in _CLIP_KEYS for part in self.key.split("."))
        copy, single = results / FOLDER / self.digest[:12], self.members.get(self.entry)
        fits = bool(self.members) and self.size_bytes <= (_LARGEST_CLIP_BYTES if is_clip else _LARGEST_OTHER_BYTES)
        for name, file in self.members.items() if fits else ():
            if not (copy / name).exists():
                with writing(copy / name):
                    (copy / name).parent.mkdir(parents=True, exist_ok=True)
                    shutil.copy(file, draft := (copy / name).with_name(".part"))
                    draft.rename(copy / name)
        digest = _file_digest(file_identity(single)) if single and len(self.members) == 1 else self.digest
        place = os.path.relpath(copy / self.entry, run) if fits else None
        return InputRecord(path=str(self.path), sha256=digest, bytes=self.size_bytes, copy=place)


def inputs_of(scenario: Scenario, command_files: Sequence[Path] = ()) -> Iterator[Input]:
    """Of the folder that a command runs in, only the files that it names count, and any `command_files`."""
    for key, path, section in _paths_in(resolved_content(scenario, mode="python"), ""):
        if key.endswith(".folder"):
            named = Input.of(key, path, files_named(path, _words(section.get("run") or "")), path)
            given = {name: file for each in command_files for name, file in files_below(each, each.parent).items()}
            yield Input(key, path, named.members | given, ".")
        else:
            yield Input.of(key, path, _files_of(key, path), path.parent)
    for stage in scenario.written_stages():
        for decision in stage.decisions:
            if parts := file_and_class(scenario.policy(decision)):
                file = Path(parts[0])
                yield Input.of(decision.key, file, _with_neighbours(file), file.parent)


def files_below(path: Path, base: Path) -> dict[str, Path]:
    files = sorted(each for each in path.rglob("*") if each.is_file()) if path.is_dir() else [path]
    return {each.relative_to(base).as_posix(): each for each in files}


def _paths_in(section: Any, prefix: str) -> Iterator[tuple[str, Path, Any]]:
    """With its key, and the section or list that holds it."""
    for name, value in section.items() if isinstance(section, dict) else enumerate(section):
        if isinstance(value, Path):
            yield f"{prefix}{name}", value, section
        elif isinstance(value, dict | list | tuple):
            yield from _paths_in(value, f"{prefix}{name}.")


def _files_of(key: str, path: Path) -> Iterable[Path]:
    if key.endswith(".page"):
        files = [path]
        for file in files:
            text = file.read_text(errors="replace") if file == path or file.suffix in _PAGE_PARTS else ""
            for folder in (file.parent, path.parent):
                files += sorted({*files_named(folder, (each.lstrip("/") for each in _words(text)))} - {*files})
        return files
    if path.suffix.casefold() == ".py" and path.is_file():
        return _with_neighbours(path)
    if path.suffix.casefold() == ".mpd" and path.is_file():
        from minicast.media.source.dash_content import find_pieces

        return [path, *(piece.file for period in find_pieces(path) for piece in period)]
    return files_below(path, path.parent).values()


def _with_neighbours(code: Path) -> list[Path]:
    return [code, *Neighbours.of(code, read_text(code)).files]


def _words(text: str) -> set[str]:
    return {*re.findall(r"[\w./+-]+", text), *(quoted for _, quoted in re.findall(r"""(["'])([^"'\n\0]+)\1""", text))}


@cache
def _file_digest(identity: tuple[str, int, int]) -> str:
    def digest() -> str:
        with open(identity[0], "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()

    def store(target: Path) -> None:
        target.write_text(digest())

    return digest() if identity[1] <= _LARGEST_CLIP_BYTES else cached("digests", identity, store).read_text()
