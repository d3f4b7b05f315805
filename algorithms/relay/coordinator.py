"""The controller's side: a plan for the live broadcasters, and the candidates that each may choose among.

Room is set aside for every candidate, so no limit is exceeded whatever the broadcasters choose. A relay that picks the
server itself checks the limits again.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from minicast.algorithms.relay.events import RelayPlan, RelayUsage
from minicast.algorithms.relay.own import ask_for_plan
from minicast.algorithms.relay.placement import Room, count_displaced, decreasing
from minicast.algorithms.relay.planners import SMALL_PATHS, solve
from minicast.algorithms.relay.policy import RelayPolicy
from minicast.algorithms.relay.priced import find_prices
from minicast.algorithms.relay.problem import Floats, Indices, Problem, Solution
from minicast.common.protocols.steering import Advice, delegated

NO_PATH = -1
_LOGGED_PATHS = 200
# Dearer than any working hop, but finite: a broadcaster that has barred everything still needs a path.
_BARRED_COST = 1e5


@dataclass(frozen=True, eq=False)
class Situation:
    """All that the controller knows, for every broadcaster, live or not."""

    problem: Problem
    live: NDArray[np.bool_]
    using: Indices
    """The path of the latest upload, or `NO_PATH`."""
    barred: Mapping[int, Sequence[int]] = field(default_factory=dict)
    now_s: float = 0.0


@dataclass(frozen=True, eq=False)
class Assignment:
    problem: Problem
    """As probed, with those that are not live sending nothing."""
    planned: Indices
    """`NO_PATH` for one that is not live, or for which there is no room."""
    advice: dict[int, Advice]
    solved: NDArray[np.bool_]
    """Those whose path a planner chose."""
    optimum: float | None = None
    """The least possible cost or, unless `exact`, a bound below it. None if there is no assignment."""
    exact: bool = False
    obstacle: str | None = None
    """Why the planner gave no answer, so that the earlier plan stays."""

    def _costs(self, paths: Indices) -> tuple[float | None, float | None, bool]:
        """The cost of these paths and the optimum, both per viewer, and whether the optimum is exact."""
        weights, viewers = self.problem.popularity * (paths != NO_PATH), self.problem.popularity.sum()
        costs, weights = self.problem.costs_of(np.maximum(paths, 0))[weights > 0], weights[weights > 0]
        cost_ms = float(np.average(costs, weights=weights)) if len(costs) and costs.max() < np.inf else None
        optimum_ms = float(self.optimum / viewers) if self.optimum is not None and viewers else None
        return cost_ms, optimum_ms, self.exact

    def plan_event(self) -> RelayPlan:
        displaced = (
            count_displaced(self.problem, self.planned) if (self.problem.load != self.problem.bitrate).any() else None
        )
        return RelayPlan(*self._costs(self.planned), self.planned[:_LOGGED_PATHS].tolist(), self.obstacle, displaced)

    def usage_event(self, using: Indices, capacity: Floats, server_limit: Floats) -> RelayUsage:
        """What the paths in use cost by this decision's probes, and how full they make things."""
        problem, sending = self.problem, np.flatnonzero(using != NO_PATH)
        on_paths, on_servers = problem.only(sending).usage(using[sending])
        on_links = on_paths[problem.servers :].reshape(problem.capacity.shape)
        return RelayUsage(
            *self._costs(using),
            direct_bps=float(on_paths[: problem.servers].sum()),
            relay_bps=on_links.sum(axis=1).tolist(),
            server_bps=on_paths.reshape(-1, problem.servers).sum(axis=0).tolist(),
            fullest_link=float((on_links / capacity).max(initial=0)),
            fullest_server=float((on_servers / server_limit).max()),
            server_load_bps=on_servers.tolist(),
        )


def _silence_absent(problem: Problem, live: NDArray[np.bool_]) -> Problem:
    """The absent keep their rows, so that a seeded planner draws the same for the others whoever is live."""
    popularity, bitrate, load = problem.popularity * live, problem.bitrate * live, problem.load * live
    direct_cost = np.where(live[:, None], problem.direct_cost, 0.0)
    return replace(problem, popularity=popularity, bitrate=bitrate, load=load, direct_cost=direct_cost)


