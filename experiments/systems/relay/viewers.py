"""The viewers at the relay's origin."""

import math
from collections.abc import Callable
from itertools import cycle, islice

from minicast.common.errors import InputError
from minicast.experiments.plan.hosts import add_viewer_hosts
from minicast.experiments.plan.plan import Feed, Plan
from minicast.experiments.plan.players import stock_player
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.systems.relay.setup import ORIGIN, RelaySetup


def later_audience(scenario: Scenario) -> str | None:
    """The last stage of a chain, if it starts viewer1 and so on itself."""
    last = scenario.stages()[-1]
    return last.key if last.key != "relay" and last.group == "viewer" else None


def _deal_channels(setup: RelaySetup, viewers: int) -> list[int]:
    """The row of the channel that each watches. Publishers come first: they are there to be watched."""
    order = sorted(setup.most_popular_first(), key=lambda row: row not in setup.publishers)
    stated, others = setup.stated_viewers, [row for row in order if row not in setup.stated_viewers]
    rest = viewers - sum(stated.values())
    if rest < 0 or (rest and not others):
        cause = f"the channels' `viewers` add up to {viewers - rest}, but there are {viewers}"
        raise InputError(cause, place="viewers.count", fix="Make the two agree, or leave a channel without a number.")
    return [*(row for row in order for _ in range(stated.get(row, 0))), *islice(cycle(others), rest)]


def start_viewers(scenario: Scenario, plan: Plan, setup: RelaySetup, feed_of: Callable[[int], Feed]) -> set[int]:
    """Returns the rows of the channels that they watch."""
    if not setup.settings.watch:
        return set()
    if stage := later_audience(scenario):
        plan.notes.append(f"The viewers are those of `{stage}`, so `relay.watch` adds none at the origin.")
        return set()
    viewers = plan.audience.add("relay", add_viewer_hosts(scenario, plan, [plan.network.switch_of(ORIGIN)]))
    rows = _deal_channels(setup, len(viewers))
    for viewer, row in zip(viewers, rows, strict=True):
        opens_s = float(setup.opens_s[row])
        plan.at(opens_s, stock_player(scenario, plan, viewer, feed_of(row), ((opens_s, math.inf),)))
    return set(rows)
