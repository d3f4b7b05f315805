"""G-NetTrack logs, as in University College Cork's 4G and 5G data sets."""

from dataclasses import replace
from functools import partial
from statistics import fmean

from minicast.common.files.tables import Table
from minicast.topologies.formats.column_choice import named_columns, notes_on_other_columns
from minicast.topologies.formats.columns import bps_per_unit
from minicast.topologies.formats.rate_table import with_delay_and_loss
from minicast.topologies.formats.times import check_order, clock_times_s, timed_steps
from minicast.topologies.formats.trace_file import MAX_RATE_BPS, Overrides, TraceFile, checked_trace, held

_UNKNOWN = -1.0


def is_ucc(table: Table) -> bool:
    return table.find("Timestamp") is not None and table.find("DL_bitrate") is not None


def read_ucc(table: Table, overrides: Overrides) -> TraceFile:
    """Its pings are too few to be a trace, so delay and loss are read only from columns that the user names."""
    chosen = named_columns(table, overrides)
    time_column, rate_column = table.require("Timestamp"), chosen.setdefault("rate", table.require("DL_bitrate"))
    times_s = clock_times_s(table, time_column)
    check_order(table, time_column, times_s)
    unit = overrides.unit or "kbit/s"
    scale = bps_per_unit(unit)
    rates = table.numbers(rate_column, minimum=0, maximum=MAX_RATE_BPS / scale, missing=_UNKNOWN)
    state = table.find("State")
    measured = [
        rate != _UNKNOWN and (state is None or row[state].upper() != "I")
        for row, rate in zip(table.rows, rates, strict=True)
    ]
    if not any(measured):
        raise table.header_error("no row was logged during a download", "Use a log with rows whose State is D")
    rates_bps = held([rate * scale if is_measured else None for rate, is_measured in zip(rates, measured, strict=True)])
    holds = overrides.rate_holds or "before"
    notes = [f"The rate is {table.name(rate_column)}, read as {unit} and as holding {holds} its row's time."]
    trace = checked_trace(table.path, timed_steps(times_s, rates_bps, holds, notes))
    if idle := measured.count(False):
        notes.append(f"Idle or empty rows ({idle}) say nothing of capacity, so they keep the rate before them.")
    notes += overrides.notes_on_unused("the file has dates", "time_unit", "step_s")
    notes += notes_on_other_columns(table, {time_column, state, *chosen.values()})
    row_mean_kbps = fmean(rate for rate in rates if rate != _UNKNOWN) * scale / 1000
    found = TraceFile(trace, "ucc", len(rates), figures={"row_mean_kbps": row_mean_kbps})
    found = with_delay_and_loss(
        found, table, chosen, partial(timed_steps, times_s, holds=holds, notes=[]), overrides, notes
    )
    return replace(found, notes=tuple(notes))
