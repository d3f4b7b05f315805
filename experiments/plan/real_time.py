"""A channel over the protocols that carry each frame as it is made: SRT and RTMP in, and WebRTC and MoQ out.

Their stacks take a while to load, so each is imported only when a scenario names it.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple
from urllib.parse import urlsplit

from minicast.agents.broadcaster.encoding import BroadcasterConfig, Encoding
from minicast.agents.broadcaster.outlets import Outlet
from minicast.agents.broadcaster.upload import HttpUploader
from minicast.agents.player.cmaf import CmafDecoder
from minicast.agents.player.player import PlayerConfig
from minicast.experiments.plan.changes import StartAgent
from minicast.experiments.plan.plan import Feed, Plan
from minicast.experiments.plan.streams import certificate_of, encoding_of, served_feed, start_broadcaster
from minicast.experiments.plan.video import cadence_of, playout_of
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.scenario.viewers import REAL_TIME, ViewerSettings


class Hosts(NamedTuple):
    broadcaster: str
    origin: str
    moq_relay: str


def serves_segments(scenario: Scenario) -> bool:
    """An upload that nobody wants would only crowd the first mile."""
    return bool(scenario.viewers.protocols().difference(REAL_TIME) or scenario.commands)


def start_channel(scenario: Scenario, plan: Plan, channel: str, hosts: Hosts) -> Feed:
    """WebRTC and MoQ start at the broadcaster, or at the origin if the video comes there by SRT or RTMP."""
    encoding, ingest, protocols = encoding_of(scenario, plan), scenario.video.ingest, scenario.viewers.protocols()
    source = hosts.broadcaster if ingest.protocol == "http" else hosts.origin
    endpoints, outlets = {}, list[Outlet]()
    if "webrtc" in protocols:
        endpoints["webrtc"], outlet = _start_webrtc(plan, channel, source, encoding)
        outlets.append(outlet)
    if "moq" in protocols:
        endpoints["moq"], outlet = _start_moq(plan, channel, hosts.moq_relay)
        outlets.append(outlet)
    origin = "127.0.0.1" if source == hosts.origin else plan.network.address(hosts.origin)
    uploader = HttpUploader(f"http://{origin}") if serves_segments(scenario) else None
    config = BroadcasterConfig(channel, encoding, uploader, outlets)
    if ingest.protocol != "http":
        from minicast.agents.ingest import receiver, sender
        from minicast.agents.ingest.pipe import Route

        route = Route(ingest.protocol, plan.network.address(hosts.origin), ingest.latency)
        receiving = receiver.ReceiverConfig(route, config)
        plan.at(0, StartAgent(f"{source}-{ingest.protocol}", source, receiver.main, receiving, is_early=True))
        config = BroadcasterConfig(channel, encoding, None, [sender.Contribution(route)])
    start_broadcaster(scenario, plan, hosts.broadcaster, config)
    feed = served_feed(plan, channel, hosts.origin, encoding.rungs)
    return replace(feed, endpoints={**feed.endpoints, **endpoints})


def _start_webrtc(plan: Plan, channel: str, host: str, encoding: Encoding) -> tuple[str, Outlet]:
    from minicast.agents.webrtc import camera, sender

    config = sender.SenderConfig(channel, encoding.rungs[-1], encoding.cadence)
    plan.at(0, StartAgent(f"{host}-webrtc", host, sender.main, config, is_early=True))
    return sender.whep_url(plan.network.address(host), channel), camera.Camera()


def _start_moq(plan: Plan, channel: str, host: str) -> tuple[str, Outlet]:
    from minicast.agents.moq import publisher, relay
    from minicast.agents.moq.connection import PORT, Relay

    certificate, url = certificate_of(plan, host), f"https://{plan.network.address(host)}:{PORT}/"
    plan.at(0, StartAgent(host, host, relay.main, relay.RelayConfig(channel, certificate), is_early=True))
    return url, publisher.Publisher(Relay(url, certificate.fingerprint))


def moq_player(
    scenario: Scenario, plan: Plan, own: ViewerSettings, feed: Feed, sessions_s: Sequence[tuple[float, float]]
) -> PlayerConfig:
    from minicast.agents.moq.connection import Relay
    from minicast.agents.moq.subscriber import MoqFetcher

    url = feed.endpoints["moq"]
    (host,) = (each for each in plan.certificates if plan.network.address(each) == urlsplit(url).hostname)
    relay = Relay(url, plan.certificates[host].fingerprint)
    fetcher = MoqFetcher(relay, cadence_of(scenario.video), own.builtin_aim_s(scenario.video))
    return PlayerConfig(feed.channel, fetcher, CmafDecoder(), playout_of(scenario, own), sessions_s)
