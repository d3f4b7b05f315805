"""Turns the `network:` section into a `Network`. Each guess made about a file is added to `notes`."""

from dataclasses import replace
from functools import lru_cache

from minicast.common.errors import InputError
from minicast.experiments.scenario.network import DirectionSettings, NetworkSettings, parse_queue
from minicast.experiments.scenario.topology import import_topology
from minicast.experiments.scenario.traces import TraceSettings
from minicast.topologies.formats.bandwidth import read_bandwidth
from minicast.topologies.formats.trace_file import BandwidthFile, Overrides
from minicast.topologies.loss import Burst
from minicast.topologies.network import FULL_FRAME_BYTES, Network, Shaping
from minicast.topologies.trace import Trace

# What a queue given as a time is measured against on a link without a rate.
_MANAGED_QUEUE_PACKETS = 1000
_NOMINAL_RATE_BPS = 100e6


@lru_cache(maxsize=256)
def _read(settings: TraceSettings, modified_ns: int) -> BandwidthFile:
    overrides = Overrides(settings.unit, settings.time_unit, settings.column, settings.rate_holds)
    return read_bandwidth(settings.file, overrides)


def load_trace(settings: TraceSettings, notes: list[str]) -> Trace:
    found = _read(settings, settings.file.stat().st_mtime_ns)
    notes.extend(f"{settings.file.name}: {note}" for note in found.notes)
    if settings.exact and found.packet_times_ms is None:
        fix = "Leave out `exact`."
        raise InputError("only a Mahimahi trace can be followed packet by packet", file=settings.file, fix=fix)
    trace = replace(found.trace, packet_times_ms=found.packet_times_ms) if settings.exact else found.trace
    if settings.start:
        trace = trace.window(settings.start, trace.duration_s)
    return trace if settings.scale == 1 else trace.scaled(settings.scale)


def with_queue(direction: Shaping, written: str | None) -> Shaping:
    """With the queue size that a `Queue` stands for. None keeps the one that it has."""
    if written is None:
        return direction
    amount, unit = parse_queue(written)
    if unit == "packets":
        return replace(direction, queue_bytes=None, queue_packets=int(amount))
    size_bytes = amount if unit == "bytes" else amount * (direction.mean_bps or _NOMINAL_RATE_BPS) / 8
    if direction.aqm:  # as the kernel's own do, it counts packets
        return replace(direction, queue_packets=max(1, round(size_bytes / FULL_FRAME_BYTES)))
    return replace(direction, queue_bytes=max(1, round(size_bytes)), queue_packets=None)


def shaping(settings: DirectionSettings, notes: list[str]) -> Shaping:
    trace = load_trace(settings.trace, notes) if settings.trace else None
    burst = Burst(**dict(settings.burst)) if settings.burst else None
    if burst and settings.loss and burst.chain(settings.loss) is None:
        fix = "The loss must lie between good_loss and bad_loss, and a high one needs longer bursts."
        raise InputError(f"bursts of {burst.packets:g} packets cannot give a loss of {settings.loss:.1%}", fix=fix)
    direction = Shaping(
        rate_bps=None if trace else settings.rate,
        trace=trace,
        delay_s=settings.delay or 0.0,
        jitter_s=settings.jitter or 0.0,
        loss=settings.loss or 0.0,
        medium=settings.cell,
        burst=burst,
        aqm=settings.aqm,
        queue_packets=_MANAGED_QUEUE_PACKETS if settings.aqm else None,
    )
    return with_queue(direction, settings.queue)


def imported_network(settings: NetworkSettings, notes: list[str]) -> Network:
    """The part that comes from a topology file."""
    network = Network(
        congestion_control=settings.congestion_control, monitors_flows=settings.flows, asks_for_ecn=settings.ecn
    )
    if settings.topology:
        import_topology(settings.topology, network, notes, has_links=bool(settings.links))
    return network


def build_network(settings: NetworkSettings, notes: list[str]) -> Network:
    network = imported_network(settings, notes)
    for host in settings.hosts:
        congestion_control = host.congestion_control or settings.congestion_control
        network.add_host(host.name, congestion_control=congestion_control, cpu_cores=host.cpu, forwards=host.forwards)
    for switch in settings.switches:
        network.add_switch(switch)
    for cell in settings.cells:
        network.add_medium(cell.name, cell.rate, load_trace(cell.trace, notes) if cell.trace else None)
    for link in settings.links:
        down, up = (shaping(_overridden(link, direction), notes) for direction in (link.down, link.up))
        network.add_link(*link.between, down, up, name=link.name)
    return network


def _overridden(both: DirectionSettings, one: DirectionSettings) -> DirectionSettings:
    own = {key: value for key, value in one if value is not None}
    return both.model_copy(update={"trace": None, **own} if "rate" in own else own)
