"""The `brokerage:` section."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Annotated, Literal

from pydantic import Field, field_validator, model_validator

from minicast.algorithms.brokerage.buyer import Pace
from minicast.algorithms.brokerage.market import LOT_BPS
from minicast.algorithms.brokerage.policies import method_of
from minicast.algorithms.brokerage.problem import BuyingTerms, log_satisfaction
from minicast.common.errors import InputError
from minicast.common.units import format_rate
from minicast.experiments.scenario.fields import Duration, Name, PolicyName, Rate, Section, Share, Unused, default
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.scenario.traces import TraceSettings, unused_beyond_rates

Money = Annotated[float, Field(ge=0, le=1e15)]


class LenderSettings(Section):
    """Idle users who are alike."""

    count: Annotated[int, Field(ge=0, le=1000)] = 1
    offer: Rate = default("500kbit")
    """The most that each lends."""
    rate: Rate | None = None
    """Of each one's cellular link. By default, twice the offer."""
    trace: TraceSettings | None = None
    """Replaces the rate. After the first, each lender enters it at a point drawn from the seed."""
    joins: Duration = default("0s")
    leaves: Duration | None = None
    """When they vanish, without warning."""

    @model_validator(mode="after")
    def _check(self) -> "LenderSettings":
        if self.offer < LOT_BPS:
            raise ValueError(f"an offer under {format_rate(LOT_BPS)} is never sold. Raise it")
        if self.leaves is not None and self.leaves <= self.joins:
            raise ValueError("a lender cannot leave before it joins. Put `leaves` after `joins`")
        return self

    def unused(self) -> Iterator[Unused]:
        if self.trace:
            yield Unused("rate", "`trace` replaces it")
            yield unused_beyond_rates("a lender")


class RegionSettings(Section):
    name: Annotated[Name, Field(max_length=40)]
    stay: Duration = default("10s")
    """How long a viewer is here before it moves to the next region."""
    pool_price: Money = 1
    """For a megabyte from a lender."""
    cloudlet_price: Money = 2
    """For a megabyte from the cloudlet."""
    cloudlet_rate: Rate = default("100Mbit")
    """Of the cloudlet's wired link. Policies take it to be ample."""
    lenders: list[LenderSettings] = default([])

    @property
    def cloudlet(self) -> str:
        return f"{self.name}-cloudlet"

    @field_validator("stay")
    @classmethod
    def _check_stay(cls, seconds: float) -> float:
        if seconds < 1:
            raise ValueError("a viewer stays in a region for at least 1s")
        return seconds


class ChurnSettings(Section):
    """Every lender comes and goes, for exponential times drawn from the seed."""

    stay: Duration
    """The mean time for which a lender is present."""
    away: Duration

    @model_validator(mode="after")
    def _check(self) -> "ChurnSettings":
        if min(self.stay, self.away) < 1:
            raise ValueError("lenders stay, and stay away, for at least 1s on average")
        return self


class BrokerageSettings(Section):
    policy: PolicyName = "online"
    """How a viewer picks each segment's level. Offline policies see the traces and the route in advance."""
    budget_per_minute: Money = 6
    """For each viewer, in the money of the prices."""
    budget: Money | None = None
    """For each viewer over the whole run. It replaces `budget_per_minute`."""
    hard_cap: bool = False
    """Whether the broker refuses what could take a bill over the budget. Always so for `optimal`, `dp` and `greedy`."""
    currency: Annotated[str, Field(max_length=20)] = "cents"
    """A label for the report."""
    max_step: Annotated[int, Field(ge=0, le=1000)] = 1
    """The switch bound: how many levels one segment may differ from the last."""
    min_level: Annotated[int, Field(ge=1)] = 1
    """The lowest level that a viewer may take, counted from 1."""
    satisfaction: list[Annotated[float, Field(ge=0, le=1e9)]] | None = None
    """One value for each rung. By default, the logarithm of its bitrate over the lowest."""
    headroom: Share = default("30%")
    """How much faster than it plays a segment should arrive."""
    knows: Literal["past", "current-slot"] = "past"
    """What an online policy knows of the viewer's own link. The paper assumes the current slot."""
    v: Annotated[float, Field(ge=0, le=1e30)] | None = None
    """The online policies' weight on satisfaction. By default it follows from the budget."""
    cost_unit: Annotated[float, Field(ge=1e-15)] | None = None
    """What the dynamic programme rounds costs up to. By default it follows from the budget."""
    transport: Literal["auto", "mptcp", "ranges"] = "auto"
    """How a viewer joins its paths. `auto` is MPTCP where the kernel and iproute2 have it, and else range requests."""
    buyers: Annotated[int, Field(ge=1, le=1000)] | None = None
    """By default, `viewers.count`."""
    cellular_median: Annotated[Rate, Field(gt=0)] = default("700kbit")
    """Of the traces that are generated when `viewers` gives neither a trace nor a rate."""
    stagger: Duration = default("0s")
    """How much further along the route each viewer is than the one before."""
    regions: Annotated[list[RegionSettings], Field(min_length=1, max_length=100)] = default(
        [{"name": "town", "lenders": [{"count": 3}]}]
    )
    """The route, which repeats."""
    churn: ChurnSettings | None = None
    switch: str | None = None
    """Where the regions are attached. By default, at the switch of the feed's server."""

    @field_validator("satisfaction")
    @classmethod
    def _check_satisfaction(cls, values: list[float] | None) -> list[float] | None:
        if any(later <= earlier for earlier, later in pairwise(values or [])):
            raise ValueError("satisfaction must rise from each rung to the next")
        return values

    @field_validator("regions")
    @classmethod
    def _check_regions(cls, regions: list[RegionSettings]) -> list[RegionSettings]:
        if len({region.name.casefold() for region in regions}) < len(regions):
            raise ValueError("two regions have the same name. Give each its own")
        return regions


def pace_of(scenario: Scenario) -> Pace:
    return Pace(scenario.video.segment, scenario.settings(BrokerageSettings).headroom)


def terms_of(scenario: Scenario) -> BuyingTerms:
    settings = scenario.settings(BrokerageSettings)
    bitrates = scenario.offered_bps()
    rungs = f"video.ladder has {len(bitrates)} rungs"
    if settings.min_level > len(bitrates):
        raise InputError(f"{rungs}, so no level {settings.min_level}", place="brokerage.min_level", fix="Lower it.")
    if settings.satisfaction is not None and len(settings.satisfaction) != len(bitrates):
        raise InputError(rungs, place="brokerage.satisfaction", fix="Give one value for each.")
    return BuyingTerms(
        bitrates,
        tuple(settings.satisfaction or log_satisfaction(bitrates)),
        settings.budget_per_minute * scenario.duration / 60 if settings.budget is None else settings.budget,
        pace_of(scenario).slots_in(scenario.duration),
        settings.max_step,
        settings.min_level - 1,
    )


def cap_of(scenario: Scenario) -> float | None:
    """A schedule that promises to keep the budget is held to it, since real segments differ from their bitrate."""
    settings = scenario.settings(BrokerageSettings)
    return terms_of(scenario).budget if settings.hard_cap or method_of(settings.policy).keeps_budget else None


def foresight_note(settings: BrokerageSettings) -> str | None:
    if method_of(settings.policy).offline:
        return f"'{settings.policy}' is an offline policy: it saw the traces, the route and the lenders in advance."
    if settings.knows == "current-slot":
        return "Viewers were told their own link's rate in each slot before it began, as no real viewer is."
    return None
