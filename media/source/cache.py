"""A disk cache for what is prepared, encoded or fetched ahead of a run. It may be deleted at any time between runs."""

import contextlib
import hashlib
import os
from collections.abc import Callable
from pathlib import Path

from minicast.common.errors import InputError, writing
from minicast.common.files.scratch import scratch_folder


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").absolute() / "minicast"


def file_identity(path: Path) -> tuple[str, int, int]:
    """Stands for a file's content in a cache key."""
    status = path.stat()
    return str(path.resolve()), status.st_size, status.st_mtime_ns


def unwritable_cache(folder: Path, reason: str | None) -> InputError:
    fix = "Set XDG_CACHE_HOME to a folder you can write to."
    return InputError(f"the video cache cannot be written ({reason})", file=folder, fix=fix)


def cache_entry(kind: str, key: object, suffix: str = "") -> Path:
    return cache_folder() / kind / (hashlib.sha256(repr(key).encode()).hexdigest()[:24] + suffix)


def cached(kind: str, key: object, make: Callable[[Path], None], suffix: str = "") -> Path:
    """The file or folder that `make(path)` creates, made only if this `key` is new. It appears whole or not at all.

    The key's `repr` must hold all that the result depends on, with a version number for `make` itself.
    """
    entry = cache_entry(kind, key, suffix)
    folder = entry.parent
    if entry.exists():
        return entry
    with contextlib.ExitStack() as cleanup:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            scratch = cleanup.enter_context(scratch_folder(folder))
        except OSError as error:
            raise unwritable_cache(folder, error.strerror) from None
        with writing(folder):
            make(scratch / entry.name)
        try:
            (scratch / entry.name).rename(entry)
        except OSError:
            if not entry.exists():  # otherwise another run made the same folder first
                raise
    return entry
