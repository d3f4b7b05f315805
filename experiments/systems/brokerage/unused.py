"""The keys that `brokerage` leaves out."""

from collections.abc import Iterator

from minicast.algorithms.brokerage.policies import method_of
from minicast.experiments.plan import unused as shared
from minicast.experiments.plan.plan import Plan
from minicast.experiments.scenario.fields import Unused
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.scenario.stage import Engine
from minicast.experiments.systems.brokerage.settings import BrokerageSettings


def unused_keys(scenario: Scenario, plan: Plan, engine: Engine) -> Iterator[Unused]:
    settings = scenario.settings(BrokerageSettings)
    yield from _unused_by_policy(settings)
    if settings.budget is not None:
        yield Unused("brokerage.budget_per_minute", "`budget` replaces it")
    if settings.buyers:
        yield Unused("viewers.count", "`brokerage.buyers` replaces it")
    if scenario.viewers.gives_rate:
        yield Unused("brokerage.cellular_median", "`viewers` gives a rate or a trace")
    if len(settings.regions) == 1:
        yield Unused("brokerage.stagger brokerage.regions.*.stay", "there is only one region")
    elif (settings.buyers or scenario.viewers.count) == 1:
        yield Unused("brokerage.stagger", "there is only one buyer")
    if engine == "model":
        yield Unused("brokerage.transport", "the model has no MPTCP")
        yield shared.network_off_the_path()


def _unused_by_policy(settings: BrokerageSettings) -> Iterator[Unused]:
    method = method_of(settings.policy)
    if settings.policy not in ("online", "online-unbounded", "online-published"):
        yield Unused("brokerage.v", "only the online policies have it")
    if settings.policy not in ("dp", "dp-published"):
        yield Unused("brokerage.cost_unit", "only the dynamic programme has it")
    if method.offline:
        yield Unused("brokerage.knows", "an offline policy knows everything")
    if method.keeps_budget:
        yield Unused("brokerage.hard_cap", "this policy is always held to the budget")
    if not method.bounded:
        reason = "this policy has no switch bound, but the optimum beside it has"
        yield Unused("brokerage.max_step", reason, partly=True)
