"""Starts, kills and stops the model's agents, by the rules of a real run."""

import asyncio
import pickle
from collections.abc import Callable
from contextvars import Context as Variables
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from minicast.agents.runtime.context import Context, Finished
from minicast.agents.runtime.machine import MACHINE, machine
from minicast.common.errors import InputError, RunError, explain, root_cause
from minicast.common.events import Clock
from minicast.common.events.testbed import Killed, Started
from minicast.experiments.engines.held_back import HeldBack
from minicast.experiments.engines.model.log import AgentLog, ModelLog
from minicast.experiments.engines.model.loop import LATE_S, settle
from minicast.experiments.engines.model.machine import SimulatedLoop, SimulatedMachine, simulated_machine
from minicast.experiments.engines.model.processor import Processor
from minicast.experiments.plan.changes import SetLink, StartAgent
from minicast.topologies.simulated.hosts import Kernels


@dataclass(frozen=True)
class ModelContext(Context):
    loop: SimulatedLoop = field(kw_only=True)
    set_link: Callable[[SetLink], None] = field(kw_only=True)

    async def sleep_until(self, time_s: float) -> None:
        scheduler, woken = self.loop.scheduler, self.loop.create_future()
        scheduler.at(max(time_s, scheduler.now_s) + LATE_S, settle, woken)
        await woken

    def report_lateness(self, task: str, late_s: float, allowed_s: float) -> None:
        """Simulated time waits for everybody."""

    def set_link_rate(self, link: str, toward: str, rate_bps: float) -> None:
        if not simulated_machine().is_dead:
            self.loop.call_soon(self.set_link, SetLink(link, toward, rate_bps))

    def set_quota(self, cores: float) -> None:
        simulated_machine().processor.set_quota(cores)


@dataclass(eq=False)
class _Process:
    start: StartAgent[Any]
    machine: SimulatedMachine
    log: AgentLog
    task: asyncio.Task[None]


@dataclass
class Processes:
    loop: SimulatedLoop
    kernels: Kernels
    clock: Clock
    log: ModelLog
    duration_s: float
    folder: Path
    set_link: Callable[[SetLink], None]

    def __post_init__(self) -> None:
        self._running: dict[_Process, None] = {}
        self._processors: dict[str, Processor] = {}
        self._held_back: HeldBack[StartAgent[Any]] = HeldBack()
        self._is_stopping = False
        self.loop.hear_trouble = self.hear_trouble

    def start(self, start: StartAgent[Any]) -> None:
        if self._held_back.is_offline(start.host):
            self._held_back.hold(start.host, [start])
            return
        kernel = self.kernels[start.host]
        if start.host not in self._processors:
            self._processors[start.host] = Processor(self.loop.scheduler, kernel.host.cpu_cores)
        own, log = SimulatedMachine(kernel, self._processors[start.host]), AgentLog(self.log, start.name)
        place = start.name, start.host, self.clock, log, self.duration_s, self.folder
        context = ModelContext(*place, loop=self.loop, set_link=self.set_link)
        (variables := Variables()).run(MACHINE.set, own)
        config = pickle.loads(pickle.dumps(start.config))  # an agent that is started again remembers nothing
        process = _Process(start, own, log, self.loop.create_task(start.main(context, config), context=variables))
        process.task.add_done_callback(lambda _: self._ended(process))
        self._running[process] = None
        self.log.emit(Started(start.name, start.host))

    def kill(self, name: str) -> None:
        for process in [each for each in self._running if each.start.name == name]:
            self._kill(process)
        self._held_back.forget(name)

    def set_host(self, host: str, online: bool) -> None:
        if online:
            for agent in self._held_back.release(host):
                self.start(agent)
            return
        there = [each for each in self._running if each.start.host == host]
        self._held_back.hold(host, [each.start for each in there])
        for process in there:
            self._kill(process)

    def any_running(self) -> bool:
        return bool(self._running)

    def stop(self) -> None:
        """Each then logs what it still holds."""
        self._is_stopping = True
        for process in self._running:
            process.task.cancel()

    def silence(self) -> None:
        """Nothing that an agent does from now on is logged, or counts as a fault."""
        self._is_stopping = True
        for process in self._running:
            process.log.is_muted = True
            process.machine.die()
        self._running.clear()

    def hear_trouble(self, error: BaseException) -> None:
        """Of a part of an agent that nobody waits for. The network's failures are no faults."""
        own = machine()
        is_excused = self._is_stopping or (isinstance(own, SimulatedMachine) and own.is_dead)
        if not is_excused and isinstance(error, Exception) and not isinstance(error, OSError):
            self.loop.call_soon(_fail, "an agent", error)

    def _kill(self, process: _Process) -> None:
        del self._running[process]
        process.log.is_muted = True
        process.machine.die()
        process.task.cancel()
        self.log.emit(Killed(process.start.name))

    def _ended(self, process: _Process) -> None:
        error = None if process.task.cancelled() else process.task.exception()
        if process not in self._running:
            return
        del self._running[process]
        process.machine.die()
        if error and not isinstance(error, Finished):
            _fail(f"the agent {process.start.name}", error)
        elif not error and not self._is_stopping:
            raise RunError(f"the agent {process.start.name} stopped before the end of the run")


def _fail(who: str, error: BaseException) -> None:
    """The user's own mistakes, such as those of a policy, are shown as they are."""
    cause = root_cause(error)
    if isinstance(cause, InputError | KeyboardInterrupt) or getattr(cause, "filename", None):
        raise cause
    raise RunError(f"{who} failed: {explain(cause)}") from cause
