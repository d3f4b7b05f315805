"""The agents and the controller service of stored delivery."""

from functools import partial

from minicast.agents.multicast.stored import node
from minicast.agents.multicast.stored.fetcher import StoredFetcher
from minicast.agents.player.cmaf import CmafDecoder
from minicast.agents.player.player import PlayerConfig
from minicast.algorithms.multicast.stored.client import PLAYOUT
from minicast.algorithms.multicast.stored.library import LayerName, Library
from minicast.common.errors import InputError
from minicast.common.protocols.chunks import PART_BYTES, PART_OVERHEAD_BYTES
from minicast.controller.multicast.stored_service import StoredService
from minicast.experiments.plan.changes import StartAgent
from minicast.experiments.plan.plan import Plan
from minicast.experiments.plan.players import start_player
from minicast.experiments.systems.multicast.setup import MulticastSetup
from minicast.experiments.systems.multicast.stored.overlay import NOTE, Overlay, control_of
from minicast.media.codecs.svc.loop import LayeredLoop

_REPEAT_S = 0.25


def start_stored(setup: MulticastSetup, plan: Plan, loop: LayeredLoop | None) -> None:
    """Without `loop`, the video comes from an earlier stage."""
    if loop is None or not setup.scenario.ends_with("multicast"):
        cause, fix = (
            "stored video cannot be chained with stages that pass on a live stream",
            "Use `live`, or run it alone.",
        )
        raise InputError(cause, place="multicast.delivery", fix=fix)
    overlay, control, library = Overlay(setup), control_of(setup), _library(setup, loop)
    routers = overlay.routers(control)
    for router in routers:
        plan.at(0, StartAgent(router.name, router.name, node.main, node.NodeConfig(router, library, loop)))
    for watch, viewer in setup.viewers.items():
        address, group, client = plan.network.address(watch.host), overlay.groups.get(watch.host), overlay.client(watch)
        config = PlayerConfig(
            library.channels[watch.video - 1],
            StoredFetcher(
                address, group, client, library, loop.layout, watch.joins_s, control.chooser(), setup.pricing
            ),
            CmafDecoder(),
            PLAYOUT,
            sessions_s=[(watch.joins_s, watch.leaves_s)],
            stamp_offset_s=partial(_stamp_offset_s, loop, watch.video, watch.joins_s),
        )
        plan.at(watch.joins_s, start_player(viewer, config))
    faces, policy = {router.address: router.faces for router in routers}, control.prices() if control.prices else None
    plan.services.append(StoredService(setup.pricing, policy, faces, overlay.provider_addresses()))
    plan.notes.append(NOTE)


def _library(setup: MulticastSetup, loop: LayeredLoop) -> Library:
    tracks = tuple(track.name for track in loop.layout.tracks)
    sizes_bytes = tuple(
        tuple(len(node.stored_layer(loop, LayerName(1, number, layer))) for layer in range(1, len(tracks) + 1))
        for number in range(loop.segments)
    )
    return Library(setup.pricing.channels, tracks, sizes_bytes, PART_BYTES, PART_OVERHEAD_BYTES, _REPEAT_S)


def _stamp_offset_s(loop: LayeredLoop, video: int, joins_s: float, number: int) -> float:
    return joins_s + loop.stamp_offset_s(video, number)
