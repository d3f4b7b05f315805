"""The keys that `multicast` leaves out."""

from collections.abc import Iterator

from minicast.experiments.plan import unused as shared
from minicast.experiments.plan.plan import Plan
from minicast.experiments.scenario.fields import Unused, after_the_end
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.scenario.stage import Engine
from minicast.experiments.systems.multicast.settings import MulticastSettings
from minicast.experiments.systems.multicast.setup import needs_steady_state

_TAKE_A_STEP = ("dda", "dda-unprojected", "h-dda")


def unused_keys(scenario: Scenario, plan: Plan, engine: Engine) -> Iterator[Unused]:
    settings = scenario.settings(MulticastSettings)
    yield Unused("video.ladder video.preset", "multicast encodes `multicast.layers` at `multicast.height`")
    if scenario.viewers.buffer is None or scenario.viewers.latency:
        yield Unused("video.delivery", "multicast sends whole segments, so it only sets the buffer", partly=True)
    yield Unused("video.delivery video.chunk", "multicast sends whole segments")
    if settings.rate_control not in _TAKE_A_STEP:
        yield Unused("multicast.step", "only `dda` and its variants have one")
    if settings.rate_control != "shared-prices":
        yield Unused("multicast.gain", "only `shared-prices` has one")
    if settings.is_stored:
        yield Unused("viewers.catch_up viewers.max_drift", "stored video has no live edge to regain")
    elif not settings.multicasts:
        yield Unused("multicast.round multicast.headroom", "`bola` keeps no prices")
    if settings.tiles:
        yield Unused("viewers.decode", "every viewer of tiles decodes")
    if plan.feeds:
        yield Unused("multicast.videos", "the channels come from an earlier stage")
    if settings.caches.at == []:
        yield Unused("multicast.caches.size multicast.caches.eviction", "there are no caches")
    yield from after_the_end(scenario.duration, "multicast.cross_traffic", [flow.at for flow in settings.cross_traffic])
    if settings.audience is not None:
        yield Unused("multicast.arrivals", "`audience` replaces it")
        yield from after_the_end(scenario.duration, "multicast.audience", [each.joins for each in settings.audience])
    if not scenario.ends_with("multicast"):
        keys = f"viewers.count {shared.VIEWER_LINK_KEYS}" if settings.audience else "viewers.*"
        yield Unused(
            f"{keys} multicast.arrivals multicast.viewer_switches", "only the last stage of a chain has these viewers"
        )
    elif settings.audience is None or scenario.viewers.count:
        yield from shared.unused_by_viewers(scenario, plan, "multicast.viewer_switches")
    if engine == "model":
        yield shared.network_off_the_path()
        if needs_steady_state(scenario):
            yield Unused("video.source multicast.height", shared.NO_PICTURES)
            if settings.is_stored:
                yield Unused("viewers.queue", "in a steady state only the routers hold stored video back")
            else:
                yield Unused("multicast.caches.size multicast.caches.eviction", "in a steady state caches never fill")
            yield Unused("viewers.jitter viewers.uplink", "a steady state has no packets")
