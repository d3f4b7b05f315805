"""What both engines start from: the scenario in the terms of the network, the algorithms and the media."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from minicast.algorithms.adaptation.playout import PlayoutSettings
from minicast.algorithms.crowd360 import tuning
from minicast.algorithms.crowd360.delivery import TileRouter
from minicast.algorithms.crowd360.events import BASE_STATION, CLOUD
from minicast.algorithms.crowd360.guarantees import why_infeasible
from minicast.algorithms.crowd360.policies import FAIR_SELECTIONS, MATCHING, RELAYED_SELECTIONS, SELECTION
from minicast.algorithms.crowd360.policy import Selector, SelectorConfig
from minicast.common.errors import InputError
from minicast.experiments.plan.audience import Viewer
from minicast.experiments.plan.hosts import SERVER_SYSCTLS, access_links, attach_host, viewer_conditions
from minicast.experiments.plan.plan import Plan
from minicast.experiments.plan.video import track_at
from minicast.experiments.scenario.build import with_queue
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.scenario.viewers import ViewerSettings
from minicast.experiments.systems.crowd360.cell import RadioCell, random_stream
from minicast.experiments.systems.crowd360.settings import Crowd360Settings, TileRungSettings
from minicast.media.sphere.geometry import FieldOfView, Grid, visible_tiles
from minicast.media.sphere.head import HeadTrace
from minicast.media.sphere.head_file import audience_heads
from minicast.media.sphere.tiles import BACKDROP, Tiling
from minicast.media.track import Cadence, Rung
from minicast.topologies.network import Shaping
from minicast.topologies.radio import Floats
from minicast.topologies.trace import Trace

CHANNEL = "sphere"
MOST_DIRECT_LINKS = 600
_SWITCH = "crowd-cell"
_QUEUE_BYTES = 256_000
"""Deep, as a radio's are: the tiles of one viewport are sent in a single burst."""
_RATE_LEAD_SHARE = 0.3
"""Of a round: how long before it begins the links take on its rates."""
_WIDEST_VIEW_DEG = 179


def needs_steady_state(scenario: Scenario) -> bool:
    """In the model: whether the cell is too large for agents, or asks for what only the paper's equations allow."""
    settings = scenario.settings(Crowd360Settings)
    is_large = settings.devices.count * settings.requesters.count > MOST_DIRECT_LINKS
    is_ideal = not settings.model.download or (settings.requesters.transcode and settings.model.free_tiles == "all")
    return is_large or is_ideal or settings.task_deadline >= scenario.video.segment


def frees_all_tiles(settings: Crowd360Settings) -> bool:
    """The paper's eq 7 is part of its own delivery. Its baselines' viewers are served by the base station."""
    return settings.model.free_tiles == "all" and settings.selection not in RELAYED_SELECTIONS


def requesters_links(scenario: Scenario) -> ViewerSettings:
    """In a chain, the links in `viewers:` are those of other stages' viewers."""
    return scenario.viewers if len(scenario.written_stages()) == 1 else ViewerSettings()


def cell_of(scenario: Scenario, plan: Plan) -> RadioCell:
    viewers, count = requesters_links(scenario), scenario.settings(Crowd360Settings).requesters.count
    if not viewers.gives_rate:
        return RadioCell(scenario)
    return RadioCell(scenario, [down for down, _ in access_links(scenario, plan, count)])


def add_cell(scenario: Scenario, cell: RadioCell, plan: Plan) -> list[Viewer]:
    """Adds the base station and everybody's link to it, and returns the requesters."""
    network, settings = plan.network, cell.settings
    for name in (_SWITCH, BASE_STATION, CLOUD, *cell.hosts):
        network.check_free(name, "crowd360")
    upstream = [link.far_end(feed.host).node for feed in plan.feeds for link in network.switch_links_of(feed.host)]
    if (wanted := settings.cell.switch) is not None:
        upstream = [network.known_switch(wanted, "crowd360.cell.switch")]
    network.add_switch(_SWITCH)
    if upstream:
        network.add_link(_SWITCH, upstream[0], Shaping())
    attach_host(scenario, plan, BASE_STATION, "origin", _SWITCH, Shaping())
    if settings.selection == "cloud":
        attach_host(scenario, plan, CLOUD, "origin", _SWITCH, Shaping(delay_s=settings.backhaul / 2))
    medium = network.add_medium(_SWITCH, settings.cell.capacity).name if settings.cell.capacity else None
    for index, name in enumerate(cell.hosts):
        down = up = replace(radio_link(cell, cell.cell_rates_bps[:, index]), delay_s=settings.cell.delay)
        if watches := index in cell.requesters:
            down, up = _requester_link(scenario, plan, cell, cell.requesters.index(index), up)
        role = "viewer" if watches else "device"
        attach_host(scenario, plan, name, role, _SWITCH, replace(down, medium=medium), up)
    for name, cores in zip(cell.devices, cell.mean_cpu.tolist(), strict=True):
        network.hosts[name].cpu_cores = cores
        network.hosts[name].sysctls.update(SERVER_SYSCTLS)
    # All of them decode, since the viewport is measured from the pictures.
    return plan.audience.add("crowd360", cell.requester_hosts, decoding=len(cell.requesters))


def _requester_link(
    scenario: Scenario, plan: Plan, cell: RadioCell, requester: int, radio: Shaping
) -> tuple[Shaping, Shaping]:
    """The radio's directions down and up, with what `viewers:` says of them."""
    viewers = requesters_links(scenario)
    constant = replace(radio, jitter_s=viewers.jitter, loss=viewers.loss)
    traced = viewer_conditions(scenario, plan, viewers, requester)
    down, up = (traced.impair(constant, is_way_back) for is_way_back in (True, False))
    if cell.given_downlinks:
        given = cell.given_downlinks[requester]
        down = replace(down, rate_bps=given.rate_bps, trace=given.trace)
    return with_queue(down, viewers.queue), up


