"""Mahimahi's traces: one line for each millisecond at which a 1500-byte packet may leave."""

import operator
import re
from array import array
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path

from minicast.common.files.numbers import is_number
from minicast.common.files.tables import Table
from minicast.common.files.text import Text
from minicast.topologies.formats.trace_file import MAX_DURATION_S, BandwidthFile, checked_trace

PACKET_BITS = 1500 * 8
STEP_MS = 100
SAY_WHAT = "Put a name such as 'rate_kbps' or 'delay_ms' above the numbers, or set the trace's unit or delay_unit"

_TIME = re.compile(r"[0-9]{1,10}")
_ONLY_TIMES = re.compile(rf"(?:\n*+{_TIME.pattern}+$)++\n*", re.MULTILINE)


def is_mahimahi(table: Table) -> bool:
    """One column that rises. A few faults are allowed, so that they are refused with their line."""
    if table.width != 1:
        return False
    cells = table.texts(0)[:2000]
    times = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 20]
    rises = sum(later > earlier for earlier, later in pairwise(times))
    falls = sum(later < earlier for earlier, later in pairwise(times))
    return 2 * len(times) > sum(map(is_number, cells)) and falls <= rises / 4


def read_plain_mahimahi(text: Text) -> BandwidthFile | None:
    """The quick way, for a faultless file of digits: a minute at 1 Gbit/s is five million lines."""
    if not _ONLY_TIMES.fullmatch(text.content):
        return None
    times_ms = array("d", (float(time[0]) for time in _TIME.finditer(text.content)))
    return _from_times(text.path, times_ms) if all(map(operator.le, times_ms, times_ms[1:])) else None


def read_mahimahi(table: Table) -> BandwidthFile:
    times_ms = table.numbers(0, minimum=0, maximum=MAX_DURATION_S * 1000)
    fix = "Correct the line" if is_mahimahi(table) else f"If this is no Mahimahi trace, it is ambiguous. {SAY_WHAT}"
    for row, (previous, time_ms) in enumerate(pairwise([0.0, *times_ms])):
        if not time_ms.is_integer():
            raise table.error(row, f"{time_ms:g} is not a whole millisecond", fix)
        if time_ms < previous:
            raise table.error(row, f"time goes back from {previous:.0f} to {time_ms:.0f} ms", fix)
    return _from_times(table.path, times_ms)


def _from_times(path: Path, times_ms: Sequence[float]) -> BandwidthFile:
    trace = checked_trace(path, _steps(times_ms) if times_ms[-1] else [])
    longest_gap_ms = max(map(operator.sub, times_ms[1:], times_ms), default=0.0)
    note = f"Each line was read as the millisecond of one 1500-byte packet; rates are means over {STEP_MS} ms."
    return BandwidthFile(trace, "mahimahi", len(times_ms), (note,), {"longest_gap_ms": longest_gap_ms}, times_ms)


def _steps(times_ms: Sequence[float]) -> Iterator[tuple[float, float]]:
    """A step holds the packets due after its start, up to its end. The last one also takes the odd milliseconds."""
    end_ms = times_ms[-1]
    last = max(round(end_ms / STEP_MS), 1) - 1
    packets: Counter[float] = Counter()
    for time_ms, count in Counter(times_ms).items():
        packets[min(max(time_ms - 1, 0) // STEP_MS, last)] += count
    reached = 0.0
    for step, count in packets.items():
        yield (step - reached) * STEP_MS / 1000, 0.0
        length_s = (STEP_MS if step < last else end_ms - last * STEP_MS) / 1000
        yield length_s, count * PACKET_BITS / length_s
        reached = step + 1
