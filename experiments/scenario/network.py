"""The `network:` section."""

import re
from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from minicast.common.units import parse_duration, parse_size
from minicast.experiments.scenario.cells import CellSettings, MobileSettings
from minicast.experiments.scenario.controller import ControllerSettings
from minicast.experiments.scenario.fields import Duration, Name, Named, Rate, Section, Share, Unused, default
from minicast.experiments.scenario.topology import TopologySettings
from minicast.experiments.scenario.traces import TraceSettings, replaced_by
from minicast.topologies.network import Aqm


def parse_queue(written: str) -> tuple[float, Literal["packets", "bytes", "seconds"]]:
    if match := re.fullmatch(r"\s*(\d{1,9})\s*(p|pkts?|packets?)?\s*", written, re.IGNORECASE):
        return int(match[1]), "packets"
    try:
        return parse_size(written), "bytes"
    except ValueError:
        pass
    try:
        return parse_duration(written), "seconds"
    except ValueError:
        raise ValueError(f"'{written}' is not a queue size. Write it like 100 packets, 64kB or 200ms") from None


def _check_queue(written: str) -> str:
    if not parse_queue(written)[0]:
        raise ValueError("a queue must hold at least one packet")
    return written


Queue = Annotated[str, AfterValidator(_check_queue)]


class BurstSettings(Section):
    """Makes `loss` the mean of a Gilbert-Elliott chain. May be written as `packets` alone."""

    packets: Annotated[float, Field(ge=1, le=1e6)]
    """The mean stay in the bad state. The next two keys give each state's loss."""
    bad_loss: Share = default("100%")
    good_loss: Share = default("0%")

    bare_key = "packets"


class DirectionSettings(Section):
    """How one direction of a link treats packets."""

    rate: Rate | None = None
    """Counts Ethernet frames, so TCP's payload is 1448/1514 of it. 0 is an outage. Unlimited if left out."""
    trace: TraceSettings | None = None
    """A trace, which repeats. It replaces whichever of `rate`, `delay` and `loss` it has."""
    delay: Duration | None = None
    """One way."""
    jitter: Duration | None = None
    """Each packet's delay is uniform within this much of `delay`."""
    loss: Share | None = None
    """The mean share of packets lost, each independently unless there is a `burst`."""
    burst: BurstSettings | None = None
    """Makes the loss come in bursts."""
    queue: Queue | None = None
    """`100 packets`, `64kB`, or `200ms` at the mean rate. By default 100 ms, and at least 32 frames."""
    aqm: Aqm | None = None
    """Manages the queue, which is otherwise drop-tail. It then counts packets, and holds 1,000 by default."""
    cell: Name | None = None
    """One of `network.cells`. Its rate is shared evenly among the directions that name it and have packets waiting.
    If it has a `radio`, both directions cross that."""

    def unused(self) -> Iterator[Unused]:
        yield Unused(" ".join(replaced_by(self.trace)), "`trace` replaces it")


class LinkSettings(DirectionSettings):
    """Values hold in each direction, unless `up` or `down` overrides them."""

    between: tuple[str, str]
    name: Name | None = None
    """By default, FIRST-SECOND."""
    down: DirectionSettings = default({})
    """Toward the first name in `between`."""
    up: DirectionSettings = default({})

    def unused(self) -> Iterator[Unused]:
        def overridden_by(own: DirectionSettings) -> set[str]:
            given = {key for key, value in own if value is not None and key != "trace"} | {*replaced_by(own.trace)}
            return given | {"trace"} if {*replaced_by(self.trace)} - {"burst"} <= given else given

        yield Unused(" ".join(overridden_by(self.down) & overridden_by(self.up)), "`down` and `up` both replace it")
        yield from super().unused()
        lossless = [name for name, own in (("down", self.down), ("up", self.up)) if not (own.loss or self.loss)]
        yield from (Unused(f"{name}.burst", "there is no loss") for name in lossless)
        if len(lossless) == 2:
            yield Unused("burst", "there is no loss")


class HostSettings(Named):
    congestion_control: Name | None = None
    """By default `network.congestion_control`, whatever the machine's own default is."""
    cpu: Annotated[float, Field(ge=0.01, le=1024)] | None = None
    """A quota, in cores, for all of the host's processes."""
    forwards: bool = False
    """Routes for the hosts that are linked directly to it, as a phone's hotspot does."""


class NetworkSettings(Section):
    backend: Literal["auto", "kernel", "userspace"] = "auto"
    """Where delay and switching happen. `auto` takes each kernel part that exists."""
    offload: bool = True
    """Without the Open vSwitch module, has the kernel carry out the switches' rules as eBPF programs."""
    congestion_control: Name = "cubic"
    """For every host that names none of its own."""
    ecn: bool = False
    """Has every host's TCP ask for ECN, so that an `aqm` marks its packets where it would drop them."""
    ecmp: bool = False
    """Spreads flows, by a hash of each, over paths of the same delay and as many hops."""
    controller: ControllerSettings | None = None
    topology: TopologySettings | None = None
    hosts: list[HostSettings] = default([])
    switches: list[Name] = default([])
    cells: list[CellSettings] = default([])
    links: list[LinkSettings] = default([])
    mobiles: list[MobileSettings] = default([])
    flows: bool = False
    """Measures each flow's delay, jitter, loss and throughput."""

    def unused(self) -> Iterator[Unused]:
        for index, cell in enumerate(self.cells):
            if not (cell.switch and self.mobiles):
                own = ("position_m",) if cell.radio else ("position_m", "bandwidth_mhz", "power_dbm")
                keys = (f"cells.{index}.{key}" for key in own)
                yield Unused(" ".join(keys), "this cell is no base station of any mobile")
        if sum(bool(cell.switch) for cell in self.cells) == 1:
            yield Unused("mobiles.*.hysteresis_db", "there is only one base station")
        if self.controller and not self.controller.beside:
            yield Unused("ecmp", "your controller chooses the paths")
        if self.backend == "kernel":
            yield Unused("offload", "the Open vSwitch module switches in the kernel")
