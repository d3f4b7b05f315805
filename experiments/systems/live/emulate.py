"""The agents of a plain live stream."""

from dataclasses import replace

from minicast.agents.runtime.program import ShellCommand
from minicast.agents.server import cdn
from minicast.agents.server.server import HTTP_PORT
from minicast.common.errors import InputError
from minicast.experiments.plan.changes import StartAgent
from minicast.experiments.plan.plan import Plan
from minicast.experiments.plan.players import start_players
from minicast.experiments.plan.real_time import Hosts, start_channel
from minicast.experiments.plan.streams import served_feed, start_origin
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.systems.live.settings import CdnSettings, LiveSettings
from minicast.experiments.systems.live.setup import BROADCASTER, CDN, CHANNEL, MOQ_RELAY, ORIGIN, add_hosts


def emulate(scenario: Scenario, plan: Plan) -> None:
    viewers = add_hosts(scenario, plan)
    if not plan.feeds:
        start_origin(plan, ORIGIN, scenario.viewers.is_crowd)
        plan.feeds.append(start_channel(scenario, plan, CHANNEL, Hosts(BROADCASTER, ORIGIN, MOQ_RELAY)))
    if settings := scenario.settings(LiveSettings).cdn:
        _start_cache(scenario, plan, settings)
    start_players(scenario, plan, viewers)


def _start_cache(scenario: Scenario, plan: Plan, settings: CdnSettings) -> None:
    """It takes over the feeds, which are all on one origin."""
    if plan.engine == "model":
        raise InputError("the model runs no real cache", place="live.cdn", fix="Use `minicast run`.")
    if stage := next((each.key for each in scenario.written_stages() if each.is_tailored), None):
        fix = "Leave it out, or use it after `relay` or `edge`."
        raise InputError(f"`{stage}` delivers the video in a way of its own", place="live.cdn", fix=fix)
    origin, command = plan.feeds[0].host, ShellCommand(settings.run, settings.folder) if settings.run else None
    config = cdn.CdnConfig(origin, f"{plan.network.address(origin)}:{HTTP_PORT}", command)
    plan.at(0, StartAgent(CDN, CDN, cdn.main, config, is_early=True))
    for index, feed in enumerate(plan.feeds):
        cached = served_feed(plan, feed.channel, CDN, feed.tracks)
        plan.feeds[index] = replace(cached, endpoints={**feed.endpoints, **cached.endpoints})
