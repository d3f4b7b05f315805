"""The points of the paper's sweeps, and instances of its set-up, drawn from the shipped `edge-paper` scenario."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from minicast.algorithms.edge.ladders import LADDERS
from minicast.algorithms.edge.problem import CostModel, Problem
from minicast.experiments.plan.plan import Plan
from minicast.experiments.reproduce.public_data import PublicData
from minicast.experiments.scenario.load import load_scenario, parse_setting
from minicast.experiments.systems.edge.setup import build_edge

COST_MODELS: tuple[CostModel, ...] = ("linear", "on-off")
PAPER_CHANNELS = 6000
_TASTES = {"HVP": "high", "LVP": "low", "RVP": "random"}


class Point(NamedTuple):
    """The defaults are the paper's."""

    cost_model: CostModel = "linear"
    budget_pct: int = 50
    channels: int = PAPER_CHANNELS
    servers: int = 100
    taste: str = "MVP"
    ladder: str = "zencoder"

    def settings(self) -> list[str]:
        """For all but the costs. What MVP means is left to the scenario."""
        rates = ", ".join(f"{kbps}kbit" for kbps in LADDERS[self.ladder])
        taste = [f"edge.channels.taste={_TASTES[self.taste]}"] if self.taste in _TASTES else []
        counts = f"edge.channels.count={self.channels}", f"edge.servers.count={self.servers}"
        return [f"video.ladder=[{rates}]", *counts, *taste]


class Sweep(NamedTuple):
    field: str
    label: str
    values: Sequence[int | str]

    def points(self, cost_models: Sequence[CostModel] = COST_MODELS) -> list[Point]:
        return [Point(model)._replace(**{self.field: value}) for model in cost_models for value in self.values]  # type: ignore[arg-type]

    def at(self, value: int | str) -> list[Point]:
        return self._replace(values=[value]).points()


BUDGETS = Sweep("budget_pct", "Budget (%)", (20, 30, 40, 50, 60))
CHANNELS = Sweep("channels", "Channels", (2000, 4000, 6000, 8000, 10_000))
SERVERS = Sweep("servers", "Edge servers", (50, 75, 100, 125, 150))
TASTES = Sweep("taste", "Popularity of versions", ("HVP", "MVP", "LVP", "RVP"))
BITRATES = Sweep("ladder", "Ladder", tuple(LADDERS))
DAY = Sweep("channels", "Channels, at the day's trough and peak", (4200, 6000))


def small_points(budget_pct: int) -> list[Point]:
    """Of Table 7."""
    return [Point(model, budget_pct, count, servers=10) for model in COST_MODELS for count in (100, 200, 300, 400)]


def paper_problem(data: PublicData, seed: int, *settings: str) -> Problem:
    """Under linear costs, with a budget for everything."""
    files = {"edge.servers.sites": data.sites, "edge.channels.sites": data.users}
    written = [f"{key}={paths[0]}" for key, paths in files.items() if paths]
    written += [f"seed={seed}", "edge.budget=100%", *settings]
    scenario = load_scenario("edge-paper", [parse_setting(setting) for setting in written])
    return build_edge(scenario, Plan(scenario)).fleet.problem


def with_costs(linear: Problem, cost_model: CostModel, budget_share: float) -> Problem:
    """Under on-off a server costs what it would when full."""
    price = linear.price * (1 if cost_model == "linear" else linear.capacity)
    return replace(linear, cost_model=cost_model, price=price, budget=budget_share * linear.full_cost())


def in_groups(problem: Problem, size: int) -> Problem:
    """Channels of neighbouring rank become one, which is like the first but has the viewers and CPU of all."""
    starts = np.arange(0, len(problem.cpu), size)
    totals, sizes = problem.demand.sum(axis=1), np.diff(starts, append=len(problem.cpu))
    demand = problem.demand[starts] * (np.add.reduceat(totals, starts) / totals[starts])[:, None]
    cpu = problem.cpu[starts] * sizes[:, None]
    return replace(problem, demand=demand, vmaf=problem.vmaf[starts], cpu=cpu, covers=problem.covers[starts])
