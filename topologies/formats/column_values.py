"""A table's columns of rate, delay, loss and time, in bit/s, seconds and shares of 1."""

from collections.abc import Callable
from itertools import pairwise
from statistics import median

from minicast.common.errors import InputError
from minicast.common.files.numbers import is_number
from minicast.common.files.tables import Table, is_missing
from minicast.common.files.text import shorten
from minicast.common.units import parse_duration, parse_rate, parse_share
from minicast.topologies.formats import columns
from minicast.topologies.formats.times import clock_times_s, holds_clock_times
from minicast.topologies.formats.trace_file import MAX_DELAY_S, MAX_RATE_BPS, Overrides, held

NAME_THE_UNITS = "Give the table a header like 'time_s,rate_kbps'"

# Above this, a bare rate is as likely to be in kbit/s as in Mbit/s.
_LARGEST_GUESSED_MBPS = 200
# Outside these, a bare delay is as likely to be in seconds or microseconds.
_GUESSED_DELAYS_MS = 1, 5000
_DAYS_OF_1990_TO_2100 = range(32_874, 73_051)
_NO_REPLY = ("timeout", "timed out", "lost", "*")


def holds_rate_units(table: Table, column: int) -> bool:
    """Whether the cells are like `Mbits/sec`, as where iperf's lines were cut into columns."""
    cells = [row[column] for row in table.rows[:20]]
    return 2 * sum(cell[:1].isalpha() and _parses(f"1 {cell}", parse_rate) for cell in cells) > len(cells)


def rates_bps(
    table: Table, column: int, unit_column: int | None, overrides: Overrides, notes: list[str]
) -> list[float]:
    if unit_column is not None:
        notes.append(f"Each rate's unit was taken from {table.name(unit_column)}.")
        rates = table.numbers(column, minimum=0, maximum=MAX_RATE_BPS)
        written = [rate * scale for rate, scale in zip(rates, _row_scales(table, unit_column), strict=True)]
    else:
        written = _with_own_units(table, column, parse_rate) or []
    if written:
        notes += overrides.notes_on_unused("each row has its own", "unit")
        return written
    unit = overrides.unit or _stated_unit(table, column, notes) or _guess_unit(table, column, notes)
    scale = columns.bps_per_unit(unit)
    return [rate * scale for rate in table.numbers(column, minimum=0, maximum=MAX_RATE_BPS / scale)]


def delays_s(table: Table, column: int, overrides: Overrides, notes: list[str]) -> list[float | None]:
    """None for a row without one."""

    def read(known: Table) -> list[float]:
        if written := _with_own_units(known, column, _parse_delay):
            notes.extend(overrides.notes_on_unused("each row has its own", "delay_unit"))
            return written
        unit = (
            overrides.delay_unit or columns.delay_unit(table.heading(column)) or _guess_delay_unit(known, column, notes)
        )
        scale = columns.parse_time_unit(unit)
        return [delay * scale for delay in known.numbers(column, minimum=0, maximum=MAX_DELAY_S / scale)]

    return _with_gaps(table, column, read, notes)


def losses(table: Table, column: int, overrides: Overrides, notes: list[str]) -> list[float]:
    def read(known: Table) -> list[float]:
        if written := _with_own_units(known, column, parse_share):
            notes.extend(overrides.notes_on_unused("each row has its own", "loss_unit"))
            return written
        unit = overrides.loss_unit or columns.loss_unit(table.heading(column)) or _guess_loss_unit(known, column, notes)
        scale = columns.share_per_unit(unit)
        return [loss * scale for loss in known.numbers(column, minimum=0, maximum=1 / scale)]

    return held(_with_gaps(table, column, read, notes), start=0.0)


def is_round_trip(table: Table, column: int, overrides: Overrides, notes: list[str]) -> bool:
    if overrides.round_trip is not None:
        return overrides.round_trip
    name = table.heading(column)
    if (stated := columns.names_round_trip(name)) is not None:
        return stated
    # Speed tests, browsers and Sabre all mean a round trip by latency; tc and Mininet mean one way by delay.
    guess = columns.names_latency(name)
    meaning = "round trips" if guess else "one way"
    notes.append(f"The delays in {table.name(column)} were read as {meaning}; the trace's round_trip changes that.")
    return guess


def is_gap(cell: str) -> bool:
    return is_missing(cell) or cell.casefold() in _NO_REPLY


def times_s(table: Table, column: int, unit: str | None, notes: list[str]) -> list[float]:
    if holds_clock_times(table, column):
        return clock_times_s(table, column)
    if written := _with_own_units(table, column, parse_duration):
        return written
    are_lengths = columns.names_length(table.heading(column))
    times = table.numbers(column, minimum=0 if are_lengths else -1e19, maximum=1e19)
    scale = columns.parse_time_unit(unit) if unit else columns.seconds_per_unit(table.heading(column))
    if scale is None:
        unit = _guess_time_unit(times[0], times if are_lengths else [b - a for a, b in pairwise(times) if b > a])
        if unit is None:
            cause = f"{table.name(column)} could hold seconds, or a spreadsheet's dates in days"
            raise table.header_error(cause, "Name it time_s or time_days")
        notes.append(f"The times in {table.name(column)} have no unit; they were read as {unit}.")
        scale = columns.parse_time_unit(unit)
    origin = 0.0 if are_lengths else times[0]
    return [(time - origin) * scale for time in times]


