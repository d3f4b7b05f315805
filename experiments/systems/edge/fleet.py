"""The servers and channels of a scenario, drawn from its files and its seed, as one allocation problem."""

from dataclasses import dataclass, replace
from itertools import cycle, islice
from pathlib import Path

import numpy as np

from minicast.algorithms.edge import workload
from minicast.algorithms.edge.problem import MAX_PAIRS, Flags, Floats, Problem
from minicast.common.errors import InputError
from minicast.experiments.plan.plan import Plan
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.systems.edge.files import Sites, read_popularity, read_sites
from minicast.experiments.systems.edge.settings import EdgeSettings, ServerSettings, parse_budget, parse_cpu
from minicast.media.codecs.transcode import Profile

MOST_EMULATED = 100
"""Channels, and edge servers."""
_DEFAULT_SERVERS, _DEFAULT_CHANNELS = 3, 4


@dataclass(frozen=True)
class Fleet:
    """Lists by server begin with the central one. CPU is in cores."""

    problem: Problem
    """With every channel live, and its first audience."""
    servers: list[str]
    quota_cores: Floats
    follows_cost: Flags
    """Which quotas follow what their tasks really cost: those given in tasks, under a measured profile."""
    profile: Profile
    """That of the plan: in this machine's cores if any quota is, and otherwise the same on every machine."""
    server_positions: Floats
    """Of the edge servers alone, like `radius_m`."""
    radius_m: Floats
    channels: list[str]
    channel_positions: Floats
    viewers: Floats
    """By channel."""
    shares: Floats
    """How each channel's viewers spread over the versions."""

    @property
    def can_be_emulated(self) -> bool:
        return max(len(self.channels), len(self.servers) - 1) <= MOST_EMULATED


def is_too_large(settings: EdgeSettings, plan: Plan) -> bool:
    """The opposite of `Fleet.can_be_emulated`, before the fleet is built."""
    any_draws = np.random.default_rng(0)
    counts = _server_sites(settings.servers, plan, any_draws).count, len(_viewers(settings, plan, any_draws))
    return max(counts) > MOST_EMULATED


def build_fleet(scenario: Scenario, plan: Plan, profiles: list[Profile]) -> Fleet:
    """The `profiles` are dealt to the channels in turn, and differ only in VMAF.

    Each random input has a generator of its own, so that changing one key leaves the other draws as they were.
    """
    settings, profile = scenario.settings(EdgeSettings), profiles[0]
    placing, pricing, reach, audience, homes, taste, spread, content = np.random.default_rng(scenario.seed).spawn(8)
    sites = _server_sites(settings.servers, plan, placing)
    viewers = _viewers(settings, plan, audience)
    if sites.count * len(viewers) > MAX_PAIRS:
        raise InputError(f"channels times servers may be at most {MAX_PAIRS:,}", place="edge", fix="Use fewer.")
    around = sites.positions if settings.servers.sites and sites.count else None
    positions = _channel_positions(settings.channels.sites, len(viewers), around, plan, homes)
    radius_m = _drawn(settings.servers.radius_m, sites.count, reach) if sites.radius_m is None else sites.radius_m
    # Servers are numbered from the cheapest, so that a scenario can name one that is sure to be busy.
    price = np.sort(_drawn(settings.servers.price, sites.count, pricing)) if sites.price is None else sites.price
    amounts, in_tasks = _quotas(settings, sites)
    if amounts[~in_tasks].any():
        profile = profile.on_this_machine()
    quota_cores = np.where(in_tasks, amounts * profile.cpu_cores[0] / settings.usable, amounts)
    capacity = quota_cores * settings.usable
    shares = workload.version_shares(len(viewers), len(profile.vmaf), settings.channels.taste, taste)
    variation = spread.uniform(-settings.cpu_spread, settings.cpu_spread, (len(viewers), len(profile.cpu_cores)))
    problem = Problem(
        demand=shares * (viewers / viewers.sum())[:, None],
        vmaf=_vmaf(settings, profiles, len(viewers), content),
        cpu=np.array(profile.cpu_cores) * (1 + variation),
        capacity=capacity,
        price=_prices(settings, np.r_[0.0, price], capacity),
        covers=np.c_[np.ones(len(viewers), dtype=bool), workload.coverage(positions, sites.positions, radius_m)],
        budget=0.0,
        cost_model=settings.cost_model,
    )
    budget, kind = parse_budget(settings.budget)
    return Fleet(
        problem=replace(problem, budget=budget * problem.full_cost() if kind == "share" else budget),
        servers=["central", *(f"edge{index + 1}" for index in range(sites.count))],
        quota_cores=quota_cores,
        follows_cost=in_tasks & (settings.profile == "measured"),
        profile=profile,
        server_positions=sites.positions,
        radius_m=radius_m,
        channels=[feed.channel for feed in plan.feeds] or [f"channel{index + 1}" for index in range(len(viewers))],
        channel_positions=positions,
        viewers=viewers,
        shares=shares,
    )


