"""A day of channels that open and close, minute by minute, under a planner and a rule for newcomers."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from minicast.algorithms.relay.bandit import PLAIN, Bandit
from minicast.algorithms.relay.placement import Room
from minicast.algorithms.relay.problem import Floats, Indices
from minicast.algorithms.relay.synthetic import play
from minicast.experiments.systems.relay.paper.assumptions import Setting
from minicast.experiments.systems.relay.paper.setup import network, plan

PEAK_HOUR = 22
_MINUTES = 24 * 60
_CHANNEL_MINUTES = 32
_PEAK_OVER_TROUGH = 1.87
_LIVE_AT_PEAK = 1 / 3


class Scheme(NamedTuple):
    planner: str
    period_minutes: int = 30
    """It divides an hour."""
    newcomers: Literal["direct", "ucb", "whole path"] = "direct"
    """How a channel is sent until a plan includes it."""


def _draw_lives(broadcasters: int, seed: int) -> NDArray[np.bool_]:
    """By minute and broadcaster. A channel's mean length, and the peak's hour and height, are those of the trace."""
    random = np.random.default_rng([seed, 2])
    swing = np.cos(2 * np.pi * (np.arange(_MINUTES) - 60 * PEAK_HOUR) / _MINUTES)
    shares = _LIVE_AT_PEAK * np.interp(swing, (-1, 1), (1 / _PEAK_OVER_TROUGH, 1))
    live = [random.random(broadcasters) < shares[0]]
    for share in shares[1:]:
        chance = np.where(live[-1], 1, share / (1 - share)) / _CHANNEL_MINUTES
        live.append(live[-1] ^ (random.random(broadcasters) < chance))
    return np.array(live)


class Day:
    """One network with every broadcaster, live or not. It keeps its plans, which schemes share."""

    def __init__(self, peak_channels: int, relays: int, seed: int, setting: Setting) -> None:
        drawn = network(round(peak_channels / _LIVE_AT_PEAK), relays, seed, setting.recipe)
        self.problem = replace(drawn.cost, capacity=drawn.cost.capacity * _LIVE_AT_PEAK)
        self.delay_s, self.seed, self._setting = drawn.delay_s, seed, setting
        self.live = _draw_lives(self.problem.broadcasters, seed)
        self._plans: dict[tuple[str, int], Indices] = {}

    def plan(self, planner: str, minute: int) -> Indices:
        """For those that are live."""
        if (planner, minute) not in self._plans:
            present = self.problem.only(np.flatnonzero(self.live[minute]))
            self._plans[planner, minute] = plan(present, planner, self._setting)
        return self._plans[planner, minute]


class _Newcomers:
    """Any server has room for every stream, so a direct path is never refused."""

    def __init__(self, day: Day, rule: str, setting: Setting) -> None:
        self._problem, self._rule, self._setting = day.problem, rule, setting
        self._seed, self._random = day.seed, np.random.default_rng([day.seed, 3])
        self._bandits: dict[int, tuple[Bandit, Indices, Floats]] = {}
        """Each with its options, and what their first hops cost."""

    def _option(self, row: int) -> int:
        """One round of Algorithm 2, which sees only the first hop."""
        if row not in self._bandits:
            problem, setting = self._problem, self._setting
            nearest = problem.relay_cost[row].argsort()[: setting.relays_tried]
            direct = (
                problem.direct_cost[row].mean() if setting.unplanned == "random" else problem.direct_cost[row].min()
            )
            options, costs = np.append(nearest + 1, 0), np.append(problem.relay_cost[row, nearest], direct)
            # Otherwise a bandit would meet its best first hop first, which it cannot know.
            order = self._random.permutation(len(options))
            self._bandits[row] = Bandit(PLAIN), options[order], costs[order]
            play(self._bandits[row][0], costs[order], setting.earlier_channels, self._random)
        bandit, options, costs = self._bandits[row]
        return int(options[play(bandit, costs, 1, self._random)[0]])

    def direct(self, rows: Indices, minute: int) -> Indices:
        """The same for every scheme."""
        if self._setting.unplanned == "cheapest":
            return self._problem.direct_cost[rows].argmin(axis=1)
        return np.random.default_rng([self._seed, 4, minute]).integers(self._problem.servers, size=len(rows))

    def path(self, row: int, direct: int, room: Room) -> int:
        """Phase II: the relay takes its cheapest link with room. One whose relay is full goes direct."""
        problem, servers = self._problem, self._problem.servers
        if self._rule == "whole path":
            scores = problem.path_costs(np.array([row]))[0]
        elif option := self._option(row):
            scores = np.full(len(problem.server_of), np.inf)
            scores[option * servers : (option + 1) * servers] = problem.onward_cost[option - 1]
        else:
            return direct
        return direct if (path := room.best_path(row, scores)) is None else path


def assignments(day: Day, scheme: Scheme, setting: Setting, hours: Sequence[int]) -> Indices:
    """The paths by minute of these hours and broadcaster, which mean nothing for one that is not live."""
    problem, newcomers, chooses = day.problem, _Newcomers(day, scheme.newcomers, setting), scheme.newcomers != "direct"
    room, paths, history = Room(problem), np.zeros(problem.broadcasters, dtype=np.intp), []
    for minute in _minutes(hours):
        live = day.live[minute]
        if minute % scheme.period_minutes == 0:
            rows = np.flatnonzero(live)
            paths[rows] = day.plan(scheme.planner, minute)
            room = Room(problem, zip(rows.tolist(), paths[rows].tolist(), strict=True) if chooses else ())
        else:
            opened, closed = np.flatnonzero(live & ~day.live[minute - 1]), np.flatnonzero(day.live[minute - 1] & ~live)
            paths[opened] = newcomers.direct(opened, minute)
            for row in closed.tolist() if chooses else ():
                room.take(row, paths[row], -1)
            for row in opened.tolist() if chooses else ():
                paths[row] = newcomers.path(row, int(paths[row]), room)
                room.take(row, paths[row])
        history.append(paths.copy())
    return np.array(history)


def _minutes(hours: Sequence[int]) -> list[int]:
    return [60 * hour + minute for hour in hours for minute in range(60)]


def rebuffers(latency_ms: Floats) -> Floats:
    """The paper's equation 1, which is negative below 108 ms."""
    return np.maximum(0, 0.6087 * latency_ms - 65.5734)


def replay(day: Day, scheme: Scheme, setting: Setting, hours: Sequence[int]) -> Floats:
    """Two rows, by hour: the cost, and the estimated rebuffers of all live channels. Both are means over its minutes.

    Every hour begins with a plan, so it can be replayed without those before it.
    """
    everyone, live = np.arange(day.problem.broadcasters), day.live[_minutes(hours)]
    paths = assignments(day, scheme, setting, hours)
    costs, delays_s = (each.path_costs(everyone)[everyone, paths] * live for each in (day.problem, day.delay_s))
    by_minute = np.array([costs @ day.problem.popularity, rebuffers(1000 * delays_s).sum(axis=1)])
    return by_minute.reshape(2, -1, 60).mean(axis=2)
