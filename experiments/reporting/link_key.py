"""A link's rate and delay in words, and the key for the links that a drawing had no room to label."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure
from matplotlib.patches import Patch

from minicast.common.grouping import grouped
from minicast.experiments.reporting import charts
from minicast.experiments.reporting.wording import counted, format_bps, format_number

Link = Mapping[str, Any]

_MOST_ENTRIES = 24
_LETTERS_ACROSS = 150
_SIZE_PT, _ROW_IN = 8, 0.15


def describe_link(link: Link) -> str:
    """Rate and delay, with both directions where they differ: down first."""
    ways = [link.get("down", {}), link.get("up", {})]
    rates = [_rate(way) for way in ways]
    delays = [format_number(1000 * (way.get("delay_s") or 0)) for way in ways]
    if len({rate.partition(" ")[2] for rate in rates}) == 1 and rates[0] != rates[1]:
        rates[0] = rates[0].partition(" ")[0]
    separator = " / " if " " in rates[0] else "/"
    parts = [separator.join(dict.fromkeys(rates)) if any(way.get("rate_bps") is not None for way in ways) else ""]
    if "radio" in link:  # it has no rate to state
        parts = ["radio"]
    parts.append("/".join(dict.fromkeys(delays)) + " ms" if set(delays) != {"0"} else "")
    return ", ".join(part for part in parts if part)


def _rate(way: Link) -> str:
    if way.get("rate_bps") is None:
        return "\N{INFINITY}"
    return ("\N{ALMOST EQUAL TO}" if way.get("traced") else "") + format_bps(way["rate_bps"])


def list_links(figure: Figure, links: Sequence[Link]) -> None:
    """Under the drawing, which keeps its size. Links that are alike share an entry."""
    alike = [(text, own) for text, own in grouped(links, describe_link).items() if text]
    if not alike:
        return
    shown = alike if len(alike) <= _MOST_ENTRIES else alike[: _MOST_ENTRIES - 1]
    entries = [f"{_names(own)}: {text}" for text, own in shown]
    if others := sum(len(own) for _, own in alike[len(shown) :]):
        entries.append(f"run.json has the other {counted(others, 'link')}")
    columns = min(max(_LETTERS_ACROSS // (max(map(len, entries)) + 3), 1), 3)
    figure.set_figheight(figure.get_figheight() + 0.3 + _ROW_IN * math.ceil(len(entries) / columns))
    style: dict[str, Any] = {"fontsize": _SIZE_PT, "handlelength": 0, "handletextpad": 0, "labelspacing": 0.3}
    style |= {"title": "Links without a label", "title_fontsize": _SIZE_PT + 1, "labelcolor": charts.GREY}
    blanks = [Patch(visible=False)] * len(entries)
    figure.legend(blanks, entries, loc="outside lower center", ncols=columns, frameon=False, **style)


def _names(links: Sequence[Link]) -> str:
    first = " \N{EN DASH} ".join(links[0]["between"])
    return f"{first} and {len(links) - 1:,} more" if len(links) > 1 else first