def _drawn(limits: list[float], count: int, generator: np.random.Generator) -> Floats:
    return generator.uniform(limits[0], limits[-1], count)


def _vmaf(settings: EdgeSettings, profiles: list[Profile], channels: int, generator: np.random.Generator) -> Floats:
    means = np.resize([profile.vmaf for profile in profiles], (channels, len(profiles[0].vmaf))).astype(float)
    if settings.profile == "measured" or not any(settings.vmaf_spread):
        return means
    return workload.varied_vmaf(means, _drawn(settings.vmaf_spread, channels, generator), generator)


def _prices(settings: EdgeSettings, given: Floats, capacity: Floats) -> Floats:
    """For a core under linear costs, and for a server under on-off."""
    if settings.cost_model == "on-off":
        return given * (capacity if settings.servers.price_for == "core" else capacity > 0)
    if settings.servers.price_for == "core":
        return given
    return np.divide(given, capacity, out=np.zeros(len(given)), where=capacity > 0)


def _noted_sites(path: Path, plan: Plan) -> Sites:
    sites = read_sites(path)
    plan.notes += [f"{path.name}: {note}" for note in sites.notes]
    return sites


def _server_sites(settings: ServerSettings, plan: Plan, generator: np.random.Generator) -> Sites:
    if settings.sites is None:
        count = _DEFAULT_SERVERS if settings.count is None else settings.count
        return Sites(workload.scattered(count, generator), None, None, None, [])
    sites = _noted_sites(settings.sites, plan)
    count = sites.count if settings.count is None else settings.count
    if count > sites.count:
        plan.notes.append(f"{settings.sites.name} has {sites.count} sites, so some hold more than one server.")
    rows = np.sort(np.resize(generator.permutation(sites.count), count))
    columns = sites.radius_m, sites.cpu_cores, sites.price
    radius_m, cpu_cores, price = (None if column is None else column[rows] for column in columns)
    return Sites(sites.positions[rows], radius_m, cpu_cores, price, [])


def _channel_positions(
    path: Path | None, count: int, around: Floats | None, plan: Plan, generator: np.random.Generator
) -> Floats:
    if path is None:
        return workload.scattered(count, generator, around)
    positions = _noted_sites(path, plan).positions
    return positions if len(positions) == count else positions[np.resize(generator.permutation(len(positions)), count)]


def _viewers(settings: EdgeSettings, plan: Plan, generator: np.random.Generator) -> Floats:
    channels = settings.channels
    count = len(plan.feeds) or channels.count
    if channels.popularity:
        popularity = read_popularity(channels.popularity)
        plan.notes += [f"{channels.popularity.name}: {note}" for note in popularity.notes]
        viewers = popularity.viewers
        if count not in (None, popularity.count):
            plan.notes.append(f"The {count} channels were drawn from {popularity.count} in {channels.popularity.name}.")
            viewers = np.resize(generator.permutation(viewers), count)
    elif channels.viewers:
        viewers = np.resize(channels.viewers, count or len(channels.viewers))
    elif channels.gamma == "density":
        viewers = workload.viewers_by_rank(count or _DEFAULT_CHANNELS)
    else:
        viewers = -np.sort(-workload.channel_viewers(count or _DEFAULT_CHANNELS, generator))
    if not viewers.any():
        fix = "Give one some, or use more channels."
        raise InputError("no channel has any viewers", place="edge.channels", fix=fix)
    return viewers


def _quotas(settings: EdgeSettings, sites: Sites) -> tuple[Floats, Flags]:
    """Each server's amount, and whether that counts tasks and not cores."""
    given = [parse_cpu(written) for written in settings.servers.cpu]
    if sites.cpu_cores is not None:
        given = [(cores, "cores") for cores in sites.cpu_cores]
    quotas = [parse_cpu(settings.central.cpu), *islice(cycle(given), sites.count)]
    return np.array([amount for amount, _ in quotas]), np.array([unit == "tasks" for _, unit in quotas])
