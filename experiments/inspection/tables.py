"""Descriptions of the files that are tables."""

from statistics import median
from typing import Any

from minicast.common.files.tables import Table
from minicast.experiments.inspection.trace import describe_bandwidth
from minicast.experiments.systems.edge.files import is_popularity_table, is_sites_table, parse_popularity, parse_sites
from minicast.media.sphere.head_file import is_head_table, parse_head_table
from minicast.topologies.formats.bandwidth import bandwidth_from_table, is_bandwidth
from minicast.topologies.formats.columns import time_likeness

KINDS = "minicast reads scenarios, bandwidth and head traces, topologies, manifests, sites, popularity lists and clips"


def describe_table(table: Table) -> dict[str, Any]:
    if is_head_table(table):
        return _describe_head(table)
    # A log of a journey has positions too, and a list of sites or channels may have rates.
    is_list = is_popularity_table(table) or (is_sites_table(table) and not any(map(time_likeness, table.header)))
    if is_bandwidth(table) and not is_list:
        return describe_bandwidth(bandwidth_from_table(table))
    if is_sites_table(table):
        return _describe_sites(table)
    if is_popularity_table(table) or (table.width == 1 and all(map(str.isdecimal, table.texts(0)))):
        return _describe_popularity(table)
    fix = "Name the columns, as in 'time_s,rate_kbps', 'time_s,yaw_deg,pitch_deg', 'latitude,longitude' or 'viewers'"
    raise table.header_error("this is not a kind of file that minicast knows", fix)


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
    guess = "Nothing names the column; as its numbers do not rise like a Mahimahi trace's, they were read as viewers."
    return {
        "kind": "popularity",
        "count": found.count,
        "total_viewers": sum(viewers),
        "max_viewers": max(viewers),
        "median_viewers": median(viewers),
        "notes": [*found.notes, *([] if is_popularity_table(table) else [guess])],
    }
