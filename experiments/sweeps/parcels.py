"""A cell packed for a worker that shares no disk with us: its scenario, and the files that it names."""

import hashlib
import io
import json
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

from minicast.common.errors import InputError
from minicast.experiments.results.inputs import InputRecord, inputs_of
from minicast.experiments.scenario.load import resolved_content
from minicast.experiments.scenario.schema import Scenario

MAX_INPUT_BYTES = 2**30


@dataclass(frozen=True)
class Shipped:
    """Stands for a path in a scenario: a member of the archive with this digest."""

    digest: str
    member: str
    suffix: str
    """A policy's class and parameters."""


@dataclass(frozen=True)
class PackedCell:
    key: str
    """The same for the same work, wherever its files lie. It names the cell's folder."""
    engine: str
    content: dict[str, Any]
    digests: list[str]
    inputs: dict[str, InputRecord]


def replace_leaves(value: Any, replace: Callable[[Any], Any]) -> Any:
    if isinstance(value, dict):
        return {key: replace_leaves(inner, replace) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [replace_leaves(inner, replace) for inner in value]
    return replace(value)


def archive(members: dict[str, Path]) -> bytes:
    """Without times, so that equal content gives equal bytes."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as packed:
        for name, path in sorted(members.items()):
            entry = zipfile.ZipInfo(name)
            entry.external_attr = path.stat().st_mode << 16
            packed.writestr(entry, path.read_bytes(), zipfile.ZIP_DEFLATED, compresslevel=1)
    return buffer.getvalue()


def extract(content: bytes, folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    with zipfile.ZipFile(io.BytesIO(content)) as packed:
        for entry in packed.infolist():
            Path(packed.extract(entry, folder)).chmod(0o755 if entry.external_attr >> 16 & 0o100 else 0o644)


@dataclass
class Packer:
    command_files: list[Path]
    """The files that the scenario's commands find in their working folder."""
    archives: dict[str, bytes] = field(default_factory=dict)

    def pack(self, scenario: Scenario, engine: str, repeat: int, results: Path) -> PackedCell:
        """Also keeps its inputs in the sweep's folder, once for all cells."""
        content, records, digests = (
            replace_leaves(resolved_content(scenario, mode="python"), lambda leaf: leaf),
            {},
            set(),
        )
        del content["expect"]  # what is expected of a cell may change without its running again
        for each in inputs_of(scenario, self.command_files):
            if each.size_bytes > MAX_INPUT_BYTES:
                raise InputError("an input of a sweep holds at most 1 GiB", file=each.path, fix="Use an excerpt.")
            if each.digest not in self.archives:
                self.archives[each.digest] = archive(each.members)
            *parents, last = (int(part) if part.isdecimal() else part for part in each.key.split("."))
            holder = reduce(getitem, parents, content)
            holder[last] = Shipped(each.digest, each.entry, str(holder[last]).removeprefix(str(each.path)))
            records[each.key] = each.keep(results, results / "cells" / "any")
            digests.add(each.digest)
        work = json.dumps([engine, content, repeat], default=vars, sort_keys=True)
        return PackedCell(hashlib.sha256(work.encode()).hexdigest()[:16], engine, content, sorted(digests), records)
