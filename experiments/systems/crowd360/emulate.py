"""The cell's direct links and its agents."""

from dataclasses import replace

import numpy as np

from minicast.agents.crowd360 import base_station, device
from minicast.agents.crowd360.protocol import Address, Signal
from minicast.agents.crowd360.screen import RequesterScreen
from minicast.agents.crowd360.sources import ClipSource, FeedSource, TileSource
from minicast.agents.crowd360.viewer import TileFetcher
from minicast.agents.player.player import PlayerConfig
from minicast.algorithms.crowd360.events import BASE_STATION, CLOUD
from minicast.common.errors import InputError
from minicast.experiments.plan.changes import Kill, SetHost, StartAgent
from minicast.experiments.plan.plan import Plan
from minicast.experiments.plan.players import start_player
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.systems.crowd360 import setup
from minicast.experiments.systems.crowd360.cell import RadioCell, random_stream
from minicast.experiments.systems.crowd360.settings import Crowd360Settings
from minicast.experiments.systems.crowd360.steady import plan_steady_state
from minicast.media.measure.clock import stamp_size
from minicast.media.originals import Original, Sphere
from minicast.media.source.clip import prepare_source
from minicast.media.sphere.geometry import FieldOfView
from minicast.media.sphere.panorama import open_panorama, panorama_notes
from minicast.media.sphere.tiles import Tiling, cut_ahead
from minicast.topologies.radio import Floats

_REPORT_LEAD_SHARE = 0.2
"""Of a round: how long before it begins viewers report."""


def emulate(scenario: Scenario, plan: Plan) -> None:
    cell = setup.cell_of(scenario, plan)
    if plan.engine == "model" and setup.needs_steady_state(scenario):
        plan_steady_state(scenario, plan, cell)
        return
    _check_size(cell)
    selector, heads = setup.selector_of(scenario, cell), setup.heads_of(scenario, plan.notes)
    requesters = setup.add_cell(scenario, cell, plan)
    neighbours = _add_direct_links(cell, plan)
    settings, tiling = cell.settings, setup.tiling_of(scenario)
    if settings.requesters.transcode and plan.engine == "emulation":
        plan.notes.append("Requesters that transcode decode under the same CPU quota, so it must cover both.")
    source, source_stamp = _source(scenario, plan, tiling), _feeds_stamp(plan)
    header, station = tiling.encoder(tiling.source).header, Address(plan.network.address(BASE_STATION))
    cloud = Address(plan.network.address(CLOUD)) if settings.selection == "cloud" else None
    config = base_station.BaseStationConfig(
        channel=setup.CHANNEL,
        tiling=tiling,
        source=source,
        source_header=header,
        devices=tuple(cell.devices),
        selector=selector,
        router=setup.router_of(scenario),
        tasks=settings.tasks,
        copies=settings.copies,
        alpha=settings.bandit.alpha,
        task_deadline_s=settings.task_deadline,
        delivery_deadline_s=settings.delivery_deadline,
        cloud=cloud,
    )
    plan.at(0, StartAgent(BASE_STATION, BASE_STATION, base_station.main, config))
    server = device.DeviceConfig(tiling, header, station, uplink=None)
    if cloud:
        plan.at(0, StartAgent(CLOUD, CLOUD, device.main, server))
    _start_devices(scenario, cell, plan, server)
    stamp_offset_s = source.clip.stamp_offset_s if isinstance(source, ClipSource) else None
    for index, requester in enumerate(requesters):
        screen = RequesterScreen(setup.CHANNEL, tiling.grid, FieldOfView(*settings.requesters.view_deg), heads[index])
        screen.source_stamp = source_stamp
        fetcher = TileFetcher(
            channel=setup.CHANNEL,
            base_station=station,
            downlink=_signal(cell, cell.downlink_rates_bps[:, cell.requesters[index]]),
            neighbours=neighbours[requester.host],
            screen=screen,
            fetched_view=setup.fetched_view_of(settings),
            rung=index % len(tiling.ladder),
            lead_s=_REPORT_LEAD_SHARE * cell.round_s + 2 * settings.cell.delay,
            delivery_deadline_s=settings.delivery_deadline,
        )
        player = PlayerConfig(setup.CHANNEL, fetcher, screen, setup.playout_of(scenario), stamp_offset_s=stamp_offset_s)
        plan.at(0, start_player(requester, player))
    if plan.engine == "emulation":
        plan.notes.append("Quotas are in cores, so task delays follow this machine's speed, whatever the seed.")
    setup.note_tuning(cell, plan.notes)


