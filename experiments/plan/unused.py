"""The keys that several stages leave out for the same reasons."""

from collections.abc import Iterator

from minicast.experiments.plan.plan import Plan
from minicast.experiments.scenario.fields import Unused
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.scenario.viewers import MOST_FOLLOWED
from minicast.topologies.simulated.congestion import CONTROLS

VIEWER_LINK_KEYS = " ".join(
    f"{section}.{key}"
    for section in ("viewers", "viewers.groups.*")
    for key in ("rate", "trace", "stagger", "same_trace", "uplink", "delay", "jitter", "loss", "queue", "cell")
)
NO_PICTURES = "a steady state has no pictures"
PICTURES = Unused("video.source video.codec video.preset video.ladder.*.height", NO_PICTURES)
_LINKS = (
    "network.links.*",
    "network.links.*.down",
    "network.links.*.up",
    "viewers",
    "viewers.groups.*",
    "live.broadcaster",
)


def unused_by_model(scenario: Scenario) -> Iterator[Unused]:
    """Whatever the stages."""
    yield Unused("commands", "the model runs no commands")
    yield Unused("network.backend network.offload network.flows", "the model has no real switches or packets")
    yield Unused("network.ecn", "the model's queues mark no packets")
    yield Unused("video.audio", "the model has no sound")
    yield Unused("video.ahead", "the model's encoders never lack a core")
    exact = (f"{each}.trace.exact" for each in (*_LINKS, "brokerage.regions.*.lenders.*"))
    yield Unused(" ".join(exact), "the model follows a trace's rate in each 100 ms")
    if scenario.viewers.count + sum(event.viewers or 0 for event in scenario.events) <= MOST_FOLLOWED:
        yield Unused("viewers.decode viewers.groups.*.decode", "the model measures the latency of all viewers")
    controls = {"network.congestion_control": scenario.network.congestion_control}
    for index, host in enumerate(scenario.network.hosts):
        controls[f"network.hosts.{index}.congestion_control"] = host.congestion_control or "cubic"
    if unknown := [key for key, name in controls.items() if name not in CONTROLS]:
        yield Unused(" ".join(unknown), "the model's TCP is CUBIC, unless it is Reno")


def network_off_the_path() -> Unused:
    parts = ("topology", "hosts", "switches", "cells", "links", "mobiles", "congestion_control")
    reason = "the model runs no commands, so only the stages' own hosts and traffic use the network"
    return Unused(" ".join(f"network.{part}" for part in parts), reason, partly=True)


def has_own_link(plan: Plan, host: str) -> bool:
    return host in plan.network.hosts and bool(plan.network.links_of(host))


def unused_by_viewers(scenario: Scenario, plan: Plan, switch_keys: str = "") -> Iterator[Unused]:
    """For a stage that adds viewer1, viewer2 and so on."""
    if not scenario.viewers.count:
        keys = "protocol", "http", "player", "latency", "buffer", "catch_up", "max_drift", "decode", "groups"
        players = " ".join(f"viewers.{key}" for key in keys)
        yield Unused(f"{VIEWER_LINK_KEYS} {players} {switch_keys}", "there are no viewers")
    elif all(has_own_link(plan, f"viewer{index + 1}") for index in range(scenario.viewers.count)):
        yield Unused(f"{VIEWER_LINK_KEYS} {switch_keys}", "`network` gives every viewer a link of its own")
    elif {kind.cell for kind in scenario.viewers.kinds()} <= {c.name for c in scenario.network.cells if c.switch}:
        yield Unused(switch_keys, "the viewers join their cell's switch")
