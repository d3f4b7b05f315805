"""Numbers and metric names as a reader wants to see them."""

import math
import re
from collections.abc import Sequence

from minicast.experiments.results.metric import unit_of

PARTIAL_MARK = "\N{DAGGER}"
"""Marks a figure that leaves out the viewers who failed."""


def format_number(value: float) -> str:
    """Three significant digits, or all those before the point, with thousands set apart."""
    if not math.isfinite(value):
        return str(value).replace("inf", "\N{INFINITY}")
    if abs(value) >= 100 or value == int(value):
        return f"{value:,.0f}"
    return f"{value:.3g}"


def format_estimate(mean: float, margin: float | None, is_change: bool = False) -> str:
    """A change has its sign. A margin of nothing is left out."""
    interval = f" {format_margin(margin)}" if margin else ""
    return "+" * (is_change and mean > 0) + format_number(mean or 0.0) + interval


def format_margin(margin: float) -> str:
    return f"\N{PLUS-MINUS SIGN} {format_number(float(f'{margin:.2g}'))}"


def listed(names: Sequence[str], last: str = "and") -> str:
    return f"{', '.join(names[:-1])} {last} {names[-1]}" if len(names) > 1 else "".join(names)


def format_bps(rate_bps: float) -> str:
    size, unit = (1e9, "Gbit/s") if rate_bps >= 1e9 else (1e6, "Mbit/s") if rate_bps >= 1e6 else (1e3, "kbit/s")
    return f"{format_number(rate_bps / size)} {unit}"


def counted(count: int, singular: str, plural: str | None = None) -> str:
    return f"{count:,} {singular if count == 1 else plural or singular + 's'}"


def label_of(name: str) -> str:
    """A label made from a metric's name: `stall_s` is "Stall (s)"."""
    unit = unit_of(name)
    words = (name.rpartition("_")[0] if unit else name).replace("_", " ")
    words = re.sub(r"\b(cpu|psnr|ssim|vmaf|rtt)\b", lambda word: word[0].upper(), words)
    return with_unit(words[:1].upper() + words[1:], unit)


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label
