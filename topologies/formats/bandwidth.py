"""Recognises a trace of rate, delay or loss by its content, and reads it."""

from dataclasses import replace
from pathlib import Path

from minicast.common.errors import InputError
from minicast.common.files.json import looks_like_json, parse_json
from minicast.common.files.table_layout import looks_like_table
from minicast.common.files.tables import Table, parse_table
from minicast.common.files.text import Text, load_text
from minicast.topologies.formats import columns
from minicast.topologies.formats.download_log import is_download_log, read_download_log
from minicast.topologies.formats.json_trace import read_json_trace
from minicast.topologies.formats.mahimahi import is_mahimahi, read_mahimahi, read_plain_mahimahi
from minicast.topologies.formats.ping import is_ping_log, read_ping_log
from minicast.topologies.formats.rate_table import is_trace_table, read_trace_table
from minicast.topologies.formats.times import holds_clock_times
from minicast.topologies.formats.trace_file import HINTS_ABOUT, NO_OVERRIDES, BandwidthFile, Overrides, TraceFile
from minicast.topologies.formats.ucc import is_ucc, read_ucc

_FORMATS = "A trace is a table, a log of ping, Mahimahi's times, or JSON from Sabre, AlphaRTC, LLL-CAdViSE or iperf3"


def read_trace(path: Path, overrides: Overrides = NO_OVERRIDES) -> TraceFile:
    if overrides.step_s is not None and overrides.step_s <= 0:
        raise InputError("the trace's step takes no time", file=path, fix="Write it like 10ms")
    if overrides.use == frozenset():
        raise InputError("nothing would be taken from this trace", file=path, fix="Check what its `use` names")
    text = load_text(path)
    try:
        found = _read_text(text, overrides)
    except InputError as error:
        error.file = path  # An unknown unit is a fault in this trace's settings.
        raise
    held = {"rate": found.trace, "delay": found.delay, "loss": found.loss}
    notes = list(found.notes)
    for quantity, hints in HINTS_ABOUT.items():
        if overrides.needs(quantity) and held[quantity] is None:
            fix = f"Set the trace's {hints[0]}, or leave out what its settings say of {quantity}"
            raise InputError(f"no {quantity} was found in this trace", file=path, fix=fix)
        if not overrides.wants(quantity):
            notes += overrides.notes_on_unused(f"the {quantity} is not", *hints)
    return replace(found, notes=tuple(notes))


def read_bandwidth(path: Path, overrides: Overrides = NO_OVERRIDES) -> BandwidthFile:
    """The rates alone. A file without them is refused."""
    return BandwidthFile(**vars(read_trace(path, replace(overrides, use=frozenset({"rate"})))))


def is_trace(table: Table) -> bool:
    return is_trace_table(table) or is_download_log(table) or is_mahimahi(table) or _header_is_title(table)


def trace_from_table(table: Table, overrides: Overrides = NO_OVERRIDES) -> TraceFile:
    if _header_is_title(table) and not overrides.given("column", "time_column", "delay_column", "loss_column"):
        table = replace(table, header=[], notes=[*table.notes, f"Line {table.header_line} was skipped as a title."])
    found = _read_table(table, overrides)
    return replace(found, notes=tuple(dict.fromkeys((*table.notes, *found.notes))))


def _read_text(text: Text, overrides: Overrides) -> TraceFile:
    if is_ping_log(text):
        return read_ping_log(text, overrides)
    if looks_like_json(text):
        return read_json_trace(text, parse_json(text), overrides)
    if _leaves_format_open(overrides) and (plain := read_plain_mahimahi(text)):
        return plain
    try:
        return trace_from_table(parse_table(text), overrides)
    except InputError:
        if not text.content.strip() or looks_like_table(text):
            raise
    raise InputError("this is not a kind of trace that minicast knows", fix=_FORMATS)


def _leaves_format_open(overrides: Overrides) -> bool:
    """Settings say that bare numbers are a plain table, and not Mahimahi's times or a download's log."""
    return overrides.wants("rate") and not overrides.given()


def _header_is_title(table: Table) -> bool:
    """In a format without a header, a title looks like one if it has as many words as there are columns."""
    if not table.header or any(columns.names_rate_unit(name) or name[:1].isdigit() for name in table.header):
        return False
    if any(columns.names_delay(name) or columns.names_loss(name) for name in table.header):
        return False
    if table.width == 1:
        return is_mahimahi(table) and columns.seconds_per_unit(table.header[0]) in (None, 1e-3)
    is_set_apart = table.lines[0] - 1 != table.header_line
    names_columns = all(table.header) and any(columns.time_likeness(name) for name in table.header)
    return table.width == 2 and is_set_apart and not names_columns


def _read_table(table: Table, overrides: Overrides) -> TraceFile:
    is_whole_ucc = is_ucc(table) and overrides.wants("rate") and not overrides.time_column
    if is_whole_ucc and holds_clock_times(table, table.require("Timestamp")):
        return read_ucc(table, overrides)
    if _leaves_format_open(overrides) and not is_trace_table(table):
        if is_download_log(table):
            return read_download_log(table)
        if table.width == 1 and not table.header:
            return read_mahimahi(table)
    return read_trace_table(table, overrides)