def _add_direct_links(cell: RadioCell, plan: Plan) -> dict[str, dict[str, tuple[Address, Signal]]]:
    """One for each requester and device that ever come within range. Out of range, its rate is 0."""
    rates_bps = np.stack([cell.direct_rates_bps(number) for number in range(cell.rounds)], axis=-1)
    neighbours: dict[str, dict[str, tuple[Address, Signal]]] = {host: {} for host in cell.requester_hosts}
    for requester, by_device in zip(neighbours, rates_bps, strict=True):
        for name, rates in zip(cell.devices, by_device, strict=True):
            if rates.any():
                radio = setup.radio_link(cell, rates)
                link = plan.network.links.get(f"{name}-{requester}") or plan.network.add_link(requester, name, radio)
                neighbours[requester][name] = Address(str(link.end(name).address)), _signal(cell, rates)
    return neighbours


def _signal(cell: RadioCell, rates_bps: Floats) -> Signal:
    """A host's radio reports the same rates that tc enforces."""
    return Signal(tuple(setup.rate_changes_s(cell)), tuple(rates_bps.tolist()))


def _source(scenario: Scenario, plan: Plan, tiling: Tiling) -> TileSource:
    view = FieldOfView(*scenario.settings(Crowd360Settings).requesters.view_deg)
    sphere, stamp_width = Sphere(tiling.grid, view, tiling.panorama_size), min(step.width for step in tiling.ladder)
    if plan.feeds:
        plan.notes.append(f"The base station cuts its tiles live from the channel '{plan.feeds[0].channel}'.")
        filmed, flat = plan.original_of(plan.feeds[0].channel)
        if flat:
            plan.originals[setup.CHANNEL] = filmed, replace(flat, stamp_width=stamp_width, sphere=sphere)
        return FeedSource(plan.feeds[0].channel, plan.feeds[0].endpoints["dash"])
    clip = open_panorama(scenario.video.source, tiling.panorama_size)
    plan.notes += panorama_notes(scenario.video.source, clip)
    cut, cadence = cut_ahead(clip, tiling, scenario.duration), tiling.cadence
    source = prepare_source(clip, tiling.panorama_size, cadence.fps, cut.segments * cadence.segment_s)
    original = Original(source, stamp_width, cut.segments * cadence.segment_frames, sphere)
    plan.originals[setup.CHANNEL] = setup.CHANNEL, original
    return ClipSource(cut)


def _feeds_stamp(plan: Plan) -> tuple[float, float]:
    """The shares of the picture's height and width that an earlier stage's stamp covers."""
    _, flat = plan.original_of(plan.feeds[0].channel) if plan.feeds else (None, None)
    if flat is None:
        return 0.0, 0.0
    height, width = stamp_size(flat.source.height, flat.source.width, flat.stamp_width)
    return height / flat.source.height, width / flat.source.width


def _start_devices(scenario: Scenario, cell: RadioCell, plan: Plan, server: device.DeviceConfig) -> None:
    """Each comes or goes at a random moment of the round before, so also in the middle of a task.

    A device that is also a requester goes on watching: only its transcoder stops.
    """
    moments = random_stream(scenario, "moments").random(cell.online.shape)
    kill = cell.settings.devices.kill
    for index, name in enumerate(cell.devices):
        config = replace(server, uplink=_signal(cell, cell.cell_rates_bps[:, index]))
        watches = index in cell.requesters
        start = StartAgent(f"{name}-transcoder" if watches else name, name, device.main, config)
        leave, come = (Kill(start.name), start) if watches else (SetHost(name, False), SetHost(name, True))
        plan.at(0, start)
        online = cell.online[:, index]
        for number in np.flatnonzero(np.diff(online, prepend=True)).tolist():
            time_s = cell.round_s * (number + moments[number, index]) if number else 0.0
            if kill and index in cell.killed and cell.begins_s(number) >= kill.at:
                time_s = kill.at
            plan.at(time_s, come if online[number] else leave)


def _check_size(cell: RadioCell) -> None:
    if (pairs := len(cell.devices) * len(cell.requesters)) > setup.MOST_DIRECT_LINKS:
        cause = f"devices and requesters make {pairs} direct links, and `run` builds at most {setup.MOST_DIRECT_LINKS}"
        raise InputError(cause, place="crowd360", fix="Use `minicast model` at this size.")
    if cell.settings.task_deadline >= cell.round_s:
        fix = "Make it shorter than video.segment."
        raise InputError("a task must end before the next begins", place="crowd360.task_deadline", fix=fix)


def stand_in(scenario: Scenario, plan: Plan) -> None:
    """The same requesters, served as they would be without a crowd."""
    if plan.feeds:
        cloud = scenario.settings(Crowd360Settings).model_copy(update={"selection": "cloud"})
        emulate(scenario.model_copy(update={"crowd360": cloud}), plan)
        plan.notes.append("Without `crowd360`, a remote server makes the tiles and the base station sends them all.")
