"""A table's column of times, as seconds, and the steps that rows at such times make."""

import re
from datetime import UTC, datetime
from itertools import pairwise
from statistics import fmean, median
from typing import cast

from minicast.common.files.numbers import is_number
from minicast.common.files.tables import Table
from minicast.common.files.text import shorten
from minicast.common.grouping import grouped
from minicast.topologies.formats.trace_file import RateHolds

_CLOCK = r"(\d{1,2})[:.](\d\d)[:.](\d\d(?:[.,]\d{1,9})?) ?([AP]M)?"
_ZONE = r"(?:(?:UTC|GMT)?([+-]\d\d(?::?\d\d)?)(?: [A-Z]{3,5})?|(Z|[A-Z]{3,5}))?"
_MOMENT = re.compile(rf"(?:(\d{{1,4}})[-./](\d{{1,2}})[-./](\d{{1,4}})(?:[T_]|,? +))?{_CLOCK} ?{_ZONE}", re.I)
# A zone's name matters only where it changes within a file, as it does with summer time.
_ZONE_HOURS = {
    "": 0,
    "Z": 0,
    "UTC": 0,
    "GMT": 0,
    "BST": 1,
    "WET": 0,
    "WEST": 1,
    "CET": 1,
    "CEST": 2,
    "EET": 2,
    "EEST": 3,
    "EST": -5,
    "EDT": -4,
    "CST": -6,
    "CDT": -5,
    "MST": -7,
    "MDT": -6,
    "PST": -8,
    "PDT": -7,
    "AEST": 10,
    "AEDT": 11,
    "NZST": 12,
    "NZDT": 13,
}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAMED_MONTH = re.compile(rf"(?:(\d\d?)[ -])?({'|'.join(_MONTHS)})[a-z]*(?: (\d\d?),?)?[ -](\d{{4}})", re.I | re.A)
_DAY_S = 86400


def holds_clock_times(table: Table, column: int) -> bool:
    return any(is_clock_time(row[column]) for row in table.rows[:5])


def is_clock_time(cell: str) -> bool:
    return bool(_moment(cell)) and not is_number(cell)


def clock_times_s(table: Table, column: int) -> list[float]:
    """From dates with times, or times of day. Only differences between them have a meaning."""
    moments = []
    for row, cell in enumerate(table.texts(column)):
        if not (moment := _moment(cell)):
            raise table.error(row, f"{shorten(cell)} is not a time to the second", "Write it like 2024-05-31 14:30:05")
        moments.append(moment)
        if (zone := _zone_name(moment)) != (first := _zone_name(moments[0])) and {zone, first} - _ZONE_HOURS.keys():
            cause = f"the time zone changes from '{first}' to '{zone}', by an unknown amount"
            raise table.error(row, cause, "Write the zones like +02:00")
    # 01/02/2024 has two meanings. The one that makes the log shortest is right; within one day they agree.
    readings = [[_seconds(moment, day_first) for moment in moments] for day_first in (True, False)]
    valid = [cast(list[float], reading) for reading in readings if None not in reading]
    if not valid:
        row = max(reading.index(None) for reading in readings)
        raise table.error(row, f"{shorten(moments[row][0])} is not a time that exists", "Correct the row")
    times_s = min(valid, key=lambda times: max(times) - min(times))
    return times_s if moments[0][1] else _past_midnight(times_s)


def check_order(table: Table, column: int, times_s: list[float]) -> None:
    for row, (earlier, later) in enumerate(pairwise(times_s), 1):
        if later < earlier:
            before, after = (shorten(table.rows[index][column]) for index in (row - 1, row))
            raise table.error(row, f"time goes back from {before} to {after}", "Correct the row, or sort by time")


def timed_steps(
    times_s: list[float], values: list[float], holds: RateHolds, notes: list[str]
) -> list[tuple[float, float]]:
    """Rows that share a time are averaged. If values hold after their time, the last lasts one usual step."""
    groups = grouped(zip(times_s, values, strict=True), lambda row: row[0])
    if repeated := len(times_s) - len(groups):
        notes.append(f"Rows that repeat a time ({repeated}) were averaged with the others at that time.")
    means = [fmean(value for _, value in rows) for rows in groups.values()]
    lengths_s = [later - earlier for earlier, later in pairwise(groups)]
    if holds == "before" or not lengths_s:
        return list(zip(lengths_s, means[1:], strict=True))
    return list(zip([*lengths_s, median(lengths_s)], means, strict=True))


def _moment(cell: str) -> re.Match[str] | None:
    if date := _NAMED_MONTH.match(cell):
        cell = f"{date[4]}-{_MONTHS.index(date[2].lower()) + 1}-{date[1] or date[3]}{cell[date.end() :]}"
    return _MOMENT.fullmatch(cell)


def _zone_name(moment: re.Match[str]) -> str:
    return (moment[9] or "").upper()


def _seconds(moment: re.Match[str], day_first: bool) -> float | None:
    first, second, third, hour, minute, seconds, half, zone, _ = moment.groups()
    hours = int(hour) % 12 + 12 * (half.upper() == "PM") if half else int(hour)
    clock_s = float(seconds.replace(",", "."))
    if int(minute) > 59 or clock_s >= 61:
        return None
    clock_s += hours * 3600 + int(minute) * 60
    clock_s -= _ZONE_HOURS.get(_zone_name(moment), 0) * 3600
    if zone:
        clock_s -= int(f"{zone[0]}1") * (int(zone[1:3]) * 3600 + int(zone[3:].lstrip(":") or 0) * 60)
    if not first:
        return clock_s
    year_last = (third, second, first) if day_first else (third, first, second)
    year, month, day = map(int, (first, second, third) if len(first) == 4 else year_last)
    try:
        return datetime(year, month, day, tzinfo=UTC).timestamp() + clock_s
    except ValueError:
        return None


def _past_midnight(times_s: list[float]) -> list[float]:
    unwrapped, days = [times_s[0]], 0
    for earlier, later in pairwise(times_s):
        days += earlier - later > _DAY_S - 3600
        unwrapped.append(later + days * _DAY_S)
    return unwrapped
