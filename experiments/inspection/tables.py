"""Descriptions of the files that are tables."""

from statistics import fmean, median
from typing import Any

from minicast.common.errors import InputError
from minicast.common.files.numbers import is_number
from minicast.common.files.table_layout import looks_like_table
from minicast.common.files.tables import Table, parse_table
from minicast.common.files.text import Text
from minicast.experiments.inspection.trace import describe_trace
from minicast.experiments.systems.edge.files import is_popularity_table, is_sites_table, parse_popularity, parse_sites
from minicast.media.sphere.head_file import is_head_table, parse_head_table
from minicast.topologies.formats.bandwidth import is_trace, trace_from_table
from minicast.topologies.formats.columns import time_likeness

KINDS = (
    "minicast reads scenarios, traces of rate, delay and loss, topologies, head traces, movements, manifests, "
    "playlists, sites, popularity lists and clips"
)
_NAME_THE_COLUMNS = (
    "Name them, as in 'time_s,rate_kbps,delay_ms', 'time_s,yaw_deg,pitch_deg', 'latitude,longitude' or 'viewers'. "
    "For a trace, --column, --delay-column and --time-column do too"
)


def describe_table(text: Text) -> dict[str, Any]:
    """The last resort, since any text can be split into rows."""
    try:
        return _describe_table(parse_table(text))
    except InputError:
        if looks_like_table(text):
            raise
    raise InputError("this is not a kind of file that minicast knows", file=text.path, fix=KINDS)


def _describe_table(table: Table) -> dict[str, Any]:
    if is_head_table(table):
        return _describe_head(table)
    # A log of a journey has positions too, and a list of sites or channels may have rates.
    is_list = is_popularity_table(table) or (is_sites_table(table) and not any(map(time_likeness, table.header)))
    if is_trace(table) and not is_list:
        return describe_trace(trace_from_table(table))
    if is_sites_table(table):
        return _describe_sites(table)
    if is_popularity_table(table) or _looks_like_viewers(table):
        return _describe_popularity(table)
    if table.width == 1 and is_number(table.rows[0][0]):
        fix = "Put 'rate_kbps', 'delay_ms' or 'viewers' above them, or give --unit or --delay-unit, and --step"
        raise table.header_error("the numbers are ambiguous: they could be rates, delays or viewers", fix)
    raise table.header_error("nothing says what this table's columns hold", _NAME_THE_COLUMNS)


def _looks_like_viewers(table: Table) -> bool:
    """Audiences are listed by rank, or a few dwarf the rest. A link's rates and delays are like neither."""
    if table.width != 1 or not all(map(str.isdecimal, table.texts(0))):
        return False
    counts = table.numbers(0, maximum=1e15)
    is_ranked = len(set(counts)) > 3 and counts == sorted(counts, reverse=True)
    return is_ranked or fmean(counts) > 3 * median(counts)


def _describe_head(table: Table) -> dict[str, Any]:
    found = parse_head_table(table)
    return {
        "kind": "head",
        "samples": found.samples,
        "people": len(found.traces),
        "duration_s": found.duration_s,
        "notes": list(found.notes),
    }


def _describe_sites(table: Table) -> dict[str, Any]:
    found = parse_sites(table)
    longitudes, latitudes = found.positions.T.tolist()
    return {
        "kind": "sites",
        "count": found.count,
        "latitude_range": [min(latitudes), max(latitudes)],
        "longitude_range": [min(longitudes), max(longitudes)],
        "notes": list(found.notes),
    }


def _describe_popularity(table: Table) -> dict[str, Any]:
    found = parse_popularity(table)
    viewers = found.viewers.tolist()
    guess = "Nothing names the column; its numbers spread like audiences, so they were read as viewers."
    return {
        "kind": "popularity",
        "count": found.count,
        "total_viewers": sum(viewers),
        "max_viewers": max(viewers),
        "median_viewers": median(viewers),
        "notes": [*found.notes, *([] if is_popularity_table(table) else [guess])],
    }
