"""A folder or a pattern in place of a list of traces."""

import glob
import os
from collections.abc import Iterator
from pathlib import Path

from minicast.common.errors import InputError

_NOT_TRACES = "readme", "license", "licence", "notice", "copying"


def names_traces(key: str) -> bool:
    return key.removesuffix(".file").rpartition(".")[2] == "trace"


def traces_in(written: str, key: str) -> Iterator[str]:
    """With those in subfolders, and without hidden files and the papers that come with a data set."""
    path = os.path.expanduser(written)
    if os.path.isfile(path) or not (os.path.isdir(path) or glob.has_magic(path)) or written.startswith("{"):
        yield written
        return
    matches = map(Path, [path] if os.path.isdir(path) else glob.glob(path, recursive=True))
    files = {file for match in matches for file in (_below(match) if match.is_dir() else [match])}
    if not (traces := sorted(each for each in files if not each.name.lower().startswith(_NOT_TRACES))):
        raise InputError(f"there is no file in {written}", place=key, fix="Paths are relative to the sweep's file.")
    yield from map(str, traces)


def _below(folder: Path) -> Iterator[Path]:
    for each in folder.iterdir():
        if not each.name.startswith((".", "__MACOSX")) and each.name.lower() not in ("thumbs.db", "desktop.ini"):
            yield from _below(each) if each.is_dir() else [each]
