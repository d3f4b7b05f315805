"""The public data sets of `reproduce --data`, found by the names that their publishers gave the files."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

from minicast.common.errors import InputError

_PATTERNS = {
    "norwegian_traces": "report.20*.log",
    "sites": "site-optus-melbCBD.csv",
    "users": "users-melbcbd-generated.csv",
    "head_traces": "Experiment_2/*/video_3.csv",
}


@dataclass(frozen=True)
class PublicData:
    """A set that the folder lacks is empty, and a study generates its like."""

    norwegian_traces: tuple[Path, ...] = ()
    """Riiser et al.'s 3G logs. Each folder holds one route."""
    sites: tuple[Path, ...] = ()
    """The EUA data set's base stations in Melbourne."""
    users: tuple[Path, ...] = ()
    """The EUA data set's users."""
    head_traces: tuple[Path, ...] = ()
    """Wu et al.'s viewers of the basketball match."""

    @classmethod
    def find(cls, folder: Path) -> Self:
        place = f"--data {folder}"
        if not folder.is_dir():
            raise InputError("this is not a folder", place=place)
        found = {name: _files(folder.absolute(), pattern) for name, pattern in _PATTERNS.items()}
        if not any(found.values()):
            fix = f"The files may lie at any depth, and keep their publishers' names: {', '.join(_PATTERNS.values())}."
            raise InputError("it holds none of the public data sets", place=place, fix=fix)
        return cls(**found)


def _files(folder: Path, pattern: str) -> tuple[Path, ...]:
    """A file that is there both plain and compressed counts once."""
    packed = {path.with_suffix(""): path for path in folder.rglob(f"{pattern}.gz")}
    plain = {path: path for path in folder.rglob(pattern)}
    return tuple(path for _, path in sorted((packed | plain).items()))
