"""The six-column logs from Norway (3G) and Ghent (4G): two clocks, a position, bytes, and the ms that they took."""

from itertools import pairwise

from minicast.common.files.numbers import parse_number
from minicast.common.files.tables import Table
from minicast.topologies.formats.trace_file import MAX_DURATION_S, BandwidthFile, checked_trace

_WALL_CLOCK, _CLOCK_MS, _BYTES, _INTERVAL_MS = 0, 1, 4, 5
_YEAR_2001_MS = 1e12


def is_download_log(table: Table) -> bool:
    """In these logs, the last column is the growth of the second column since the row before, give or take rounding."""
    if table.width != 6:
        return False
    rows = [(parse_number(row[_CLOCK_MS], "."), parse_number(row[_INTERVAL_MS], ".")) for row in table.rows[:50]]
    agreements = [
        interval > 5 and abs(clock - before - interval) <= 5
        for (before, _), (clock, interval) in pairwise(rows)
        if before is not None and clock is not None and interval is not None
    ]
    starts_with_date = (parse_number(table.rows[0][_WALL_CLOCK], ".") or 0) > 1e9
    return (starts_with_date and not table.header) or 2 * sum(agreements) > len(agreements)


def read_download_log(table: Table) -> BandwidthFile:
    wall_clock = table.numbers(_WALL_CLOCK)
    sizes = table.numbers(_BYTES, minimum=0, maximum=1e15)
    intervals_ms = table.numbers(_INTERVAL_MS, minimum=0, maximum=MAX_DURATION_S * 1000)
    steps, pending_bytes = [], 0.0
    for size, interval_ms in zip(sizes, intervals_ms, strict=True):
        pending_bytes += size  # The bytes of a row that took no time count toward the next.
        if interval_ms:
            steps.append((interval_ms / 1000, pending_bytes * 8000 / interval_ms))
            pending_bytes = 0.0
    kind = "ghent" if wall_clock[0] > _YEAR_2001_MS else "hsdpa"
    notes = (
        "Column 5 was read as bytes received, and column 6 as the milliseconds that they took.",
        "Columns 1 to 4, the clocks and the position, are not used.",
    )
    figures = {"bytes": sum(sizes), "longest_interval_ms": max(intervals_ms)}
    return BandwidthFile(checked_trace(table.path, steps), kind, len(sizes), notes, figures)
