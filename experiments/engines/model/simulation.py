"""One run of the model: builds the simulated network, then applies the plan's changes and takes samples."""

import asyncio
import contextlib
import logging
import random
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from aiohttp import ClientError
from aiohttp.http import HttpProcessingError

from minicast.common.events import Clock
from minicast.common.events.segments import TrackScored
from minicast.common.events.testbed import Grown, HostState, RunEnded
from minicast.common.linux.quiet import quiet_solver
from minicast.common.scheduler import Scheduler
from minicast.experiments.engines.links import LinkControl
from minicast.experiments.engines.model.log import AgentLog, ModelLog
from minicast.experiments.engines.model.machine import SimulatedLoop
from minicast.experiments.engines.model.processes import Processes
from minicast.experiments.engines.model.switches import Switches
from minicast.experiments.engines.model.video import stand_in_for_video
from minicast.experiments.plan.changes import Change, Grow, Kill, SetHost, StartAgent, StartCommand
from minicast.experiments.plan.plan import Plan
from minicast.topologies.network import Link, Network
from minicast.topologies.simulated.hosts import Kernels
from minicast.topologies.simulated.links import Direction
from minicast.topologies.simulated.routes import Routes
from minicast.topologies.simulated.wires import SimulatedWires

_SAMPLE_INTERVAL_S = 0.5
_GRACE_S, _GRACE_STEP_S = 2.0, 0.1
_ZERO_UNIX = 1_700_000_000.0
_DEEPEST_CALLS = 20_000
"""A packet crosses all the switches of a path without delay in one call."""


@dataclass(frozen=True)
class SimulatedClock(Clock):
    scheduler: Scheduler = field(kw_only=True)

    def now(self) -> float:
        return self.scheduler.now_s


def simulate(plan: Plan, seed: int, folder: Path, progress: Callable[[float], None] = lambda _: None) -> None:
    """Logs the run's events in its folder. `progress` is told the simulated time now and then."""
    stand_in_for_video(plan)
    clock = SimulatedClock(0.0, _ZERO_UNIX, scheduler=Scheduler())
    with contextlib.closing(ModelLog(folder / "events", clock)) as log, _interpreter_for(seed), quiet_solver():
        _Simulation(plan, seed, folder, clock, log).run(progress)


class _Simulation:
    def __init__(self, plan: Plan, seed: int, folder: Path, clock: SimulatedClock, log: ModelLog) -> None:
        self._plan, self._clock, self._log, self._scheduler = plan, clock, log, clock.scheduler
        self._loop = SimulatedLoop(self._scheduler)  # type: ignore[abstract]
        self._wires = SimulatedWires(self._scheduler, seed)
        routes = Routes(self._scheduler, self._wires)
        self._kernels, self._switches = Kernels(routes, seed), Switches(routes)
        self._links = LinkControl(self._wires, self._switches, self._scheduler, clock, log)
        self._processes = Processes(self._loop, self._kernels, clock, log, plan.duration_s, folder, self._links.apply)
        self._sampled: list[Direction] = []

    def run(self, progress: Callable[[float], None]) -> None:
        scheduler, end_s = self._scheduler, self._plan.duration_s
        with self._loop.running(), _hearing_servers(self._processes.hear_trouble):
            try:
                self._begin()
                while scheduler.now_s < end_s:
                    self._links.record((each, each.counters()) for each in self._sampled)
                    progress(scheduler.now_s)
                    scheduler.run_until(min(end_s, scheduler.now_s + _SAMPLE_INTERVAL_S))
                self._end()
            finally:
                self._dismantle()

    def _begin(self) -> None:
        plan = self._plan
        self._grow(plan.network)
        for track, vmaf in plan.qualities.items():
            self._log.emit(TrackScored(track, list(vmaf)))
        if plan.services:
            # This loads OS-Ken, which plain routing does not need.
            from minicast.experiments.engines.model.services import Services

            self._switches.services = Services(plan.services, self._kernels)
            self._switches.services.start(self._switches.view, self._clock, AgentLog(self._log, "controller"))
        for time_s, change in plan.timeline:
            if time_s < plan.duration_s:
                self._scheduler.at(time_s, self._apply, change)

    def _grow(self, network: Network) -> None:
        media = [medium for name, medium in network.media.items() if name not in self._switches.network.media]
        links = self._wires.grow(network)
        self._switches.introduce(network, links)
        followed = [link for link in links if self._is_followed(link)]
        self._links.open(followed, media, self._scheduler.now_s)
        ends = ((link.name, end.node) for link in followed for end in (link.first, link.second))
        self._sampled += map(self._wires.directions.__getitem__, ends)

    def _is_followed(self, link: Link) -> bool:
        return link.first.node not in self._plan.brief_nodes and link.second.node not in self._plan.brief_nodes

    def _apply(self, change: Change) -> None:
        match change:
            case StartAgent():
                self._processes.start(change)
            case StartCommand():
                pass  # a note says so
            case Kill(name):
                self._processes.kill(name)
            case SetHost(host, online):
                self._links.set_host(host, online)
                self._processes.set_host(host, online)
                self._log.emit(HostState(host, online))
            case Grow(network):
                self._grow(network)
                self._log.emit(Grown(network.describe()))
            case _:
                self._links.apply(change)

    def _end(self) -> None:
        self._log.emit(RunEnded())
        sampled = set(self._sampled)
        self._links.record(each for each in self._wires.counters() if each[0] in sampled or each[1].packets)
        self._links.stop()
        if self._switches.services:
            self._switches.services.stop()
        self._processes.stop()
        while self._processes.any_running() and self._scheduler.now_s < self._plan.duration_s + _GRACE_S:
            self._scheduler.run_until(self._scheduler.now_s + _GRACE_STEP_S)

    def _dismantle(self) -> None:
        """Lets every task run to its end, however the run has ended. Python would complain of those that are left."""
        self._processes.silence()
        self._links.stop()
        if self._switches.services:
            self._switches.services.stop()
        for _ in range(round(_GRACE_S / _GRACE_STEP_S)):
            if not (tasks := asyncio.all_tasks(self._loop)):
                break
            for task in tasks:
                task.cancel()
            with contextlib.suppress(Exception):
                self._scheduler.run_until(self._scheduler.now_s + _GRACE_STEP_S)


@contextlib.contextmanager
def _interpreter_for(seed: int) -> Iterator[None]:
    """Libraries and users' policies may draw from Python's own generator."""
    state, deepest = random.getstate(), sys.getrecursionlimit()
    random.seed(seed)
    sys.setrecursionlimit(max(deepest, _DEEPEST_CALLS))
    try:
        yield
    finally:
        random.setstate(state)
        sys.setrecursionlimit(deepest)


@contextlib.contextmanager
def _hearing_servers(hear: Callable[[BaseException], None]) -> Iterator[None]:
    """aiohttp would print the crash of a request's handler, and go on."""

    def take(record: logging.LogRecord) -> bool:
        if (
            record.exc_info
            and (error := record.exc_info[1])
            and not isinstance(error, ClientError | HttpProcessingError)
        ):
            hear(error)
        return False

    (logger := logging.getLogger("aiohttp.server")).addFilter(take)
    try:
        yield
    finally:
        logger.removeFilter(take)
