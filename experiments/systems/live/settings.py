"""The `live:` section."""

from collections.abc import Iterator
from typing import Annotated

from minicast.algorithms.adaptation.policies import ADAPTATION
from minicast.experiments.scenario.fields import (
    ON_OR_OFF,
    Duration,
    InputPath,
    PolicyName,
    Rate,
    Section,
    Unused,
    default,
)
from minicast.experiments.scenario.network import DirectionSettings


class BroadcasterSettings(DirectionSettings):
    """The broadcaster's link. Delay, jitter and loss hold in both directions, and the rest for the upload."""

    switch: str | None = None
    """Where it is attached, if `network:` has switches. By default, drawn from the seed."""
    rate: Rate | None = default("50Mbit")
    delay: Duration | None = default("5ms")


class OriginSettings(Section):
    switch: str | None = None
    """Where it is attached, if `network:` has switches. By default, drawn from the seed."""


class CdnSettings(Section):
    """A cache on a host of its own, `cdn`, from which all viewers fetch. May be written as its command alone."""

    bare_key = "run"
    run: str | None = None
    """A shell command that serves on port 80 what it fetches from `$MINICAST_ORIGIN`. By default, Varnish."""
    folder: InputPath = default(".")
    """Where it runs."""
    switch: str | None = None
    """Where it is attached. By default, where the first viewer is."""

    def unused(self) -> Iterator[Unused]:
        if not self.run:
            yield Unused("folder", "there is no command")


class LiveSettings(Section):
    adaptation: PolicyName = ADAPTATION.default
    broadcaster: BroadcasterSettings = default({})
    origin: OriginSettings = default({})
    cdn: Annotated[CdnSettings | None, ON_OR_OFF] = None
    """`true` puts a real cache between the origin and the viewers."""
    viewer_switches: list[str] = default([])
    """Viewers are attached to these in turn. By default, to switches drawn from the seed."""
