"""The keys that `edge` leaves out."""

from collections.abc import Iterator

from minicast.algorithms.edge.policies import COMBINATIONS, POLICY
from minicast.experiments.plan import unused as shared
from minicast.experiments.plan.plan import Plan
from minicast.experiments.scenario.fields import Unused, after_the_end
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.scenario.stage import Engine
from minicast.experiments.systems.edge.files import read_sites
from minicast.experiments.systems.edge.fleet import is_too_large
from minicast.experiments.systems.edge.settings import EdgeSettings

_ALWAYS_SEARCH = {"annealing", "genetic", "dqn"}
_MAY_CLIMB = {"priced", "greedy-swap", "optimal"}


def unused_keys(scenario: Scenario, plan: Plan, engine: Engine) -> Iterator[Unused]:
    settings = scenario.settings(EdgeSettings)
    yield from _unused_by_policies(settings)
    if plan.feeds:
        yield Unused("edge.channels.count edge.channels.sources", "the channels come from an earlier stage")
    if settings.channels.popularity:
        yield Unused("edge.channels.viewers", "`popularity` replaces it")
    if settings.channels.popularity or settings.channels.viewers:
        yield Unused("edge.channels.gamma", "the viewers are given")
    if settings.profile == "measured":
        yield Unused("edge.vmaf_spread", "VMAF is measured; give the channels `sources` that differ")
    if settings.servers.sites:
        sites = read_sites(settings.servers.sites)
        for key, column in (("radius_m", sites.radius_m), ("cpu", sites.cpu_cores), ("price", sites.price)):
            if column is not None:
                yield Unused(f"edge.servers.{key}", "a column of `sites` replaces it")
    yield from after_the_end(scenario.duration, "edge.events", [event.at for event in settings.events])
    if scenario.ends_with("edge"):
        yield from shared.unused_by_viewers(scenario, plan)
    else:
        yield Unused("viewers.*", "only the last stage of a chain has these viewers")
    if engine == "model":
        yield shared.network_off_the_path()
        if is_too_large(settings, plan):
            yield Unused("edge.servers.rate", "in a steady state, servers have unlimited links")
            yield Unused("events", "in a steady state, servers meet only `edge.events`", partly=True)
            if settings.profile != "measured":
                yield shared.PICTURES
                yield Unused("edge.channels.sources", shared.NO_PICTURES)


def _unused_by_policies(settings: EdgeSettings) -> Iterator[Unused]:
    policies = {settings.policy, *settings.compare}
    if settings.policy not in POLICY:
        return
    if "optimal" not in policies:
        yield Unused("edge.time_limit", "only the policy `optimal` has one")
    if not policies & COMBINATIONS.keys():
        yield Unused("edge.baselines", "none of the six baselines is used")
    if not policies & (_ALWAYS_SEARCH | _MAY_CLIMB):
        yield Unused("edge.effort", "these policies do not search")
    elif not policies & _ALWAYS_SEARCH:
        yield Unused("edge.effort", "these policies search only where one pass falls short", partly=True)
