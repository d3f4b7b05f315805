"""A user's class as the controller's planner."""

from typing import Any

import numpy as np

from minicast.algorithms.relay.problem import Indices, Problem, Solution, obvious_obstacle
from minicast.algorithms.snapshots import RelaySnapshot, plain
from minicast.common.answers import NonsenseError, listed, one_of
from minicast.common.own_policy import OwnPolicy


def ask_for_plan(own: OwnPolicy, problem: Problem, live: Indices, now_s: float) -> Solution:
    """Only the `live` broadcasters are shown. The others, which send nothing, get path 0."""
    paths, part = np.zeros(problem.broadcasters, dtype=np.intp), problem.only(live)
    if not len(live):
        return Solution(paths)
    if obstacle := obvious_obstacle(part):
        return Solution(None, proven=True, reason=obstacle)
    shown = RelaySnapshot(
        broadcasters=plain(live),
        popularity=plain(part.popularity),
        bitrates_bps=plain(part.bitrate),
        direct_costs_ms=plain(part.direct_cost),
        relay_costs_ms=plain(part.relay_cost),
        onward_costs_ms=plain(part.onward_cost),
        onward_capacities_bps=plain(part.capacity),
        server_capacities_bps=plain(part.server_limit),
        loads_bps=plain(part.load),
    )
    chosen = own.ask(shown, now_s, lambda answer: None if answer is None else _paths(part, answer))
    if chosen is None:
        return Solution(None, reason="the policy gave no plan")
    paths[live] = chosen
    return Solution(paths)


def _path(problem: Problem, row: int, route: Any) -> int:
    relay, server = listed(route, 2, f"the relay and server of row {row}")
    option = 0 if relay is None else 1 + one_of(relay, range(problem.relays), f"the relay of row {row}")
    return option * problem.servers + one_of(server, range(problem.servers), f"the server of row {row}")


def _paths(problem: Problem, answer: Any) -> Indices:
    routes = listed(answer, problem.broadcasters, "the plan")
    paths = np.array([_path(problem, row, route) for row, route in enumerate(routes)], dtype=np.intp)
    on_paths, on_servers = problem.usage(paths)
    for row in np.flatnonzero(np.isinf(problem.costs_of(paths))):
        raise NonsenseError(f"a path of infinite cost for row {row}.")
    for server in np.flatnonzero(on_servers > problem.server_room):
        raise NonsenseError(f"a plan that overloads server {server}.")
    for path in np.flatnonzero(on_paths > problem.path_room):
        option, server = divmod(path, problem.servers)
        raise NonsenseError(f"a plan that overloads the link from relay {option - 1} to server {server}.")
    return paths
