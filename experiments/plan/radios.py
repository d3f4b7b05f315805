"""Cells with `radio`: who their stations are, and what cannot go with them."""

import math
from collections.abc import Iterator
from dataclasses import replace

from minicast.common.errors import InputError, suggest
from minicast.common.units import format_rate
from minicast.experiments.plan.changes import Grow
from minicast.experiments.plan.plan import Plan
from minicast.experiments.scenario.cells import STATION_POWER_DBM, CellSettings
from minicast.experiments.scenario.combinations import place_of
from minicast.experiments.scenario.fields import Unused
from minicast.experiments.scenario.schema import Scenario
from minicast.topologies.movement import Route
from minicast.topologies.network import Link, Network
from minicast.topologies.ns3_cell import Ns3Cell, Station

# Turning by it spreads any number of stations evenly round a circle, and moves none when another comes.
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
_MOST_CORE_SHARE = 0.6
# What a station that is no viewer is taken to carry.
_OTHER_STATION_BPS = 1e6


def check_cells(scenario: Scenario, plan: Plan) -> None:
    """Before the stages add their hosts."""
    cells = scenario.network.cells
    tailored = next((stage.key for stage in scenario.written_stages() if stage.is_tailored), None)
    for index, cell in enumerate(cells):
        place, fix = f"network.cells.{index}.radio", "Give the cell a rate or a trace in its place"
        if cell.radio and plan.engine == "model":
            cause = "the model has no radio, since ns-3 carries only real packets"
            raise InputError(cause, place=place, fix=f"{fix}, or use `minicast run`.")
        if cell.radio and tailored:
            cause = f"`{tailored}` must know each link's capacity, and a radio has none to tell"
            raise InputError(cause, place=place, fix=f"{fix}.")
    names = [cell.name for cell in cells]
    for index, kind in enumerate(scenario.viewers.kinds()):
        if kind.cell is None:
            continue
        place = ".".join(map(str, place_of(scenario.viewers, index, "cell")))
        if kind.cell not in names:
            fix = suggest(kind.cell, names) if names else "Add it under network.cells."
            raise InputError(f"there is no cell '{kind.cell}'", place=place, fix=fix)
        if tailored:
            raise InputError(f"`{tailored}` lays out its viewers' links itself", place=place, fix="Leave it out.")


def place_stations(scenario: Scenario, plan: Plan) -> list[Unused]:
    """Once all links are known. One that names a radio cell in either direction crosses it in both."""
    grown = [
        change.network for time_s, change in plan.timeline if isinstance(change, Grow) and time_s < plan.duration_s
    ]
    unused = []
    for index, settings in enumerate(scenario.network.cells):
        place = f"network.cells.{index}"
        if settings.switch:
            plan.network.known_switch(settings.switch, f"{place}.switch")
        if not scenario.network.mobiles and all(kind.cell != settings.name for kind in scenario.viewers.kinds()):
            unused.append(Unused(f"{place}.switch", "neither a mobile nor `viewers.cell` joins it"))
        if cell := plan.network.media[settings.name].radio:
            mobiles = len(cell.stations)
            for network in (plan.network, *grown):
                cell = _admit_links(network, settings, place)
            if not cell.stations:
                keys = " ".join(f"{place}.{key}" for key in type(settings).model_fields if key != "name")
                unused.append(Unused(keys, "nobody is in this cell"))
            elif len(cell.stations) == mobiles:
                unused.append(Unused(f"{place}.distance_m", "its stations are all mobiles"))
            plan.notes += _warnings(scenario, network, settings.name, cell)
    return unused


def obstacle_to_joining(scenario: Scenario) -> str | None:
    """Why no viewers can be added that the scenario did not announce."""
    radios = {cell.name for cell in scenario.network.cells if cell.radio}
    if cell := next((kind.cell for kind in scenario.viewers.kinds() if kind.cell in radios), None):
        return f"Nobody can join the radio cell {cell} unannounced. Let viewers arrive by the scenario's events."
    return None


def _admit_links(network: Network, settings: CellSettings, place: str) -> Ns3Cell:
    cell = network.media[settings.name].radio
    assert cell is not None
    for link in network.links.values():
        named = {link.down.medium, link.up.medium} - {None}
        if settings.name not in named or link.name in cell.stations:
            continue
        if len(named) > 1:
            cause = f"both directions of the link {link.name} cross this radio, but one names another cell"
            raise InputError(cause, place=place, fix="Give that link one cell.")
        link.down, link.up = (replace(each, medium=settings.name) for each in (link.down, link.up))
        angle = _GOLDEN_ANGLE * len(cell.stations)
        route = Route.standing((settings.distance_m * math.cos(angle), settings.distance_m * math.sin(angle), 0.0))
        cell.stations[link.name] = Station(_station_end(network, link), STATION_POWER_DBM, route)
    if len(cell.stations) > (most := cell.technology.most_stations):
        cause = f"{len(cell.stations)} stations are more than the {most} that a radio cell can hold"
        raise InputError(cause, place=place, fix="Use fewer, or give the cell a rate in place of `radio`.")
    return cell


def _station_end(network: Network, link: Link) -> str:
    """The host, where the link joins one to a switch, and otherwise the first."""
    is_reversed = link.first.node in network.switches and link.second.node in network.hosts
    return link.second.node if is_reversed else link.first.node


def _warnings(scenario: Scenario, network: Network, name: str, cell: Ns3Cell) -> Iterator[str]:
    top_bps = max(rung.rate for rung in scenario.video.ladder)
    hosts = (station.node.removesuffix("-modem") for station in cell.stations.values())
    viewers = sum(host in network.hosts and network.hosts[host].role == "viewer" for host in hosts)
    traffic_bps = viewers * top_bps + (len(cell.stations) - viewers) * _OTHER_STATION_BPS
    if (share := cell.core_share(traffic_bps)) > _MOST_CORE_SHARE:
        load = f"{len(cell.stations)} stations and {format_rate(round(traffic_bps, -5))}/s"
        yield (
            f"The cell {name} may be too large to run in real time. With {load}, ns-3 is likely to need "
            f"{share:.0%} of a small VM's core, and it cannot use two. Mind the verdict."
        )
    shapings = (each for link in cell.stations for each in (network.links[link].down, network.links[link].up))
    if any((each.queue_bytes or each.queue_packets) and each.mean_bps is None for each in shapings):
        yield f"In the cell {name}, `queue` and `aqm` hold only where a link has a rate. The radio has its own queues."
    if unheard := [station.node for station in cell.stations.values() if not cell.ever_reaches(station)]:
        others = f" and {len(unheard) - 1} more are" if unheard[1:] else " is"
        yield f"{unheard[0]}{others} always out of the range of the cell {name}, so little or nothing will get through."
