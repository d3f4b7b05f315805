"""`network.cells` and `network.mobiles`."""

from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import Field, model_validator

from minicast.experiments.scenario.fields import Duration, FromFile, Named, Rate, Section, Unused, default
from minicast.experiments.scenario.traces import TraceSettings, unused_beyond_rates
from minicast.topologies.ns3_cell import TECHNOLOGIES, RadioKind

STATION_POWER_DBM = 23.0


class CellSettings(Named):
    rate: Rate | None = None
    trace: TraceSettings | None = None
    radio: RadioKind | None = None
    """In place of a rate: ns-3 carries both directions of every link in the cell, in real time."""
    switch: str | None = None
    """Makes it a base station, wired to this switch, for `mobiles` and for `viewers.cell`."""
    position_m: tuple[float, float] = (0.0, 0.0)
    bandwidth_mhz: Annotated[float, Field(gt=0, le=1000)] = 5.0
    """LTE has 1.4, 3, 5, 10, 15 or 20. Wi-Fi has 20, which is its default, 40, 80 or 160."""
    power_dbm: Annotated[float, Field(ge=-50, le=80)] = 30.0
    """For Wi-Fi, the default is 23."""
    distance_m: Annotated[float, Field(gt=0, le=1e5)] = 20.0
    """With `radio`: how far from the base station those stations stand that are no mobiles."""

    @model_validator(mode="before")
    @classmethod
    def _take_defaults_of_wifi(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("radio") == "wifi":
            return {"bandwidth_mhz": TECHNOLOGIES["wifi"].usual_mhz, "power_dbm": STATION_POWER_DBM, **given}
        return given

    @model_validator(mode="after")
    def _need_capacity(self) -> "CellSettings":
        if self.radio and self.bandwidth_mhz not in (widths := TECHNOLOGIES[self.radio].widths):
            known = ", ".join(f"{each:g}" for each in widths)
            raise ValueError(f"{self.radio} has no channel of {self.bandwidth_mhz:g} MHz. Choose from: {known}")
        if self.rate is None and self.trace is None and self.radio is None:
            raise ValueError("a cell needs a capacity. Give it a rate, a trace or a radio")
        if self.trace and self.trace.exact:
            raise ValueError("a cell cannot follow a trace packet by packet. Leave out `exact`")
        return self

    def unused(self) -> Iterator[Unused]:
        if self.radio:
            yield Unused("rate trace", "`radio` replaces it")
            return
        yield Unused("distance_m", "this cell has no `radio`")
        if self.trace:
            yield Unused("rate", "`trace` replaces it")
            yield unused_beyond_rates("a cell")


class MovementSettings(FromFile):
    """An ns-2 movement file, as BonnMotion and SUMO write. May be written as the path alone."""

    node: Annotated[int, Field(ge=0)] | None = None
    """The number in `$node_(0)`. It is needed if the file has several."""


class MobileSettings(Section):
    """A host that moves among the base stations. Its rate follows from its distance to the one that serves it."""

    host: str
    movement: MovementSettings | None = None
    """It replaces the route and the speed."""
    route_m: list[tuple[float, float]] = default([])
    """It stops at the last point. By default it goes from one random point of a square to the next."""
    side_m: Annotated[float, Field(ge=1, le=1e6)] = 1000.0
    """Of that square, which has a corner at [0, 0]."""
    speed_mps: Annotated[float, Field(ge=0, le=1000)] = 1.4
    power_dbm: Annotated[float, Field(ge=-50, le=80)] = STATION_POWER_DBM
    hysteresis_db: Annotated[float, Field(ge=0)] = 3.0
    """How much stronger another cell must be for a handover."""
    delay: Duration = default("10ms")
    """One way, over the air. A cell with `radio` adds its own."""

    def unused(self) -> Iterator[Unused]:
        if self.movement:
            yield Unused("route_m side_m speed_mps", "`movement` replaces it")
        if self.route_m:
            yield Unused("side_m", "`route_m` replaces the square")
