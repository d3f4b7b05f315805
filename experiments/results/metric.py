"""What a metric is. Every one that a run reports is declared, beside the code that works it out."""

from collections.abc import Iterable, Mapping
from typing import Literal, NamedTuple

Metrics = dict[str, float | int | None]
"""Values by name. What could not be measured is None, never 0."""

_UNITS = {
    "us": "\N{MICRO SIGN}s",
    "ms": "ms",
    "s": "s",
    "bps": "bit/s",
    "kbps": "kbit/s",
    "mbps": "Mbit/s",
    "bytes": "bytes",
    "mb": "MB",
    "pct": "%",
    "cores": "cores",
}


class Metric(NamedTuple):
    name: str
    """It ends in its unit, if it has one."""
    source: Literal["measured", "planned", "nominal"]
    """In an emulation: from packets, pictures and clocks; from a decision's own reckoning; or from stated rates."""
    better: Literal["lower", "higher"] | None
    meaning: str
    label: str | None = None
    """With one, it is shown at the top of the report and in the command's summary."""
    of_what_arrived: bool = False
    """Whether it says nothing of a viewer who got nothing."""
    basis: str = ""
    """What kind of figure it is, such as `mean over viewers` or `total of all viewers`. It is shown with the label."""
    scale: str = ""
    """Stands in for the unit, where the name has none and the figure is no count."""
    topic: str = ""
    """The heading that it is shown under. By default, its stage."""

    @property
    def unit(self) -> str:
        return unit_of(self.name)

    def is_gain(self, change: float) -> bool | None:
        """None if neither way is better, or nothing changed."""
        return (change > 0) == (self.better == "higher") if self.better and change else None


def unit_of(name: str) -> str:
    stem, _, suffix = name.rpartition("_")
    return _UNITS.get(suffix, "") if stem and not stem.endswith("_per") else ""


def declared(values: Mapping[str, float | int | None], metrics: Iterable[Metric]) -> Metrics:
    """The same values, if every name is that of a metric."""
    if unknown := values.keys() - {metric.name for metric in metrics}:
        raise KeyError(f"these metrics are not declared: {', '.join(sorted(unknown))}")
    return dict(values)
