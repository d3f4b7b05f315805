"""Viewers' players, on hosts that are already in the plan, for any stage."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import cycle
from typing import Any

from minicast.agents.browser import viewer as browser
from minicast.agents.browser.site import Page
from minicast.agents.player import player
from minicast.agents.player.cmaf import CmafDecoder
from minicast.agents.player.dash import DashFetcher
from minicast.agents.player.hls import HlsFetcher
from minicast.agents.transport.base import Transport
from minicast.agents.transport.http import HttpTransport
from minicast.algorithms.adaptation.policies import ADAPTATION
from minicast.experiments.plan.audience import Viewer
from minicast.experiments.plan.changes import StartAgent
from minicast.experiments.plan.plan import Feed, Plan
from minicast.experiments.plan.real_time import moq_player
from minicast.experiments.plan.streams import expected_qualities, loop_of, start_front
from minicast.experiments.plan.video import cadence_of, playout_of
from minicast.experiments.scenario.schema import Scenario
from minicast.media.codecs.ahead import Loop

_FETCHERS = {"dash": DashFetcher, "hls": HlsFetcher}
_SETTLING_SEGMENTS = 5


def stock_player(
    scenario: Scenario,
    plan: Plan,
    viewer: Viewer,
    feed: Feed,
    sessions_s: Sequence[tuple[float, float]] = player.WHOLE_RUN,
) -> StartAgent[Any]:
    """The one that the viewer's settings ask for, for the times that the feed is on the air.

    A stage may replace parts of the built-in one's config.
    """
    own, loop = viewer.settings, loop_of(scenario, plan)
    url = plain_url = feed.endpoints[own.chosen_protocol]
    if own.chosen_protocol == "moq":
        return start_player(viewer, moq_player(scenario, plan, own, feed, sessions_s))
    if own.chosen_protocol == "webrtc":
        source = browser.Source(feed.channel, url, url, "1.1", None, is_webrtc=True)
        return _browser_player(scenario, viewer, source, sessions_s, None)
    if certificate := None if own.http == "1.1" else start_front(plan, feed.host):
        url = plain_url.replace("http:", "https:", 1)
    if own.in_browser:
        source = browser.Source(feed.channel, url, plain_url, own.http, certificate.key_digest if certificate else None)
        return _browser_player(scenario, viewer, source, _once_settled(scenario, sessions_s), loop)
    new_transport = _secure_transport(own.http, certificate.pem) if certificate else HttpTransport
    fetcher = _FETCHERS[own.chosen_protocol](url, viewer.policy(), new_transport=new_transport)
    playout, stamp_offset_s = playout_of(scenario, own), loop.stamp_offset_s if loop else None
    config = player.PlayerConfig(feed.channel, fetcher, CmafDecoder(), playout, sessions_s, stamp_offset_s)
    if not ADAPTATION.is_built_in(viewer.adaptation):  # none of ours asks
        config = replace(config, qualities=expected_qualities(scenario, plan, feed.channel))
    return start_player(viewer, config)


def _browser_player(
    scenario: Scenario,
    viewer: Viewer,
    source: browser.Source,
    sessions_s: Sequence[tuple[float, float]],
    loop: Loop | None,
) -> StartAgent[browser.BrowserConfig]:
    own, video = viewer.settings, scenario.video
    page = Page(own.player.page or own.player_name, own.player.settings, own.aim_s(video), cadence_of(video))
    watching = browser.BrowserConfig(source, page, sessions_s, loop.duration_s if loop else None)
    return StartAgent(viewer.name, viewer.host, browser.main, watching, viewer.priority, is_early=True)


def _once_settled(scenario: Scenario, on_air_s: Sequence[tuple[float, float]]) -> list[tuple[float, float]]:
    """Stock players keep the distance at which they joined, which a newborn stream and its cold upload distort."""
    settling_s, end_s = _SETTLING_SEGMENTS * scenario.video.segment, scenario.duration
    return [(from_s + min(settling_s, (min(until_s, end_s) - from_s) / 3), until_s) for from_s, until_s in on_air_s]


def _secure_transport(version: str, certificate_pem: str) -> Callable[[], Transport]:
    # Most runs need neither stack, and they take a while to load.
    from minicast.agents.transport.http2 import Http2Transport
    from minicast.agents.transport.http3 import Http3Transport

    return partial(Http2Transport if version == "2" else Http3Transport, certificate_pem)


def start_player(viewer: Viewer, config: player.PlayerConfig) -> StartAgent[player.PlayerConfig]:
    """Every built-in player of every stage is started by this."""
    config, own = config if viewer.decodes else replace(config, decoder=None), viewer.settings
    is_stock = (
        type(config.fetcher) in _FETCHERS.values() and ADAPTATION.is_built_in(viewer.adaptation) and own.http == "1.1"
    )
    is_light = is_stock and own.is_crowd and not viewer.decodes and config.sessions_s == player.WHOLE_RUN
    return StartAgent(viewer.name, viewer.host, player.main, config, viewer.priority, is_light)


def start_players(scenario: Scenario, plan: Plan, viewers: Sequence[Viewer]) -> None:
    """Stock players, which watch the plan's feeds in turn."""
    for viewer, feed in zip(viewers, cycle(plan.feeds)):
        plan.at(0, stock_player(scenario, plan, viewer, feed))
