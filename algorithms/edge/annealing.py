"""The paper's simulated annealing. It gave it an hour; here `effort` sets its length, so that seeds repeat."""

import math
import random

from minicast.algorithms.edge.greedy import Gains, Placer
from minicast.algorithms.edge.policy import Options
from minicast.algorithms.edge.problem import CENTRAL, NOWHERE, Allocation, Problem

_FINAL_TEMPERATURE = 1e-4
_ANNEALING_STEPS = 1_842_000
"""From a temperature of 1 to the final one at the paper's cooling rate of 5e-6."""
_STEPS_FOR_EACH_TASK = 2000


def annealing(problem: Problem, options: Options) -> Allocation:
    """Each step drops a random optional task, or sends it to a random covering server."""
    placer, gains = Placer(problem, spread=options.spread), Gains(problem)
    channels, optional = len(problem.cpu), problem.cpu.shape[1] - 1
    steps = int(options.effort * min(_ANNEALING_STEPS, _STEPS_FOR_EACH_TASK * channels * optional))
    draw = random.Random(options.seed).random
    best, above_best = placer.allocation(), 0.0
    since_best: dict[tuple[int, int], int] = {}
    for step in range(steps):
        channel, version = int(draw() * channels), 1 + int(draw() * optional)
        hosts, servers = placer.hosts[channel], placer.servers[channel]
        server = NOWHERE
        if draw() < 0.5:
            pick = int(draw() * (len(servers) + 1))
            server = servers[pick] if pick < len(servers) else CENTRAL
        if server == hosts[version]:
            continue
        direction = (server != NOWHERE) - (hosts[version] != NOWHERE)
        change = direction and direction * gains.of(channel, version, hosts)
        if change < 0 and draw() >= math.exp(change / _FINAL_TEMPERATURE ** (step / steps)):
            continue
        if not placer.move(channel, version, server):
            continue
        since_best[channel, version] = server
        above_best += change
        if above_best > 1e-12:
            for task, host in since_best.items():
                best[task] = host
            since_best, above_best = {}, 0.0
    return best
