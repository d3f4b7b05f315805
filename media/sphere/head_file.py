"""Reads head traces: tables of time and quaternions or angles, and Wu et al.'s gaze table (MMSys 2017)."""

import re
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from minicast.common.errors import InputError
from minicast.common.files.numbers import parse_number
from minicast.common.files.tables import Table, column_key, read_table
from minicast.common.files.text import shorten
from minicast.media.sphere.head import Floats, HeadTrace, generate_heads
from minicast.media.sphere.head_angles import column_with_unit, has_angles, read_angles

_TIME_NAMES = ("playback time", "media time", "video time", "time", "t", "timestamp")
_SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "milliseconds": 1e-3, "": 1.0}
_LATEST_S = 7 * 24 * 3600
_UNUSED = "These columns were not used"
_SUFFIXES = (".csv", ".tsv", ".txt", ".gz")


@dataclass(frozen=True)
class HeadFile:
    traces: list[HeadTrace]
    """One for each person."""
    samples: int
    """The rows of the file, repeated times included."""
    notes: list[str]

    @property
    def duration_s(self) -> float:
        return float(self.traces[0].times_s[-1])


def is_head_table(table: Table) -> bool:
    return has_angles(table) or _is_gaze_table(table)


def read_head_file(path: Path) -> HeadFile:
    return parse_head_table(read_table(path))


def parse_head_table(table: Table) -> HeadFile:
    if _is_gaze_table(table):
        times_s, angles = np.array(table.numbers(0, minimum=0, maximum=_LATEST_S)), _gaze_angles(table)
    else:
        own, used = read_angles(table)
        clock, unit = column_with_unit(table, _TIME_NAMES, _SECONDS)
        times_s, angles = _times_s(table, clock, unit), [own]
        if unused := [name for column, name in enumerate(table.header) if name and column not in (clock, *used)]:
            table.notes.append(f"{_UNUSED}: {shorten(', '.join(unused), 200)[1:-1]}.")
    kept = _longest_rising_run(times_s.tolist())
    if backward := int(np.sum(np.diff(times_s) < 0)):
        often = "once" if backward == 1 else f"{backward} times"
        table.notes.append(f"Time steps backward {often}; the longest sequence of rising times was kept.")
    traces = [HeadTrace(times_s[kept], np.unwrap(yaw[kept], period=360), pitch[kept]) for yaw, pitch in angles]
    return HeadFile(traces, len(table.rows), table.notes)


def audience_heads(
    paths: Sequence[Path] | None, count: int, duration_s: float, rng: np.random.Generator
) -> tuple[list[HeadTrace], list[str]]:
    """As `read_heads`. Without paths they are generated."""
    return read_heads(paths, count) if paths else (generate_heads(count, duration_s, rng), [])


def read_heads(paths: Sequence[Path], count: int) -> tuple[list[HeadTrace], list[str]]:
    """A trace for each of `count` viewers, from files and folders of files, and what the user should know."""
    traces: list[HeadTrace] = []
    notes: list[str] = []
    told: set[str] = set()
    for path, file in (found for given in paths for found in _head_files(given)):
        traces += file.traces
        notes += [f"{path}: {note}" for note in file.notes if note not in told]
        told.update(note for note in file.notes if note.startswith(_UNUSED))  # a folder's files have the same columns
        if len(traces) >= count:
            break
    else:
        notes.append(f"There are {len(traces)} head traces for {count} viewers, so some look the same way.")
    return [traces[viewer % len(traces)] for viewer in range(count)], notes


def _head_files(path: Path) -> Iterator[tuple[Path, HeadFile]]:
    if not path.is_dir():
        yield path, read_head_file(path)
        return
    files = [file for file in path.rglob("[!.]*") if file.suffix.lower() in _SUFFIXES and file.is_file()]
    found = False
    for file in sorted(files, key=lambda file: re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(file))):
        if is_head_table(table := read_table(file)):
            found = True
            yield file, parse_head_table(table)
    if not found:
        raise InputError("the folder holds no head trace", file=path, fix="Give CSV files of time, yaw and pitch")


def _is_gaze_table(table: Table) -> bool:
    """No header; the time, then for each of several people pitch and position across, both over 180 degrees."""
    if table.header or table.width < 5 or table.width % 2 == 0:
        return False
    first = [parse_number(cell, "," if "," in cell else ".") for cell in table.rows[0][1:]]
    limits = [(-0.5, 0.5), (0, 2)] * (table.width // 2)
    return all(value is not None and low <= value <= high for value, (low, high) in zip(first, limits, strict=True))


def _gaze_angles(table: Table) -> list[tuple[Floats, Floats]]:
    table.notes.append("With no header, the file was read as Wu et al.'s gaze table: time, then two columns a person.")
    return [
        (
            np.array(table.numbers(column + 1, minimum=0, maximum=2)) * 180 - 180,
            np.array(table.numbers(column, minimum=-0.5, maximum=0.5)) * 180,
        )
        for column in range(1, table.width, 2)
    ]


def _times_s(table: Table, column: int, unit: str) -> Floats:
    times_s = np.array(table.numbers(column, minimum=0, maximum=1e15)) * _SECONDS[unit]
    if not unit and column_key(table.header[column]) != "playbacktime":
        if len(times_s) > 1 and np.median(np.diff(times_s)) >= 5:
            raise table.header_error("the times could be seconds or milliseconds", "Name the column time_s or time_ms")
        table.notes.append("The time has no unit, and was read as seconds.")
    if times_s.min() > _LATEST_S:
        table.notes.append("The times are those of a wall clock; the first was taken as the start of the video.")
        times_s -= times_s.min()
    return times_s


def _longest_rising_run(times_s: list[float]) -> list[int]:
    """The most rows whose times rise strictly. That sheds repeats, stale first rows and jumps back alike."""
    tails: list[float] = []
    tail_rows: list[int] = []
    previous = []
    for row, time_s in enumerate(times_s):
        length = bisect_left(tails, time_s)
        previous.append(tail_rows[length - 1] if length else -1)
        if length == len(tails) or time_s < tails[length]:
            tails[length : length + 1], tail_rows[length : length + 1] = [time_s], [row]
    kept = [tail_rows[-1]]
    while previous[kept[-1]] >= 0:
        kept.append(previous[kept[-1]])
    return kept[::-1]
