"""Which of a table's columns hold its rate, delay, loss and time."""

from collections.abc import Collection
from itertools import pairwise

from minicast.common.errors import InputError
from minicast.common.files.numbers import decimal_mark_of, parse_number
from minicast.common.files.tables import Table
from minicast.topologies.formats import columns
from minicast.topologies.formats.column_values import NAME_THE_UNITS, holds_rate_units, is_gap, times_s
from minicast.topologies.formats.mahimahi import SAY_WHAT
from minicast.topologies.formats.times import holds_clock_times
from minicast.topologies.formats.trace_file import HINTS_ABOUT, Overrides, notes_on_unused

_NAMES = {"rate": columns.names_rate, "delay": columns.names_delay, "loss": columns.names_loss}
_LIKENESS_OF_DATES = columns.time_likeness("timestamp")
_SAY_THE_TIME = "Set the trace's time_column, or its step if it has no times"


def named_columns(table: Table, overrides: Overrides) -> dict[str, int]:
    """The columns that the user chose, by what they hold."""
    wanted = {quantity: overrides.column_of(quantity) for quantity in HINTS_ABOUT if overrides.wants(quantity)}
    chosen: dict[str, int] = {}
    for quantity, name in {**wanted, "time": overrides.time_column}.items():
        if name is None:
            continue
        column = _find(table, name)
        if other := next((other for other in chosen if chosen[other] == column), None):
            raise table.header_error(f"{table.name(column)} is given for both {other} and {quantity}", "Change one")
        chosen[quantity] = column
    return chosen


def choose_columns(table: Table, overrides: Overrides, notes: list[str]) -> dict[str, int]:
    """By what they hold: `rate`, `delay`, `loss`, `time`, and `unit` where each row names its rate's."""
    chosen = named_columns(table, overrides)
    units = [column for column in range(table.width) if holds_rate_units(table, column)]
    for quantity in HINTS_ABOUT:
        if quantity not in chosen and overrides.wants(quantity):
            free = [column for column in _free(table, chosen) if column not in units]
            if (column := _by_name(table, quantity, free, units)) is not None:
                chosen[quantity] = column
    if chosen.keys() <= {"time"}:
        chosen |= _unnamed_value(table, overrides, _free(table, chosen))
    if "rate" in chosen and (unit := _unit_column(chosen["rate"], units)) is not None:
        chosen["unit"] = unit
    free = [column for column in _free(table, chosen) if column not in units]
    if "time" not in chosen and (time := _time_column(table, free, overrides, notes)) is not None:
        chosen["time"] = time
    return chosen


def notes_on_other_columns(table: Table, used: Collection[int | None]) -> list[str]:
    unused = [column for column in range(table.width) if column not in used]
    return notes_on_unused("column", [table.name(column).removeprefix("column ") for column in unused])


def _free(table: Table, chosen: dict[str, int]) -> list[int]:
    return [column for column in range(table.width) if column not in chosen.values()]


def _find(table: Table, name: str) -> int:
    if not name.isdecimal():
        return table.require(name)
    by_number = {str(column + 1): column for column in range(table.width)}
    if (column := by_number.get(name, table.find(name))) is None:
        raise table.header_error(f"there is no column {name[:20]}", f"The columns count from 1 to {table.width}")
    return column


def _by_name(table: Table, quantity: str, free: list[int], units: list[int]) -> int | None:
    fitting = [column for column in free if _NAMES[quantity](table.heading(column))]
    if quantity == "rate":
        fitting = fitting or [column for column in free if column + 1 in units]
    else:
        fitting = [column for column in fitting if not all(map(is_gap, table.texts(column)))]
    if not fitting:
        return None
    best = max(columns.preference(table.heading(column)) for column in fitting)
    fitting = [column for column in fitting if columns.preference(table.heading(column)) == best]
    if len(fitting) > 1:
        raise _two_fit(table, fitting, quantity, HINTS_ABOUT[quantity][0])
    return fitting[0]


def _two_fit(table: Table, fitting: list[int], quantity: str, setting: str) -> InputError:
    names = " and ".join(table.name(column) for column in fitting[:4]) + " and more" * (len(fitting) > 4)
    return table.header_error(f"the {quantity} is ambiguous: {names} fit", f"Choose one as the trace's {setting}")


