"""The keys that `live` leaves out."""

from collections.abc import Iterator

from minicast.experiments.plan import unused as shared
from minicast.experiments.plan.plan import Plan
from minicast.experiments.plan.real_time import serves_segments
from minicast.experiments.scenario.fields import Unused
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.scenario.stage import Engine
from minicast.experiments.scenario.viewers import REAL_TIME
from minicast.experiments.systems.live.settings import LiveSettings


def unused_keys(scenario: Scenario, plan: Plan, engine: Engine) -> Iterator[Unused]:
    if plan.feeds:
        yield Unused("live.broadcaster live.origin", "the video comes from an earlier stage")
    for host in ("broadcaster", "origin"):
        if shared.has_own_link(plan, host):
            yield Unused(f"live.{host}", f"`network` gives the {host} a link of its own")
    if shared.has_own_link(plan, "cdn"):
        yield Unused("live.cdn.switch", "`network` gives the cache a link of its own")
    if all(kind.in_browser or kind.is_real_time for kind in scenario.viewers.kinds()):
        yield Unused("live.adaptation", "players in a browser, and those of MoQ, adapt by their own rules")
    yield from _unused_in_real_time(scenario)
    if not scenario.settings(LiveSettings).broadcaster.loss:
        yield Unused("live.broadcaster.burst", "there is no loss")
    yield from shared.unused_by_viewers(scenario, plan, "live.viewer_switches")
    if engine == "model":
        yield shared.network_off_the_path()


def _unused_in_real_time(scenario: Scenario) -> Iterator[Unused]:
    protocols = scenario.viewers.protocols()
    if not protocols.intersection(REAL_TIME):
        return
    if serves_segments(scenario):
        yield Unused("video.audio", "WebRTC and MoQ viewers get no sound", partly=True)
        return
    yield Unused("video.audio", "WebRTC and MoQ viewers get no sound")
    yield Unused("video.delivery video.chunk live.cdn", "no viewer fetches segments")
    if protocols == {"webrtc"} and scenario.video.ingest.protocol == "http":
        yield Unused("video.preset video.segment", "the browser encodes for WebRTC")
        yield Unused("video.ladder", "WebRTC takes its highest rate and size as limits", partly=True)
