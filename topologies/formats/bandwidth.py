"""Recognises a bandwidth trace by its content and reads it."""

from dataclasses import replace
from pathlib import Path

from minicast.common.errors import InputError
from minicast.common.files.json import looks_like_json
from minicast.common.files.tables import Table, parse_table
from minicast.common.files.text import load_text
from minicast.topologies.formats import columns
from minicast.topologies.formats.download_log import is_download_log, read_download_log
from minicast.topologies.formats.mahimahi import is_mahimahi, read_mahimahi, read_plain_mahimahi
from minicast.topologies.formats.rate_table import is_rate_table, read_rate_table
from minicast.topologies.formats.sabre import read_sabre
from minicast.topologies.formats.times import holds_clock_times
from minicast.topologies.formats.trace_file import NO_OVERRIDES, BandwidthFile, Overrides, TraceFile
from minicast.topologies.formats.ucc import is_ucc, read_ucc


def read_trace(path: Path, overrides: Overrides = NO_OVERRIDES) -> TraceFile:
    return read_bandwidth(path, replace(overrides, use=None))


def read_bandwidth(path: Path, overrides: Overrides = NO_OVERRIDES) -> BandwidthFile:
    text = load_text(path)
    if looks_like_json(text):
        if overrides != NO_OVERRIDES:
            raise InputError("a Sabre trace names its own units", file=path, fix="Leave out the trace's settings")
        return read_sabre(text)
    plain = read_plain_mahimahi(text) if overrides == NO_OVERRIDES else None
    try:
        return plain or bandwidth_from_table(parse_table(text), overrides)
    except InputError as error:
        error.file = path  # An unknown unit is a fault in this trace's settings.
        raise


def is_bandwidth(table: Table) -> bool:
    return is_rate_table(table) or is_download_log(table) or is_mahimahi(table) or _header_is_title(table)


def bandwidth_from_table(table: Table, overrides: Overrides = NO_OVERRIDES) -> BandwidthFile:
    if _header_is_title(table) and not overrides.column:
        table = replace(table, header=[], notes=[*table.notes, f"Line {table.header_line} was skipped as a title."])
    found = _read_table(table, overrides)
    return replace(found, notes=(*table.notes, *found.notes))


def _header_is_title(table: Table) -> bool:
    """In a format without a header, a title looks like one if it has as many words as there are columns."""
    if not table.header or any(columns.names_rate_unit(name) or name[:1].isdigit() for name in table.header):
        return False
    if table.width == 1:
        return is_mahimahi(table) and columns.seconds_per_unit(table.header[0]) in (None, 1e-3)
    is_set_apart = table.lines[0] - 1 != table.header_line
    names_columns = all(table.header) and any(columns.time_likeness(name) for name in table.header)
    return table.width == 2 and is_set_apart and not names_columns


def _read_table(table: Table, overrides: Overrides) -> BandwidthFile:
    if is_ucc(table) and holds_clock_times(table, table.require("Timestamp")):
        return read_ucc(table, overrides)
    if overrides == NO_OVERRIDES and not is_rate_table(table):
        if is_download_log(table):
            return read_download_log(table)
        if table.width == 1 and not table.header:
            return read_mahimahi(table)
    return read_rate_table(table, overrides)