def _unnamed_value(table: Table, overrides: Overrides, free: list[int]) -> dict[str, int]:
    """A column alone, or beside a time, holds what the user's settings speak of, and otherwise rates."""
    needed = [quantity for quantity in HINTS_ABOUT if overrides.needs(quantity)]
    quantity = next(iter(needed), "rate")
    untimed = [column for column in free if not columns.time_likeness(table.heading(column))]
    is_clear = len(untimed) == 1 and (table.width == 2 or bool(needed)) if table.header else len(free) <= 2
    if not untimed or not is_clear or columns.names_value(table.heading(untimed[-1])):
        fix = f"{NAME_THE_UNITS}, or set the trace's {HINTS_ABOUT[quantity][0]}"
        raise table.header_error(f"no column is named as a {quantity}", fix)
    if table.width == 1 and not needed and overrides.given() == ["step_s"]:
        raise table.header_error("the numbers are ambiguous: they could be rates, delays or losses", SAY_WHAT)
    return {quantity: untimed[-1]}


def _unit_column(rate: int, units: list[int]) -> int | None:
    if rate + 1 in units:
        return rate + 1
    return units[0] if len(units) == 1 and units[0] != rate else None


def _time_column(table: Table, free: list[int], overrides: Overrides, notes: list[str]) -> int | None:
    likeness = {column: _time_likeness(table, column) for column in free}
    best = max(likeness.values(), default=0)
    if not best:
        chosen = None if overrides.step_s is not None else _unnamed_time(table, free)
    else:
        chosen = _one_clock(table, [column for column in free if likeness[column] == best], overrides)
    is_plain = sum(map(bool, likeness.values())) == 1 if table.header else len(free) == 1
    if chosen is not None and not is_plain:
        notes.append(f"The time was taken from {table.name(chosen)}.")
    return chosen


def _time_likeness(table: Table, column: int) -> int:
    likeness = columns.time_likeness(table.heading(column))
    return max(likeness, _LIKENESS_OF_DATES) if holds_clock_times(table, column) else likeness


def _one_clock(table: Table, fitting: list[int], overrides: Overrides) -> int:
    """Several clocks are no ambiguity if they agree on how long the trace is."""
    clocks = [column for column in fitting if holds_clock_times(table, column) or _rises(table, column)]
    if len(fitting) == 1 or not clocks or columns.names_length(table.heading(fitting[0])):
        return fitting[0]
    clocks = [column for column in clocks if not columns.names_length(table.heading(column))] or clocks[:1]
    clocks = [column for column in clocks if holds_clock_times(table, column)] or clocks
    spans_s = [max(times) - min(times) for times in (times_s(table, each, overrides.time_unit, []) for each in clocks)]
    if max(spans_s) - min(spans_s) > 0.01 * max(spans_s) + holds_clock_times(table, clocks[0]):
        raise _two_fit(table, clocks, "time", "time_column")
    return clocks[0]


def _unnamed_time(table: Table, free: list[int]) -> int | None:
    free = [column for column in free if not columns.names_value(table.heading(column))]
    rising = [column for column in free if _rises(table, column)]
    if not table.header and free:
        if len(free) == 1 or free[0] in rising:
            return free[0]
        if len(rising) != 1:
            raise table.header_error("no column is known to be the time", _SAY_THE_TIME)
        return rising[0]
    if rising and table.width == 2:
        return rising[0]
    # A time under a name that is not known must not give way to rows of 1 s.
    for column in rising:
        name = table.heading(column)
        if name and not columns.names_counter(name) and len(table.rows) > 2:
            raise table.header_error(f"{table.name(column)} rises, but is not named as a time", _SAY_THE_TIME)
    return None


def _rises(table: Table, column: int) -> bool:
    """A few falls are allowed, so that a clock with a fault is refused with its line."""
    cells = [row[column] for row in table.rows[:2000]]
    mark = decimal_mark_of(cells) or "."
    numbers = [number for cell in cells if (number := parse_number(cell, mark)) is not None and number >= 0]
    rises = sum(later > earlier for earlier, later in pairwise(numbers))
    falls = sum(later < earlier for earlier, later in pairwise(numbers))
    return falls <= rises / 4 and 20 * rises > len(cells)
