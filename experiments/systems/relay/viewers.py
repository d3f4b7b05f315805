"""The viewers at the relay's origin."""

from collections.abc import Callable

from minicast.experiments.plan.hosts import add_viewer_hosts
from minicast.experiments.plan.plan import Feed, Plan
from minicast.experiments.plan.streams import player_config, start_player
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.systems.relay.setup import ORIGIN, RelaySetup


def start_viewers(scenario: Scenario, plan: Plan, setup: RelaySetup, feed_of: Callable[[int], Feed]) -> set[int]:
    """Returns the rows of the channels that they watch. Publishers come first: they are there to be watched."""
    if not setup.settings.watch:
        return set()
    if (last := scenario.stages()[-1]).key != "relay" and last.group == "viewer":  # it starts viewer1 and so on itself
        plan.notes.append(f"The viewers are those of `{last.key}`, so `relay.watch` adds none at the origin.")
        return set()
    order = sorted(setup.most_popular_first(), key=lambda row: row not in setup.publishers)
    viewers = plan.audience.add("relay", add_viewer_hosts(scenario, plan, [plan.network.switch_of(ORIGIN)]))
    for index, viewer in enumerate(viewers):
        row = order[index % len(order)]
        plan.at(float(setup.opens_s[row]), start_player(viewer, player_config(scenario, viewer, feed_of(row))))
    return set(order[: len(viewers)])
