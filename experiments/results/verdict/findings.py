"""What every check returns, and the advice that they share."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

Measurements = dict[str, float | None]

LESS_TRAFFIC = "Lower the rates or the number of links in use, stop other programs, or use a faster machine."
LESS_WORK = "Use fewer viewers or smaller pictures, stop other programs, or use more cores."


def keep_worst(measurements: Measurements, name: str, value: float) -> float:
    """For a check that is made in several places. Gives the value back."""
    measurements[name] = max(value, measurements.get(name) or 0.0)
    return value


class Finding(NamedTuple):
    verdict: Literal["degraded", "invalid"]
    reason: str


class Limit(NamedTuple):
    degraded: float
    invalid: float

    def check(self, value: float, reason: str) -> Iterator[Finding]:
        if value > self.degraded:
            yield Finding("invalid" if value > self.invalid else "degraded", reason)
