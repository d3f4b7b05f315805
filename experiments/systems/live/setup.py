"""The hosts of a plain live stream."""

from random import Random

from minicast.common.errors import InputError, suggest
from minicast.experiments.plan.audience import Viewer
from minicast.experiments.plan.hosts import add_viewer_hosts, attach_host
from minicast.experiments.plan.plan import Plan
from minicast.experiments.scenario.build import uplink_shapings
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.systems.live.settings import LiveSettings
from minicast.topologies.network import Shaping

CHANNEL, BROADCASTER, ORIGIN, CDN, MOQ_RELAY = "live", "broadcaster", "origin", "cdn", "moq"
_CORE, _CELL = "core", "cell"


def add_hosts(scenario: Scenario, plan: Plan) -> list[Viewer]:
    """Adds the viewers, whom it returns; any cache; and a broadcaster and an origin, unless there are feeds."""
    settings, network = scenario.settings(LiveSettings), plan.network
    if network.switches:
        drawn = Random(f"{scenario.seed} attachment").sample(network.fixed_switches(), len(network.fixed_switches()))
        for_origin, for_broadcaster, for_viewers = drawn[0], drawn[1 % len(drawn)], drawn[2:] or drawn[-1:]
    else:
        for name in (_CORE, _CELL):
            network.add_switch(name)
        network.add_link(_CELL, _CORE, Shaping())
        for_origin, for_broadcaster, for_viewers = _CORE, _CORE, [_CELL]

    if not plan.feeds:
        if (cell := settings.broadcaster.cell) and cell not in network.media:
            fix = suggest(cell, network.media) if network.media else "Add it under network.cells."
            raise InputError(f"there is no cell '{cell}'", place="live.broadcaster.cell", fix=fix)
        down, up = uplink_shapings(settings.broadcaster, plan.notes)
        switch = network.known_switch(settings.broadcaster.switch or for_broadcaster, "live.broadcaster.switch")
        attach_host(scenario, plan, BROADCASTER, "broadcaster", switch, down, up)
        switch = network.known_switch(settings.origin.switch or for_origin, "live.origin.switch")
        attach_host(scenario, plan, ORIGIN, "origin", switch, Shaping())
    switches = [
        network.known_switch(switch, "live.viewer_switches") for switch in settings.viewer_switches or for_viewers
    ]
    viewers = plan.audience.add("live", add_viewer_hosts(scenario, plan, switches))
    if "moq" in scenario.viewers.protocols():
        beside = [link.far_end(ORIGIN).node for link in network.switch_links_of(ORIGIN)]
        attach_host(scenario, plan, MOQ_RELAY, "origin", next(iter(beside), for_origin), Shaping())
    if settings.cdn:
        switch = network.known_switch(settings.cdn.switch or switches[0], "live.cdn.switch")
        attach_host(scenario, plan, CDN, "cdn", switch, Shaping())
    return viewers
