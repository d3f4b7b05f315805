"""A layered segment's way, for the waterfall. A track stands for its layer and all below it."""

from minicast.agents.multicast.catalogue import RUNGS, tile_channel
from minicast.agents.player.screen import VIEWPORT_TRACK
from minicast.algorithms.multicast.events import Cached, LayersReceived, Released, TilesReceived
from minicast.common.events.segments import Pulled
from minicast.experiments.results.journey import Leg, Legs, Moment, Place
from minicast.experiments.results.run import Run
from minicast.experiments.results.waterfall import hosts_by_address, pulled_leg
from minicast.experiments.systems.multicast.settings import MulticastSettings
from minicast.media.codecs.svc.tracks import layer_track


def legs(run: Run) -> Legs:
    tracks = [track.name for track in run.scenario.settings(MulticastSettings).tracks]
    releases = _releases(run)
    legs: Legs = {}
    for event in run.events(Released):
        _, leg = releases[event.channel, event.number]
        legs |= {Place(event.source, event.channel, track, event.number): leg for track in tracks}

    def add(place: Place, label: str, time_s: float) -> None:
        if release := releases.get((place.channel, place.number)):
            legs.setdefault(place, Leg(place._replace(host=release[0]), [Moment("distribution", label, time_s)]))

    cached_s = {Place.of(each): each.t for each in reversed(run.events(Cached))}
    for place, time_s in cached_s.items():
        if place.channel.endswith(RUNGS):
            add(place._replace(channel=place.channel.removesuffix(RUNGS)), "To the cache", time_s)
        else:
            below = (place._replace(track=track) for track in tracks[: tracks.index(place.track) + 1])
            add(place, "Down the tree to the cache", max(cached_s.get(each, time_s) for each in below))
    # No host on the way stores the segment, so the time on the tree cannot be told from that on the access link.
    for received in run.events(LayersReceived):
        place = Place(received.viewer, received.channel, layer_track(received.layers), received.number)
        add(place, "Down the tree and the access link", received.t)
    for tiles in run.events(TilesReceived):
        # All tiles are released together, and a view is as late as the last to arrive.
        if release := releases.get((tile_channel(tiles.channel, 0), tiles.number)):
            arrived = Moment("distribution", "Down the trees and the access link", tiles.t)
            leg = Leg(release[1].start, [*release[1].moments, arrived])
            legs[Place(tiles.viewer, tiles.channel, VIEWPORT_TRACK, tiles.number)] = leg
    return legs


def _releases(run: Run) -> dict[tuple[str, int], tuple[str, Leg]]:
    """By channel and number: a source, and the way to it."""
    hosts, releases = hosts_by_address(run), {}
    pulls = {(each.source, each.channel, each.number): each for each in run.events(Pulled)}
    for event in reversed(run.events(Released)):
        channel, number = event.channel, event.number
        if pulled := pulls.get((event.source, channel, number)):
            layered = Moment("transcoding", "Encoding the layers", event.t)
            leg = pulled_leg(pulled, hosts, "To the multicast source", pulled.t, layered)
        else:
            waiting = Moment("capture", "Waiting for the segment's release", event.t)
            leg = Leg(number * run.scenario.video.segment_frames / run.scenario.video.fps, [waiting])
        releases[channel, number] = event.source, leg
    return releases