def _avoid_barred(problem: Problem, barred: Mapping[int, Sequence[int]]) -> Problem:
    """Makes barred hops dear. Probes would not: a throttled relay answers them well once everyone has left it."""
    if not any(barred.values()):
        return problem
    direct_cost, relay_cost = problem.direct_cost.copy(), problem.relay_cost.copy()
    for broadcaster, paths in barred.items():
        for option, server in (divmod(path, problem.servers) for path in paths):
            costs, hop = (relay_cost, option - 1) if option else (direct_cost, server)
            costs[broadcaster, hop] = max(costs[broadcaster, hop], _BARRED_COST)
    return replace(problem, direct_cost=direct_cost, relay_cost=relay_cost)


def _reachable(problem: Problem) -> NDArray[np.bool_]:
    working_relays = np.isfinite(problem.onward_cost).any(axis=1)
    return np.isfinite(np.hstack([problem.direct_cost, problem.relay_cost[:, working_relays]])).any(axis=1)


def _admit(problem: Problem, planned: Indices, live: NDArray[np.bool_]) -> Room:
    """Gives those without a path the cheapest server with room, through a relay only if they can reach none."""
    room = Room(problem, ((row, path) for row, path in enumerate(planned.tolist()) if path != NO_PATH))
    for broadcaster, scores in problem.each(np.flatnonzero(live & (planned == NO_PATH)), problem.path_costs):
        scores[problem.servers :] += 2 * _BARRED_COST
        if (path := room.best_path(broadcaster, scores)) is not None:
            room.take(broadcaster, path)
            planned[broadcaster] = path
    return room


