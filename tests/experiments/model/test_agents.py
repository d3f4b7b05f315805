"""How the model treats the agents that it runs."""

import asyncio
import random
import socket

import pytest
from aiohttp import web

from minicast.agents.runtime.context import Finished
from minicast.agents.server.server import SegmentServer
from minicast.agents.server.store import SegmentStore
from minicast.agents.transport.http import HttpTransport
from minicast.common.errors import RunError
from minicast.experiments.engines.model.machine import spend_cpu
from minicast.experiments.engines.model.simulation import simulate
from minicast.experiments.plan.changes import StartAgent
from minicast.experiments.plan.planning import base_plan
from minicast.experiments.scenario.load import load_scenario


@pytest.fixture
def run_agent(tmp_path):
    def call(main, cores=None):
        plan = base_plan(load_scenario("two-hosts"), "model")
        plan.network.hosts["a"].cpu_cores = cores
        plan.at(0, StartAgent("mine", "a", main, None))
        simulate(plan, 1, tmp_path)

    return call


async def crashing(context, _):
    await asyncio.sleep(1)
    raise KeyError("boom")


async def returning(context, _):
    pass


async def crashing_unheard(context, _):
    asyncio.get_running_loop().create_task(crashing(context, None))
    await asyncio.Future()


async def crashing_in_a_handler(context, _):
    async def crash(request):
        raise KeyError("boom")

    (server := SegmentServer(context, SegmentStore())).app.add_routes([web.get("/", crash)])
    async with HttpTransport() as transport, asyncio.TaskGroup() as tasks:
        tasks.create_task(server.run())
        await asyncio.sleep(1)
        tasks.create_task(transport.ask("GET", "http://127.0.0.1/"))


async def reaching_outside(context, _):
    with socket.socket() as real:
        await asyncio.get_running_loop().sock_connect(real, ("127.0.0.1", 9))


@pytest.mark.parametrize(
    ("main", "words"),
    [
        (crashing, "the agent mine failed: KeyError: 'boom'"),
        (returning, "mine stopped before the end"),
        (crashing_unheard, "boom"),
        (crashing_in_a_handler, "boom"),
        (reaching_outside, "must get its sockets from"),
    ],
)
def test_an_agent_that_goes_wrong_fails_the_run(run_agent, main, words):
    with pytest.raises(RunError, match=words):
        run_agent(main)


@pytest.mark.parametrize(("cores", "expected_s"), [(None, [0.1, 0.3]), (0.5, [0.4, 0.8])])
def test_threads_share_their_hosts_quota(run_agent, cores, expected_s):
    done_s = []

    async def main(context, _):
        async def work(cpu_s):
            await asyncio.to_thread(spend_cpu, cpu_s)
            done_s.append(context.clock.now())

        await asyncio.gather(work(0.1), work(0.3))
        raise Finished

    run_agent(main, cores)
    assert done_s == pytest.approx(expected_s)


def test_it_runs_inside_a_callers_event_loop_and_leaves_that_as_it_was(modelled):
    async def notebook():
        loop, state = asyncio.get_running_loop(), random.getstate()
        run = modelled("live", "duration=5s", "viewers.count=1")
        await asyncio.sleep(0)
        assert (asyncio.get_running_loop(), random.getstate()) == (loop, state)
        return run

    assert asyncio.run(notebook()).metrics["viewers_without_picture"] == 0