def rate_changes_s(cell: RadioCell) -> list[float]:
    """When the links take on the rates of each round after the first."""
    return [cell.begins_s(number) - _RATE_LEAD_SHARE * cell.round_s for number in range(1, cell.rounds)]


def radio_link(cell: RadioCell, rates_bps: Floats) -> Shaping:
    durations_s = np.diff([0, *rate_changes_s(cell), cell.begins_s(cell.rounds + 1)])
    return Shaping(trace=Trace.from_steps(zip(durations_s, rates_bps, strict=True)), queue_bytes=_QUEUE_BYTES)


def _tuning_of(cell: RadioCell) -> tuning.BanditTuning:
    settings, given = cell.settings, cell.settings.bandit
    scale_s = given.reward_scale or tuning.task_cost_s(settings.task_deadline, settings.delivery_deadline, given.alpha)
    eta = tuning.derive_eta(cell.rounds) if given.eta is None else given.eta
    bonus, exploration = given.incumbent_bonus, given.exploration
    if bonus is None:
        bonus = tuning.derive_incumbent_bonus(eta, given.alpha * settings.model.switch_delay, scale_s)
    if exploration is None:
        exploration = tuning.derive_exploration(cell.rounds, settings.devices.count, settings.tasks)
    return tuning.BanditTuning(scale_s, eta, bonus, exploration, given.cost_unit)


def note_tuning(cell: RadioCell, notes: list[str]) -> None:
    if cell.settings.selection == "bandit":
        used = _tuning_of(cell)
        notes.append(
            f"For {cell.rounds} rounds the bandit has reward scale {1000 * used.reward_scale_s:.0f} ms, "
            f"eta {used.eta:.3g}, incumbent bonus {used.incumbent_bonus:.3g} and exploration {used.exploration:.2g}."
        )


def selector_of(scenario: Scenario, cell: RadioCell) -> Selector:
    """Refuses guarantees that the policy promises to keep and nothing could."""
    settings = cell.settings
    reason = why_infeasible(settings.guarantees, (1 - cell.offline_shares).tolist(), settings.tasks)
    if reason and settings.selection in FAIR_SELECTIONS:
        raise InputError(reason, place="crowd360.guarantee", fix="Lower the guarantee, or raise crowd360.tasks.")
    seed = int(random_stream(scenario, "selection").integers(2**63))
    return SELECTION.find(settings.selection)(SelectorConfig(settings.guarantees, _tuning_of(cell), seed))


def router_of(scenario: Scenario) -> TileRouter:
    settings = scenario.settings(Crowd360Settings)
    matcher = MATCHING.find("base-station" if settings.selection in RELAYED_SELECTIONS else settings.matching)
    return TileRouter(matcher, settings.quota, 2 * settings.cell.delay, random_stream(scenario, "matching"))


def tiling_of(scenario: Scenario) -> Tiling:
    tiles, video = scenario.settings(Crowd360Settings).tiles, scenario.video
    grid = Grid(*tiles.grid)

    def rung(track: str, size: TileRungSettings, height_share: float = grid.columns / grid.rows / 2) -> Rung:
        return Rung(track, size.rate, size.width, 2 * round(size.width * height_share / 2))

    ladder = tuple(rung(track_at(size.rate).name, size) for size in tiles.ladder)
    source, backdrop = rung("source", tiles.source), rung(BACKDROP, tiles.backdrop, 0.5)
    cadence = Cadence(video.fps, video.segment_frames, video.segment_frames)
    return Tiling(grid, source, ladder, backdrop, cadence, video.preset)


def heads_of(scenario: Scenario, notes: list[str]) -> list[HeadTrace]:
    requesters = scenario.settings(Crowd360Settings).requesters
    heads, remarks = audience_heads(
        requesters.heads, requesters.count, scenario.duration, random_stream(scenario, "heads")
    )
    notes += remarks
    return heads


def tracks_in_view(scenario: Scenario, heads: Sequence[HeadTrace], times_s: Floats) -> Iterator[list[list[str]]]:
    """For each time, the tracks that each requester wants. They take the rungs in turn."""
    tiling, view = tiling_of(scenario), fetched_view_of(scenario.settings(Crowd360Settings))
    rungs = np.array([[tiling.rung(tile, step).name for tile in range(tiling.grid.tiles)] for step in tiling.ladder])
    seen = [visible_tiles(tiling.grid, view, *head.at(times_s)) for head in heads]
    for moment in range(len(times_s)):
        yield [rungs[index % len(rungs), tiles[moment]].tolist() for index, tiles in enumerate(seen)]


def fetched_view_of(settings: Crowd360Settings) -> FieldOfView:
    requesters = settings.requesters
    return FieldOfView(*(min(angle + 2 * requesters.margin_deg, _WIDEST_VIEW_DEG) for angle in requesters.view_deg))


def playout_of(scenario: Scenario) -> PlayoutSettings:
    """By default the buffer outlasts a task and a delivery that both run to their deadlines."""
    settings, viewers = scenario.settings(Crowd360Settings), scenario.viewers
    is_given = viewers.aim_s(scenario.video) is not None
    buffer_s = viewers.buffer_s(scenario.video) if is_given else settings.task_deadline + settings.delivery_deadline
    return PlayoutSettings(buffer_s, viewers.catch_up, viewers.max_drift)
