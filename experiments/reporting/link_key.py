"""A link's rate and delay in words, and the key for the links that a drawing had no room to label."""

import math
import re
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
    """Under the drawing, which keeps its size. Links that are alike share an entry, or if that still
    makes too many, those whose ends differ only in their numbers.
    """
    alike = [(text, own) for text, own in grouped(links, describe_link).items() if text]
    if not alike:
        return
    entries = [f"{_names(own)}: {text}" for text, own in alike]
    if len(alike) > _MOST_ENTRIES:
        alike = list(grouped((link for _, own in alike for link in own), _kind).items())
        entries = [
            f"{kind}, {len(own):,} links: {_ranges(own)}" if len(own) > 1 else f"{_names(own)}: {describe_link(own[0])}"
            for kind, own in alike
        ]
    if len(alike) > _MOST_ENTRIES:
        others = sum(len(own) for _, own in alike[_MOST_ENTRIES - 1 :])
        entries[_MOST_ENTRIES - 1 :] = [f"run.json has the other {counted(others, 'link')}"]
    columns = min(max(_LETTERS_ACROSS // (max(map(len, entries)) + 3), 1), 3)
    figure.set_figheight(figure.get_figheight() + 0.3 + _ROW_IN * math.ceil(len(entries) / columns))
    style: dict[str, Any] = {"fontsize": _SIZE_PT, "handlelength": 0, "handletextpad": 0, "labelspacing": 0.3}
    style |= {"title": "Links without a label", "title_fontsize": _SIZE_PT + 1, "labelcolor": charts.GREY}
    blanks = [Patch(visible=False)] * len(entries)
    figure.legend(blanks, entries, loc="outside lower center", ncols=columns, frameon=False, **style)


def _kind(link: Link) -> str:
    return " \N{EN DASH} ".join(re.sub(r"\d+", "*", end) for end in link["between"])


def _ranges(links: Sequence[Link]) -> str:
    """From the slowest to the fastest, and from the least delay to the most, in either direction."""
    ways = [link.get(way, {}) for link in links for way in ("down", "up")]
    ways.sort(key=lambda way: math.inf if way.get("rate_bps") is None else way["rate_bps"])
    delays_ms = sorted(1000 * (way.get("delay_s") or 0) for way in ways)
    rates = " to ".join(dict.fromkeys(map(_rate, (ways[0], ways[-1]))))
    delays = " to ".join(dict.fromkeys(map(format_number, (delays_ms[0], delays_ms[-1]))))
    return f"{rates}, {delays} ms"


def _names(links: Sequence[Link]) -> str:
    first = " \N{EN DASH} ".join(links[0]["between"])
    return f"{first} and {len(links) - 1:,} more" if len(links) > 1 else first
