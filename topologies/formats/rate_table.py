"""Tables of rate, delay or loss: any with a header, Pensieve's two columns, and others that the user explains."""

from collections.abc import Callable
from dataclasses import replace
from statistics import fmean

from minicast.common.files.tables import Table
from minicast.topologies.formats import column_values, columns
from minicast.topologies.formats.column_choice import choose_columns, notes_on_other_columns
from minicast.topologies.formats.times import check_order, timed_steps
from minicast.topologies.formats.trace_file import Overrides, TraceFile, checked_series, checked_trace, held

Timing = Callable[[list[float]], list[tuple[float, float]]]
"""Makes (seconds, value) steps of a column's values."""


def is_trace_table(table: Table) -> bool:
    if any(map(columns.names_value, table.header)) or (table.width == 2 and not table.header):
        return True
    return any(column_values.holds_rate_units(table, column) for column in range(1, table.width))


def read_trace_table(table: Table, overrides: Overrides) -> TraceFile:
    notes: list[str] = []
    chosen = choose_columns(table, overrides, notes)
    is_pensieve = not table.header and table.width == 2 and chosen.keys() == {"time", "rate"}
    found = TraceFile(None, "pensieve" if is_pensieve else "table", len(table.rows))
    rates_bps = []
    if "rate" in chosen:
        rates_bps = column_values.rates_bps(table, chosen["rate"], chosen.get("unit"), overrides, notes)
    steps = _timing(table, chosen, overrides, notes)
    if rates_bps:
        trace = checked_trace(table.path, steps(rates_bps))
        found = replace(found, trace=trace, figures={"row_mean_kbps": fmean(rates_bps) / 1000})
    found = with_delay_and_loss(found, table, chosen, steps, overrides, notes)
    return replace(found, notes=(*notes, *notes_on_other_columns(table, chosen.values())))


def with_delay_and_loss(
    found: TraceFile, table: Table, chosen: dict[str, int], steps: Timing, overrides: Overrides, notes: list[str]
) -> TraceFile:
    if "delay" in chosen:
        delays_s = column_values.delays_s(table, chosen["delay"], overrides, notes)
        row_mean_ms = fmean(delay for delay in delays_s if delay is not None) * 1000
        found = replace(
            found,
            delay=checked_series(table.path, steps(held(delays_s))),
            is_round_trip=column_values.is_round_trip(table, chosen["delay"], overrides, notes),
            figures={**found.figures, "row_mean_delay_ms": row_mean_ms},
        )
    if "loss" in chosen:
        losses = column_values.losses(table, chosen["loss"], overrides, notes)
        found = replace(found, loss=checked_series(table.path, steps(losses)))
    return found


def _timing(table: Table, chosen: dict[str, int], overrides: Overrides, notes: list[str]) -> Timing:
    column = chosen.get("time")
    if column is None:
        step_s = overrides.step_s
        if step_s is None:
            step_s = columns.parse_time_unit(overrides.time_unit or "s")
            notes.append(f"There is no column of times, so each row lasts {step_s:g} s.")
        else:
            notes += overrides.notes_on_unused("the step says how long a row lasts", "time_unit")
        notes += overrides.notes_on_unused("the file has no times", "rate_holds")
        return lambda values: [(step_s, value) for value in values]
    notes += overrides.notes_on_unused(f"{table.name(column)} has the times", "step_s")
    times_s = column_values.times_s(table, column, overrides.time_unit, notes)
    if columns.names_length(table.heading(column)):
        notes += overrides.notes_on_unused("each row says how long it lasts", "rate_holds")
        return lambda values: list(zip(times_s, values, strict=True))
    check_order(table, column, times_s)
    # Pensieve's simulator applies a rate to the interval that ends at its row.
    is_like_pensieve = not table.header and "rate" in chosen and column < 2
    holds = overrides.rate_holds or ("before" if is_like_pensieve else "after")
    if not overrides.rate_holds:
        ending = "; the last lasts one usual step" if holds == "after" else ", as in Pensieve"
        notes.append(
            f"Each {'rate' if 'rate' in chosen else 'value'} was read as holding {holds} its row's time{ending}."
        )
    return lambda values: timed_steps(times_s, values, holds, notes)
