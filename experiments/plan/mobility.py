"""Hosts that move among cells.

A mobile keeps its address because it sits behind a small switch of its own, its modem, which has a link to each cell
that it will use. Only the serving cell's link has a carrier, so a handover is a real one: queued packets are lost, and
the controller has to find the new link and route over it.
"""

from collections.abc import Callable
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np

from minicast.common.errors import InputError, suggest
from minicast.common.files.text import load_text
from minicast.experiments.plan.changes import SetCarrier
from minicast.experiments.plan.plan import Plan
from minicast.experiments.scenario.cells import CellSettings, MobileSettings, MovementSettings
from minicast.experiments.scenario.network import NetworkSettings
from minicast.topologies.formats.ns2_movement import MovementFile, parse_movement
from minicast.topologies.movement import Route
from minicast.topologies.network import Shaping
from minicast.topologies.ns3_cell import TECHNOLOGIES, Station
from minicast.topologies.radio import MACRO_CELL, Floats, Radio, distance_m, random_waypoints
from minicast.topologies.trace import Trace

_STEP_S = 0.25


def add_mobiles(settings: NetworkSettings, seed: int, plan: Plan) -> None:
    cells = [cell for cell in settings.cells if cell.switch]
    times_s = np.arange(0, plan.duration_s, _STEP_S, dtype=float)
    read = cache(lambda file: parse_movement(load_text(file)))  # many mobiles may share one large file
    for index, mobile in enumerate(settings.mobiles):
        if mobile.movement:
            route = _route_in(mobile.movement, read, f"network.mobiles.{index}.movement", plan).until(plan.duration_s)
        else:
            flat = _positions(mobile, times_s, np.random.default_rng([seed, index]))
            route = Route.through(times_s, np.pad(flat, ((0, 0), (0, 1))))
        positions = route.positions(times_s)
        distances = np.array(
            [np.hypot(distance_m(positions[:, :2], cell.position_m), positions[:, 2]) for cell in cells]
        )
        signals_dbm = np.array([_signal_dbm(cell, apart) for cell, apart in zip(cells, distances, strict=True)])
        serving = serving_cells(signals_dbm, mobile.hysteresis_db)
        modem = f"{mobile.host}-modem"
        plan.network.add_switch(modem).is_modem = True
        plan.network.add_link(mobile.host, modem, Shaping(), name=f"{mobile.host}-radio")
        links = {
            each: _add_radio_link(mobile, modem, cells[each], route, distances[each], plan)
            for each in sorted({*serving})
        }
        for each, link in links.items():
            if each != serving[0]:
                plan.at(0.0, SetCarrier(link, up=False))
        for time_s, (before, after) in zip(times_s[1:].tolist(), pairwise(serving), strict=True):
            if before != after:
                plan.at(time_s, SetCarrier(links[before], up=False))
                plan.at(time_s, SetCarrier(links[after], up=True))


def serving_cells(signals_dbm: Floats, hysteresis_db: float) -> list[int]:
    """From signals by cell and time: a mobile stays until another cell is stronger by the hysteresis."""
    serving = [int(signals_dbm[:, 0].argmax())]
    for signals in signals_dbm.T[1:]:
        best = int(signals.argmax())
        serving.append(best if signals[best] > signals[serving[-1]] + hysteresis_db else serving[-1])
    return serving


def _signal_dbm(cell: CellSettings, distances: Floats) -> Floats:
    return cell.power_dbm - (TECHNOLOGIES[cell.radio].path_loss if cell.radio else MACRO_CELL).db(distances)


def _route_in(movement: MovementSettings, read: Callable[[Path], MovementFile], place: str, plan: Plan) -> Route:
    found = read(movement.file)
    plan.notes += [note for each in found.notes if (note := f"{movement.file.name}: {each}") not in plan.notes]
    if movement.node is None and len(found.routes) == 1:
        return next(iter(found.routes.values()))
    if movement.node not in found.routes:
        lack = f"has {len(found.routes)} nodes" if movement.node is None else f"has no node {movement.node}"
        fix = f"Set `node`. {suggest('', map(str, found.routes))}"
        raise InputError(f"{movement.file.name} {lack}", place=place, fix=fix)
    return found.routes[movement.node]


def _positions(mobile: MobileSettings, times_s: Floats, rng: np.random.Generator) -> Floats:
    if not mobile.route_m:
        return random_waypoints(1, mobile.side_m, mobile.speed_mps, times_s, rng)[:, 0]
    points = np.array(mobile.route_m)
    reached_m = np.cumsum([0, *distance_m(points[1:], points[:-1])])
    return np.transpose([np.interp(mobile.speed_mps * times_s, reached_m, axis) for axis in points.T])


def _add_radio_link(
    mobile: MobileSettings, modem: str, cell: CellSettings, route: Route, distances: Floats, plan: Plan
) -> str:
    name = f"{mobile.host}-{cell.name}"
    if radio := plan.network.media[cell.name].radio:
        radio.stations[name] = Station(modem, mobile.power_dbm, route.seen_from(cell.position_m))
        both = Shaping(delay_s=mobile.delay, medium=cell.name)
        return plan.network.add_link(modem, str(cell.switch), both, name=name).name

    def capacity(power_dbm: float) -> Trace:
        rates_bps = Radio(power_dbm).rate_bps(distances, cell.bandwidth_mhz * 1e6)
        return Trace.from_steps((_STEP_S, round(rate_bps)) for rate_bps in rates_bps)

    down = Shaping(trace=capacity(cell.power_dbm), delay_s=mobile.delay, medium=cell.name)
    up = Shaping(trace=capacity(mobile.power_dbm), delay_s=mobile.delay)
    return plan.network.add_link(modem, str(cell.switch), down, up, name=name).name