class _Shortlists:
    """One path for each of a few relays, and a direct one. Broadcasters take turns, the most popular first."""

    def __init__(self, problem: Problem, room: Room, planned: Indices, rows: Indices, first_hop: bool) -> None:
        self._problem, self._room, self._first_hop = problem, room, first_hop
        self._rows = rows[decreasing(problem.popularity[rows])]
        self.paths = {row: [int(planned[row])] for row in rows.tolist()}

    def _add_best(self, row: int, paths: Indices, scores: Floats) -> None:
        problem, room, held = self._problem, self._room, self.paths[row]
        has_server = np.zeros(problem.servers, dtype=bool)
        has_server[[path % problem.servers for path in held]] = True
        server_fits = has_server | (room.servers >= problem.load[row])
        fits = (room.paths[paths] >= problem.bitrate[row]) & server_fits[problem.server_of[paths]]
        scores = np.where(fits, scores, np.inf)
        best = scores.argmin()
        if scores[best] < _BARRED_COST:
            path = int(paths[best])
            held.append(path)
            room.paths[path] -= problem.bitrate[row]
            if not has_server[path % problem.servers]:
                room.servers[path % problem.servers] -= problem.load[row]

    def keep(self, using: Indices) -> None:
        """A broadcaster that has chosen a path of its own keeps it while there is room."""
        costs = self._problem.costs_of(np.maximum(using, 0))
        for row in self._rows.tolist():
            if using[row] not in (NO_PATH, self.paths[row][0]):
                self._add_best(row, using[row : row + 1], costs[row : row + 1])

    def add_direct(self, planned_costs: Floats) -> None:
        servers = self._problem.servers
        for row in self._rows.tolist():
            usable = self.paths[row][1:] if planned_costs[row] >= _BARRED_COST else self.paths[row]
            if min(usable, default=servers) >= servers:
                self._add_best(row, np.arange(servers), self._problem.direct_cost[row])

    def add_relay(self, longest: int) -> None:
        problem = self._problem
        # The hop onward only decides among one relay's servers.
        ranked = replace(problem, onward_cost=problem.onward_cost * 1e-6) if self._first_hop else problem
        for rows in problem.blocks(self._rows):
            has_room = self._room.paths[problem.servers :] >= problem.bitrate[rows].min()
            open_paths = problem.servers + np.flatnonzero(has_room)
            if not len(open_paths):
                continue
            for row, scores in zip(rows.tolist(), ranked.path_costs(rows), strict=True):
                if len(self.paths[row]) < longest:
                    for path in self.paths[row]:
                        scores.reshape(-1, problem.servers)[path // problem.servers] = np.inf
                    self._add_best(row, open_paths, scores[open_paths])


@dataclass(frozen=True)
class Coordinator:
    policy: RelayPolicy
    candidates: int
    """The most that one broadcaster is offered, its planned path included."""
    seed: int
    relays_choose: bool = False
    """Whether a relay picks the server for a channel that no plan includes."""

    def decide(self, situation: Situation, earlier: Assignment | None, replan: bool) -> Assignment:
        """Without `replan` the plan stands: only newcomers are admitted, and the candidates are renewed."""
        live = situation.live & _reachable(situation.problem)
        probed = _silence_absent(situation.problem, live)
        problem = _avoid_barred(probed, situation.barred)
        planned = np.where(live, earlier.planned if earlier else NO_PATH, NO_PATH)
        solved = live & (earlier.solved if earlier else False)
        solution = Solution(None)
        if replan:
            if self.policy.own:
                solution = ask_for_plan(self.policy.own, problem, np.flatnonzero(live), situation.now_s)
            else:
                solution = solve(problem, self.policy.planner or "direct", self.seed)
            if solution.paths is None:
                planned[np.isinf(problem.costs_of(np.maximum(planned, 0)))] = NO_PATH
            else:
                planned, solved = np.where(live, solution.paths, NO_PATH), live & bool(self.policy.planner)
        room = _admit(problem, planned, live)
        offers = _with_costs(probed, self._shortlist(problem, room, planned, solved, situation.using))
        for row in (row for row in offers if self.relays_choose and not solved[row]):
            offers[row] = _delegate(offers[row], problem.servers)
        advice = {
            row: Advice(int(planned[row]), offers.get(row, {}), bool(solved[row]))
            for row in np.flatnonzero(planned != NO_PATH).tolist()
        }
        optimum, exact = _least_cost(probed, solution if problem is probed else Solution(None))
        return Assignment(probed, planned, advice, solved, optimum, exact, solution.reason)

    def _shortlist(
        self, problem: Problem, room: Room, planned: Indices, solved: NDArray[np.bool_], using: Indices
    ) -> dict[int, list[int]]:
        if self.policy.bandit is None:
            return {}
        choosing = (planned != NO_PATH) & ~(solved & self.policy.newcomers_only)
        shortlists = _Shortlists(problem, room, planned, np.flatnonzero(choosing), self.policy.ranks_first_hop)
        shortlists.keep(using)
        shortlists.add_direct(problem.costs_of(np.maximum(planned, 0)))
        for _ in range(self.candidates - 1):
            shortlists.add_relay(self.candidates)
        return {row: paths[: self.candidates] for row, paths in shortlists.paths.items()}


def _with_costs(problem: Problem, shortlists: dict[int, list[int]]) -> dict[int, dict[int, float]]:
    """Cheapest first, without those that are down."""
    offers = {}
    for row, costs in problem.each(np.fromiter(shortlists, np.intp), problem.path_costs):
        priced = sorted((float(costs[path]), path) for path in shortlists[row])
        offers[row] = {path: cost for cost, path in priced if cost < np.inf}
    return offers


def _delegate(offers: dict[int, float], servers: int) -> dict[int, float]:
    """A relay is one arm of the bandit, whichever server it picks."""
    return {path if path < servers else delegated(path - path % servers): cost for path, cost in offers.items()}


def _least_cost(problem: Problem, known: Solution) -> tuple[float | None, bool]:
    """The optimum or a lower bound, for judging the policy; and which of the two it is."""
    if not known.proven and problem.broadcasters * len(problem.server_of) <= SMALL_PATHS:
        known = solve(problem)
    if known.proven or known.lower_bound is not None:
        return known.lower_bound, known.proven
    return find_prices(problem).lower_bound(), False
