"""`network.cells` and `network.mobiles`."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field, model_validator

from minicast.experiments.scenario.fields import Duration, Named, Rate, Section, Unused, default
from minicast.experiments.scenario.traces import TraceSettings


class CellSettings(Named):
    rate: Rate | None = None
    trace: TraceSettings | None = None
    switch: str | None = None
    """Makes it a base station for `mobiles`, wired to this switch."""
    position_m: tuple[float, float] = (0.0, 0.0)
    bandwidth_mhz: Annotated[float, Field(gt=0, le=1000)] = 5.0
    power_dbm: Annotated[float, Field(ge=-50, le=80)] = 30.0

    @model_validator(mode="after")
    def _need_capacity(self) -> "CellSettings":
        if self.rate is None and self.trace is None:
            raise ValueError("a cell needs a capacity. Give it a rate or a trace")
        if self.trace and self.trace.exact:
            raise ValueError("a cell cannot follow a trace packet by packet. Leave out `exact`")
        return self

    def unused(self) -> Iterator[Unused]:
        if self.trace:
            yield Unused("rate", "`trace` replaces it")


class MobileSettings(Section):
    """A host that moves among the base stations. Its rate follows from its distance to the one that serves it."""

    host: str
    route_m: list[tuple[float, float]] = default([])
    """It stops at the last point. By default it goes from one random point of a square to the next."""
    side_m: Annotated[float, Field(ge=1, le=1e6)] = 1000.0
    """Of that square, which has a corner at [0, 0]."""
    speed_mps: Annotated[float, Field(ge=0, le=1000)] = 1.4
    power_dbm: Annotated[float, Field(ge=-50, le=80)] = 23.0
    hysteresis_db: Annotated[float, Field(ge=0)] = 3.0
    """How much stronger another cell must be for a handover."""
    delay: Duration = default("10ms")
    """One way, over the air."""

    def unused(self) -> Iterator[Unused]:
        if self.route_m:
            yield Unused("side_m", "`route_m` replaces the square")
