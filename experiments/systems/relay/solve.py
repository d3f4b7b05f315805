"""`minicast solve relay`: one assignment for one JSON instance."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, Field, model_validator

from minicast.algorithms.relay import planners
from minicast.algorithms.relay.own import ask_for_plan
from minicast.algorithms.relay.policies import POLICY
from minicast.algorithms.relay.problem import Floats, Problem
from minicast.common.errors import InputError
from minicast.common.files.json import read_instance
from minicast.common.linux.quiet import quiet_solver

Amount = Annotated[float, Field(ge=0, le=1e15, allow_inf_nan=False)]
Amounts = list[Amount | None]
"""Null is a hop that does not exist or, among limits, no limit."""


class _Broadcaster(BaseModel, extra="forbid"):
    popularity: Amount
    bitrate: Amount
    load: Amount | None = None
    server_cost: Annotated[Amounts, Field(min_length=1)]
    relay_cost: Amounts = []


class _Relay(BaseModel, extra="forbid"):
    server_cost: Amounts
    capacity: Amounts


class _Instance(BaseModel, extra="forbid"):
    broadcasters: Annotated[list[_Broadcaster], Field(min_length=1)]
    relays: list[_Relay] = []
    server_limit: Amount | Amounts | None = None

    def _lists(self) -> Iterator[tuple[str, Amounts, str]]:
        for index, broadcaster in enumerate(self.broadcasters):
            yield f"broadcasters[{index}].server_cost", broadcaster.server_cost, "server"
            yield f"broadcasters[{index}].relay_cost", broadcaster.relay_cost, "relay"
        for index, relay in enumerate(self.relays):
            yield f"relays[{index}].server_cost", relay.server_cost, "server"
            yield f"relays[{index}].capacity", relay.capacity, "server"
        if isinstance(self.server_limit, list):
            yield "server_limit", self.server_limit, "server"

    @model_validator(mode="after")
    def _check_lengths(self) -> "_Instance":
        counts = {"server": len(self.broadcasters[0].server_cost), "relay": len(self.relays)}
        for place, values, kind in self._lists():
            if len(values) != counts[kind]:
                fix = f"Give one value for each {kind}"
                raise ValueError(f"{place} has length {len(values)}, not {counts[kind]}. {fix}")
        return self

    def problem(self) -> Problem:
        senders, servers = self.broadcasters, len(self.broadcasters[0].server_cost)
        limits = self.server_limit if isinstance(self.server_limit, list) else [self.server_limit] * servers
        return Problem(
            popularity=np.array([sender.popularity for sender in senders]),
            bitrate=np.array([sender.bitrate for sender in senders]),
            load=np.array([sender.bitrate if sender.load is None else sender.load for sender in senders]),
            direct_cost=_table([sender.server_cost for sender in senders], servers),
            relay_cost=_table([sender.relay_cost for sender in senders], len(self.relays)),
            onward_cost=_table([relay.server_cost for relay in self.relays], servers),
            capacity=_table([relay.capacity for relay in self.relays], servers),
            server_limit=_table([limits], servers)[0],
        )


def _table(rows: list[Amounts], width: int) -> Floats:
    table = np.array(rows, dtype=float).reshape(len(rows), width)
    table[np.isnan(table)] = np.inf
    return table


def solve(path: Path, name: str = "auto") -> dict[str, Any]:
    policy = POLICY.find(name)
    if policy.planner is None:
        fix = "Use it with `minicast run` or `minicast model`."
        raise InputError(f"'{name}' learns from uploads and makes no plan", fix=fix)
    problem = read_instance(path, _Instance).problem()
    with quiet_solver():
        own, rows = policy.own, np.arange(problem.broadcasters)
        solution = ask_for_plan(own, problem, rows, 0.0) if own else planners.solve(problem, policy.planner)
    answer = {"policy": name, "feasible": solution.paths is not None, "proven": solution.proven}
    if solution.paths is None:
        return {**answer, "objective": None, "reason": solution.reason, "assignment": None}
    on_paths, on_servers = problem.usage(solution.paths)
    routes = (divmod(path, problem.servers) for path in solution.paths.tolist())
    return {
        **answer,
        "objective": problem.objective(solution.paths),
        "lower_bound": solution.lower_bound,
        "assignment": [{"relay": option - 1 if option else None, "server": server} for option, server in routes],
        "relay_load": on_paths[problem.servers :].reshape(problem.capacity.shape).tolist(),
        "server_load": on_servers.tolist(),
    }
