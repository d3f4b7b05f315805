"""Turns the `network:` section into a `Network`. Each guess made about a file is added to `notes`."""

from dataclasses import replace

from minicast.common.errors import InputError
from minicast.experiments.scenario.network import DirectionSettings, NetworkSettings, parse_queue
from minicast.experiments.scenario.topology import import_topology
from minicast.experiments.scenario.traces import load_conditions, load_rates
from minicast.topologies.conditions import Conditions, with_delay, with_loss
from minicast.topologies.loss import Burst
from minicast.topologies.network import FULL_FRAME_BYTES, Medium, Network, Shaping
from minicast.topologies.ns3_cell import Ns3Cell

# What a queue given as a time is measured against on a link without a rate.
_MANAGED_QUEUE_PACKETS = 1000
_NOMINAL_RATE_BPS = 100e6

_Layer = tuple[DirectionSettings, Conditions]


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


def link_shapings(
    both: DirectionSettings, down: DirectionSettings, up: DirectionSettings, notes: list[str]
) -> tuple[Shaping, Shaping]:
    """Down and up. A trace of round trips concerns both, even if only one names it."""
    shared, below, above = ((each, _conditions(each, notes)) for each in (both, down, up))

    def layers(own: _Layer, opposite: Conditions) -> list[_Layer]:
        round_trips = replace(opposite, rate=None, loss=None) if opposite.is_round_trip else Conditions()
        return [shared, (DirectionSettings(), round_trips), own]

    return _shaping(layers(below, above[1]), is_way_back=True), _shaping(layers(above, below[1]), is_way_back=False)


def uplink_shapings(settings: DirectionSettings, notes: list[str]) -> tuple[Shaping, Shaping]:
    """Down and up, where the settings are those of the way up. The way down has only its delay, jitter and loss."""
    conditions = _conditions(settings, notes)
    up = _shaping([(settings, conditions)], is_way_back=False)
    return conditions.impair(Shaping(delay_s=up.delay_s, jitter_s=up.jitter_s, loss=up.loss), is_way_back=True), up


def _conditions(settings: DirectionSettings, notes: list[str]) -> Conditions:
    return load_conditions(settings.trace, notes) if settings.trace else Conditions()


def _shaping(layers: list[_Layer], is_way_back: bool) -> Shaping:
    """Each layer overrides those before it, and its trace overrides its own constants."""
    settings, trace, delay, loss = DirectionSettings(), None, None, None
    for layer, traced in layers:
        settings = settings.model_copy(update={key: value for key, value in layer if value is not None})
        trace = traced.rate or (trace if layer.rate is None else None)
        delay = traced.one_way_delay(is_way_back) or (delay if layer.delay is None else None)
        loss = traced.loss or (loss if layer.loss is None else None)
    burst = Burst(**dict(settings.burst)) if settings.burst and not loss else None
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
    return with_queue(with_loss(with_delay(direction, delay), loss), settings.queue)


def imported_network(settings: NetworkSettings, notes: list[str]) -> Network:
    """The part that comes from a topology file."""
    network = Network(
        congestion_control=settings.congestion_control, monitors_flows=settings.flows, asks_for_ecn=settings.ecn
    )
    network.spreads_flows = settings.ecmp
    network.controller = settings.controller.described() if settings.controller else None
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
        if cell.radio:
            network.media[cell.name] = Medium(cell.name, radio=Ns3Cell(cell.radio, cell.bandwidth_mhz, cell.power_dbm))
            continue
        network.add_medium(cell.name, cell.rate, load_rates(cell.trace, notes, "a cell") if cell.trace else None)
    for link in settings.links:
        down, up = link_shapings(link, link.down, link.up, notes)
        network.add_link(*link.between, down, up, name=link.name)
    return network
