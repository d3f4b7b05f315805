"""ns-2 movement files, as BonnMotion, SUMO and ns-2's `setdest` write them. They are Tcl, and are never run.

$node_(0) set X_ 150                       where a node starts, wherever in the file that is said
$ns_ at 2 "$node_(0) setdest 170 90 1.5"   it heads from where it is for x and y, at so many m/s
$ns_ at 9 "$node_(0) set Y_ 20"            it jumps, and stands still
"""

import math
import re
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

from minicast.common.errors import InputError
from minicast.common.files.text import Text, shorten
from minicast.topologies.movement import Point, Route

_AXES = ("X_", "Y_", "Z_")
_SIGN = re.compile(r"\$node_?\(\d+\)[^\S\n]+(?:set[^\S\n]+[XYZ]_|setdest)\s")
_TIMED = re.compile(r"\$ns_?\s+at\s+(\S+)\s+[\"{](.*)[\"}]")
_ORDER = re.compile(r"\\?\$node_?\((\d{1,9})\)\s+(set\s+[XYZ]_|setdest)\s(.*)")
_NUMBER = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?")
_TYPED = str.maketrans({"\N{LEFT DOUBLE QUOTATION MARK}": '"', "\N{RIGHT DOUBLE QUOTATION MARK}": '"', "\u2212": "-"})
_HEAD_CHARACTERS = 100_000
# Far beyond any journey, and small enough that no sum of them overflows.
_LARGEST = 1e12
_FORMS = 'Write lines like $node_(0) set X_ 10 and $ns_ at 2 "$node_(0) setdest 50 20 1.5"'


@dataclass(frozen=True)
class MovementFile:
    routes: dict[int, Route]
    """By the node's number."""
    moves: int
    """The timed lines."""
    notes: tuple[str, ...]


class _Move(NamedTuple):
    time_s: float
    verb: str
    """An axis, or `setdest`."""
    values: list[float]


def is_movement(text: Text) -> bool:
    """By a line near the top, and not by such words within another file's comment or string."""
    lines = (line.lstrip() for line in text.content[:_HEAD_CHARACTERS].split("\n"))
    return any(line.startswith("$n") and _SIGN.search(line) for line in lines)


def parse_movement(text: Text) -> MovementFile:
    starts: dict[int, dict[str, float]] = defaultdict(dict)
    moves: dict[int, list[_Move]] = defaultdict(list)
    hop_counts = 0
    for number, written in enumerate(text.content.translate(_TYPED).split("\n"), 1):
        line = written.partition("#")[0].strip().rstrip("; \t")
        if "$god_" in line or line.startswith("set god_"):
            hop_counts += 1
        elif line:
            try:
                _read_line(line, starts, moves)
            except ValueError as error:
                raise InputError(str(error), file=text.path, place=f"line {number}", fix=_FORMS) from None
    if not (nodes := sorted({*starts, *moves})):
        raise InputError("there is no node in this ns-2 movement file", file=text.path, fix=_FORMS)
    notes = list(text.notes)
    if hop_counts:
        notes.append(f"The lines for ns-2's god_ object ({hop_counts}) are not used.")
    if unplaced := [node for node in nodes if not {"X_", "Y_"} <= starts[node].keys()]:
        others = f" and {len(unplaced) - 1} more" if unplaced[1:] else ""
        notes.append(f"The starting X_ or Y_ is missing for node {unplaced[0]}{others}; it was taken as 0.")
    routes = {node: _route(starts[node], moves[node]) for node in nodes}
    return MovementFile(routes, sum(map(len, moves.values())), tuple(notes))


def _read_line(line: str, starts: dict[int, dict[str, float]], moves: dict[int, list[_Move]]) -> None:
    timed = _TIMED.fullmatch(line)
    order = _ORDER.fullmatch(timed[2].strip() if timed else line)
    if order is None:
        raise ValueError(f"{shorten(line)} neither places nor moves a node")
    node, verb, values = int(order[1]), order[2].split()[-1], list(map(_number, order[3].split()))
    if len(values) != (3 if verb == "setdest" else 1):
        wanted = "x, y and a speed" if verb == "setdest" else "one number"
        raise ValueError(f"{verb} takes {wanted}, not {shorten(order[3].strip())}")
    if verb == "setdest" and values[2] < 0:
        raise ValueError(f"the speed {values[2]:g} is negative")
    if timed:
        if (time_s := _number(timed[1])) < 0:
            raise ValueError(f"the time {time_s:g} is negative")
        moves[node].append(_Move(time_s, verb, values))
    elif verb == "setdest":
        raise ValueError("this setdest has no time")
    else:
        starts[node][verb] = values[0]


def _number(written: str) -> float:
    if not _NUMBER.fullmatch(written):
        raise ValueError(f"{shorten(written)} is not a number" + " with a decimal point" * ("," in written))
    if abs(value := float(written)) > _LARGEST:
        raise ValueError(f"{shorten(written)} is too large")
    return value


def _route(start: dict[str, float], moves: list[_Move]) -> Route:
    """Each move ends the one before it, wherever that has got to."""
    x, y, z = (start.get(axis, 0.0) for axis in _AXES)
    stops: list[tuple[float, Point]] = [(0.0, (x, y, z))]
    for time_s, verb, values in sorted(moves, key=lambda move: move.time_s):
        if stops[-1][0] > time_s:
            (left_s, left), (due_s, goal) = stops[-2], stops.pop()
            share = (time_s - left_s) / (due_s - left_s)
            x, y, z = (before + share * (after - before) for before, after in zip(left, goal, strict=True))
        else:
            x, y, z = stops[-1][1]
        if stops[-1][0] < time_s:
            stops.append((time_s, (x, y, z)))
        if verb != "setdest":
            x, y, z = (values[0] if axis == verb else kept for axis, kept in zip(_AXES, (x, y, z), strict=True))
            stops.append((time_s, (x, y, z)))
        elif values[2] > 1 / _LARGEST:
            stops.append((time_s + math.dist((x, y), values[:2]) / values[2], (values[0], values[1], z)))
    return Route(tuple(time_s for time_s, _ in stops), tuple(point for _, point in stops))
