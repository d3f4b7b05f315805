"""The agents of a live stream, on hosts that are already in the plan, for any stage."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle

from minicast.agents.broadcaster import broadcaster
from minicast.agents.broadcaster.upload import HttpUploader
from minicast.agents.player import player
from minicast.agents.player.cmaf import CmafDecoder
from minicast.agents.player.dash import DashFetcher
from minicast.agents.server import origin
from minicast.agents.server.server import manifest_url
from minicast.algorithms.adaptation.policies import ADAPTATION
from minicast.common.linux.syscalls import Priority
from minicast.experiments.plan.audience import Viewer
from minicast.experiments.plan.changes import StartAgent
from minicast.experiments.plan.plan import Feed, Plan
from minicast.experiments.plan.video import cadence_of, playout_of, track_at
from minicast.experiments.scenario.schema import Scenario
from minicast.media.source.clip import open_clip, prepare_source
from minicast.media.track import Rung, Track

_FETCHERS = {"dash": DashFetcher}
_FEW_VIEWERS = 8


def encoding_of(scenario: Scenario, plan: Plan) -> broadcaster.Encoding:
    """From the `video:` section. It prepares the source, which takes a moment the first time."""
    video = scenario.video
    clip = open_clip(video.source)
    if clip.credit and (credit := f"Footage: {clip.credit}.") not in plan.notes:
        plan.notes.append(credit)
    rungs = tuple(Rung(track_at(rung.rate).name, rung.rate, *clip.size_at(rung.height)) for rung in video.ladder)
    source = prepare_source(clip, clip.size_at(max(rung.height for rung in video.ladder)), video.fps, scenario.duration)
    return broadcaster.Encoding(source, rungs, cadence_of(video), video.preset)


def start_origin(plan: Plan, host: str, for_crowd: bool = False) -> None:
    """One origin serves any number of channels. A crowd would hold it up, unless it competes on its own."""
    plan.at(0, StartAgent(host, host, origin.main, None, Priority.HOSTS if for_crowd else None))


def served_feed(plan: Plan, channel: str, host: str, tracks: Sequence[Track]) -> Feed:
    """The feed that a segment server on this host offers."""
    return Feed(channel, host, tracks, {"dash": manifest_url(plan.network.address(host), channel)})


def start_broadcast(scenario: Scenario, plan: Plan, host: str, origin_host: str, channel: str) -> Feed:
    """A broadcaster that uploads straight to an origin."""
    encoding, uploader = encoding_of(scenario, plan), HttpUploader(f"http://{plan.network.address(origin_host)}")
    config = broadcaster.BroadcasterConfig(channel, encoding, uploader)
    # Viewers wake all at once, and a late frame is late for all.
    priority = Priority.CROWD_SOURCE if scenario.viewers.count > _FEW_VIEWERS else None
    plan.at(0, StartAgent(host, host, broadcaster.main, config, priority))
    return served_feed(plan, channel, origin_host, encoding.rungs)


def player_config(scenario: Scenario, viewer: Viewer, feed: Feed) -> player.PlayerConfig:
    """The stock player. A stage may replace parts of it."""
    fetcher = _FETCHERS[viewer.protocol](feed.endpoints[viewer.protocol], viewer.policy())
    return player.PlayerConfig(feed.channel, fetcher, CmafDecoder(), playout_of(scenario))


def start_player(viewer: Viewer, config: player.PlayerConfig) -> StartAgent[player.PlayerConfig]:
    """Every player of every stage is started by this."""
    config = config if viewer.decodes else replace(config, decoder=None)
    is_stock = type(config.fetcher) is DashFetcher and viewer.adaptation in ADAPTATION
    is_light = is_stock and viewer.is_in_crowd and not viewer.decodes and config.sessions_s == player.WHOLE_RUN
    return StartAgent(viewer.name, viewer.host, player.main, config, viewer.priority, is_light)


def start_players(scenario: Scenario, plan: Plan, viewers: Sequence[Viewer]) -> None:
    """Stock players, which watch the plan's feeds in turn."""
    for viewer, feed in zip(viewers, cycle(plan.feeds)):
        plan.at(0, start_player(viewer, player_config(scenario, viewer, feed)))