def _stated_unit(table: Table, column: int, notes: list[str]) -> str | None:
    name = table.heading(column)
    try:
        unit = columns.rate_unit(name)
    except ValueError as error:
        raise table.header_error(str(error), "Write it like Mbit/s or Mbyte/s, or set the trace's unit") from None
    if unit and (unit.endswith("B/s") or "b/s" in name.lower() or "Bps" in name) and "byte" not in name.lower():
        notes.append(f"The unit of {table.name(column)} was read as {unit.replace('B/', 'byte/')}.")
    return unit


def _guess_unit(table: Table, column: int, notes: list[str]) -> str:
    usual = median([rate for rate in table.numbers(column, minimum=0) if rate] or [0])
    if usual > _LARGEST_GUESSED_MBPS:
        cause = f"{table.name(column)} has no unit, and rates around {usual:.0f} could be bit/s, kbit/s or Mbit/s"
        raise table.header_error(cause, f"{NAME_THE_UNITS}, or set the trace's unit")
    notes.append(f"The rates in {table.name(column)} have no unit; they were read as Mbit/s.")
    return "Mbit"


def _guess_time_unit(first: float, steps: list[float]) -> str | None:
    """A Unix time shows its unit by its size. Otherwise, rows are rarely 100 s apart."""
    for unit, year_2001 in (("ns", 1e18), ("us", 1e15), ("ms", 1e12), ("s", 1e9)):
        if first >= year_2001:
            return unit
    if int(first) in _DAYS_OF_1990_TO_2100 and steps and median(steps) < 0.001:
        return None
    return "ms" if steps and median(steps) >= 100 else "s"


def _guess_delay_unit(table: Table, column: int, notes: list[str]) -> str:
    usual = median([delay for delay in table.numbers(column, minimum=0) if delay] or [1])
    if not _GUESSED_DELAYS_MS[0] <= usual <= _GUESSED_DELAYS_MS[1]:
        cause = f"{table.name(column)} has no unit, and delays around {usual:.3g} could be s, ms or us"
        raise table.header_error(cause, "Name it like 'delay_ms', or set the trace's delay_unit")
    notes.append(f"The delays in {table.name(column)} have no unit; they were read as ms.")
    return "ms"


def _guess_loss_unit(table: Table, column: int, notes: list[str]) -> str:
    largest = max(table.numbers(column, minimum=0))
    if 0 < largest <= 1 and not columns.names_ratio(table.heading(column)):
        cause = (
            f"{table.name(column)} has no unit, and a loss of {largest:g} could be {largest:g}% or {100 * largest:g}%"
        )
        raise table.header_error(cause, "Name it 'loss_pct' or 'loss_fraction', or set the trace's loss_unit")
    if largest:
        meaning = "percentages" if largest > 1 else "shares of 1"
        notes.append(f"The losses in {table.name(column)} have no unit; they were read as {meaning}.")
    return "%" if largest > 1 else "fraction"


def _with_gaps(table: Table, column: int, read: Callable[[Table], list[float]], notes: list[str]) -> list[float | None]:
    gaps = [is_gap(cell) for cell in table.texts(column)]
    if all(gaps):
        raise table.header_error(f"{table.name(column)} has no values", "Choose another column")
    if any(gaps):
        notes.append(f"Rows with no value in {table.name(column)} ({sum(gaps)}) keep the value before them.")
    values = iter(read(table.only([row for row, gap in enumerate(gaps) if not gap])))
    return [None if gap else next(values) for gap in gaps]


def _row_scales(table: Table, column: int) -> list[float]:
    units = table.texts(column)
    scales = {}
    for unit in dict.fromkeys(units):
        try:
            scales[unit] = columns.bps_per_unit(unit)
        except InputError as error:
            raise table.error(units.index(unit), error.cause, error.fix) from None
    return [scales[unit] for unit in units]


def _parse_delay(cell: str) -> float:
    if (delay_s := parse_duration(cell)) > MAX_DELAY_S:
        raise ValueError("too long")
    return delay_s


def _parses(cell: str, parse: Callable[[str], float]) -> bool:
    try:
        parse(cell)
    except ValueError:
        return False
    return True


def _with_own_units(table: Table, column: int, parse: Callable[[str], float]) -> list[float] | None:
    """The values of a column whose cells are written like `5 Mbit` or `200ms`. A bare 0 fits either way."""
    cells = table.texts(column)
    first = next((cell for cell in cells if cell.strip("0.,")), "")
    if is_number(first) or not _parses(first, parse):
        return None
    values = []
    for row, cell in enumerate(cells):
        try:
            values.append(parse(cell))
        except ValueError:
            cause = f"{shorten(cell)} is out of range, or not written with a unit like {shorten(first)}"
            raise table.error(row, cause, "Correct the row") from None
    return values
