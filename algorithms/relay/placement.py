"""Placing broadcasters one by one, which is how every heuristic here ends. No placement exceeds a limit."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from minicast.algorithms.relay.problem import Floats, Indices, Problem, Solution

Scores = Callable[[Indices], Floats]
"""For some broadcasters, a score for each path. The lowest is preferred, and an infinite one is never taken."""


class Room:
    """What is left of each path and server, after the pairs of a broadcaster and a path that are `placed`."""

    def __init__(self, problem: Problem, placed: Iterable[tuple[int, int]] = ()) -> None:
        self._server_of = problem.server_of
        self._bitrates, self._loads = problem.bitrate.tolist(), problem.load.tolist()
        self.paths, self.servers = problem.path_room.copy(), problem.server_room.copy()
        for broadcaster, path in placed:
            self.take(broadcaster, path)

    def best_path(self, broadcaster: int, scores: Floats) -> int | None:
        bitrate, load = self._bitrates[broadcaster], self._loads[broadcaster]
        path = int(scores.argmin())
        if self.paths[path] < bitrate or self.servers[self._server_of[path]] < load:
            scores = np.where((self.paths >= bitrate) & (self.servers >= load)[self._server_of], scores, np.inf)
            path = int(scores.argmin())
        return path if scores[path] < np.inf else None

    def take(self, broadcaster: int, path: int, sign: int = 1) -> None:
        self.paths[path] -= sign * self._bitrates[broadcaster]
        self.servers[self._server_of[path]] -= sign * self._loads[broadcaster]


def decreasing(keys: Floats) -> Indices:
    """Ties go to the lowest index."""
    return np.argsort(-keys, kind="stable")


def per_bitrate(problem: Problem, values: Floats) -> Floats:
    """A broadcaster that sends nothing takes no room, so its place in an order does not matter."""
    return np.divide(values, problem.bitrate, out=np.zeros_like(values), where=problem.bitrate > 0)


def place(problem: Problem, order: Indices, scores: Scores) -> Solution:
    """Each takes its best path that still fits. If one is left out, the heaviest go first in a second attempt."""
    for attempt in (order, decreasing(problem.load)):
        room, paths = Room(problem), np.zeros(problem.broadcasters, dtype=np.intp)
        for broadcaster, row in problem.each(attempt, scores):
            if (path := room.best_path(broadcaster, row)) is None:
                break
            room.take(broadcaster, path)
            paths[broadcaster] = path
        else:
            return Solution(paths)
    return Solution(None, reason="this policy left a broadcaster without room, though an assignment may exist")


def move_to_cheaper(problem: Problem, order: Indices, paths: Indices) -> Indices:
    """One pass in which each broadcaster moves to its cheapest path that fits."""
    room, paths = Room(problem, enumerate(paths.tolist())), paths.copy()
    for broadcaster, costs in problem.each(order, problem.path_costs):
        room.take(broadcaster, paths[broadcaster], -1)
        if (cheapest := room.best_path(broadcaster, costs)) is not None:
            paths[broadcaster] = cheapest
        room.take(broadcaster, paths[broadcaster])
    return paths


def count_displaced(problem: Problem, paths: Indices) -> int:
    """How many would find a cheaper path with room if loads were just bitrates. A negative path is none."""
    rows, count = np.flatnonzero(paths >= 0), 0
    placed = list(zip(rows.tolist(), paths[rows].tolist(), strict=True))
    rooms = Room(problem, placed), Room(replace(problem, load=problem.bitrate), placed)
    for broadcaster, costs in problem.each(rows, problem.path_costs):
        least = []
        for room in rooms:
            room.take(broadcaster, paths[broadcaster], -1)
            path = room.best_path(broadcaster, costs)
            least.append(costs[paths[broadcaster] if path is None else path])
            room.take(broadcaster, paths[broadcaster])
        count += bool(least[1] < least[0])
    return count
