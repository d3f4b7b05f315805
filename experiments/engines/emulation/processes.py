"""Starts, watches and stops the agents and commands of a run."""

import contextlib
import os
import signal
import time
from dataclasses import dataclass
from pathlib import Path

from minicast.agents.runtime.launch import AgentProgram, Forked, Launch, Preload, Reaped, StartSealedAgent, Stopped
from minicast.common.errors import RunError
from minicast.common.events import Clock, EventLog
from minicast.common.events.testbed import CpuUsed, Exited, Killed, Started
from minicast.common.linux.daemon import PythonDaemon, explain_exit
from minicast.common.linux.pulse import HELD_UP_S
from minicast.common.linux.syscalls import Priority
from minicast.experiments.engines.emulation.messages import Order
from minicast.experiments.engines.emulation.watchdog import PATIENCE_S, Watchdog
from minicast.experiments.engines.held_back import HeldBack
from minicast.experiments.plan.changes import StartCommand
from minicast.topologies.testbed.cgroups import Group
from minicast.topologies.testbed.testbed import Testbed

_GRACE_S = 2.0
_LOOK_INTERVAL_S = 0.1


@dataclass
class Process:
    start: StartSealedAgent | StartCommand
    output: Path
    pid: int | None = None
    """Also its process group, which may outlive it."""
    running: bool = True
    told_to_stop: bool = False
    killed: bool = False
    watchdog: Watchdog | None = None
    """For an agent, once it has started."""


class Processes:
    def __init__(self, order: Order, logs: Path, control_socket: Path) -> None:
        self.launcher = PythonDaemon("launcher", "minicast.agents.runtime.launcher", logs, Priority.HOSTS)
        self._order = order
        self._logs = logs
        self._control_socket = control_socket
        self._all: list[Process] = []
        self._quotas: dict[str, Group] = {}
        self._held_back: HeldBack[StartSealedAgent] = HeldBack()

    def preload(self) -> None:
        starts = (change for _, change in self._order.timeline if isinstance(change, StartSealedAgent))
        self.launcher.send(Preload([agent.payload for start in starts for agent in start.agents]))

    def begin(self, testbed: Testbed, clock: Clock, log: EventLog) -> None:
        self._testbed, self._clock, self._log = testbed, clock, log

    def start(self, start: StartSealedAgent | StartCommand) -> None:
        if self._held_back.is_offline(start.host):
            if isinstance(start, StartSealedAgent):
                self._held_back.hold(start.host, [start])
            return
        order = self._order
        program: AgentProgram | str
        if isinstance(start, StartCommand):
            program, folder, output = start.run, start.folder, order.folder / "commands" / f"{start.name}.out"
            output.parent.mkdir(exist_ok=True)
        else:
            files = order.folder, self._control_socket, self._pulse_file(len(self._all))
            others = {member.host: self._testbed.namespace(member.host, "net") for member in start.members}
            program = AgentProgram(start, self._clock, order.duration_s, *files, others)
            folder, output = order.folder, self._logs / f"{start.name}.log"
        namespaces = self._testbed.namespace(start.host, "net"), self._testbed.namespace(start.host, "mnt")
        member_files = group.member_files() if (group := self._cgroup(start)) else []
        self.launcher.send(Launch(len(self._all), program, folder, output, *namespaces, member_files))
        self._all.append(Process(start, output))
        # Answers must not pile up unread while we start hundreds.
        while self.launcher.channel.poll():
            self.hear_launcher()

    def kill(self, name: str) -> None:
        for process in self._all:
            if process.start.name == name and not process.killed:
                self._kill(process)
        self._held_back.forget(name)

    def set_host(self, host: str, online: bool) -> None:
        if online:
            for agent in self._held_back.release(host):
                self.start(agent)
            return
        there = [each for each in self._all if each.start.host == host and not each.killed]
        agents = [each.start for each in there if each.running and isinstance(each.start, StartSealedAgent)]
        self._held_back.hold(host, agents)
        for process in there:
            self._kill(process)

    def set_quota(self, host: str, cores: float) -> None:
        self._quotas[host].limit(cores)

    def hear_launcher(self) -> None:
        message: Forked | Stopped | Reaped = self.launcher.receive()
        if isinstance(message, Forked):
            process = self._all[message.ticket]
            process.pid = message.pid
            for each in process.start.agents if isinstance(process.start, StartSealedAgent) else [process.start]:
                self._log.emit(Started(each.name, each.host))
            if process.killed:
                _signal_group(process, signal.SIGKILL)
            elif isinstance(process.start, StartSealedAgent):
                process.watchdog = self._watchdog(process, message)
            return
        process = next(each for each in self._all if each.pid == message.pid and each.running)
        is_agent, name = isinstance(process.start, StartSealedAgent), process.start.name
        if isinstance(message, Stopped):
            if is_agent and not process.killed:
                raise RunError(f"the agent {name} was stopped by {signal.Signals(message.signal_number).name}")
            return
        process.running = False
        if process.killed or (process.told_to_stop and (not is_agent or message.status in (0, -signal.SIGTERM))):
            return
        self._log.emit(Exited(name, message.status))
        if message.status and is_agent:
            raise RunError(f"the agent {name} {explain_exit(message.status, process.output)}")

    def check_pulses(self) -> None:
        for watchdog in self._watchdogs():
            watchdog.look()

    def any_running(self) -> bool:
        return any(process.running for process in self._all)

    def names_without_quota(self) -> dict[int, str]:
        """By process group."""
        return {each.pid: each.start.name for each in self._all if each.pid and each.start.host not in self._quotas}

    def record(self) -> None:
        for host, group in self._quotas.items():
            self._log.emit(CpuUsed(host, round(group.used_s(), 4)))

    def stop(self, agents_must_end: bool) -> None:
        """Signals each process to end, and waits a little. The end of the namespace kills what is left.

        An agent that ends when asked has shown that it worked until now, and that its log is whole.
        """
        began = time.monotonic()
        while True:
            for process in self._all:
                if process.pid and not process.told_to_stop:
                    process.told_to_stop = True
                    # As after Ctrl-C, ping prints its summary and tcpdump completes its file.
                    if isinstance(process.start, StartCommand):
                        _signal_group(process, signal.SIGINT)
                    elif process.running:
                        with contextlib.suppress(ProcessLookupError):
                            os.kill(process.pid, signal.SIGTERM)
            waited_s, awaited = time.monotonic() - began, self._watchdogs() if agents_must_end else []
            if not self.any_running() or (waited_s > _GRACE_S and not awaited):
                return
            if self.launcher.channel.poll(_LOOK_INTERVAL_S):
                self.hear_launcher()
                continue
            for watchdog in awaited:
                watchdog.look()
                if waited_s > 2 * watchdog.patience_s:
                    raise watchdog.hang(f"within {waited_s:.0f} s of the end of the run")

    def _watchdogs(self) -> list[Watchdog]:
        return [each.watchdog for each in self._all if each.watchdog and each.running and not each.killed]

    def _watchdog(self, process: Process, started: Forked) -> Watchdog:
        cores = self._testbed.network.hosts[process.start.host].cpu_cores or 1.0
        title, patience_s = f"the agent {process.start.name}", max(PATIENCE_S, HELD_UP_S / cores)
        return Watchdog(title, started.pid, self._pulse_file(started.ticket), process.output, patience_s)

    def _pulse_file(self, ticket: int) -> Path:
        return self._control_socket.with_name(f"pulse-{ticket}")

    def _kill(self, process: Process) -> None:
        process.killed = True
        _signal_group(process, signal.SIGKILL)
        if process.running:
            self._log.emit(Killed(process.start.name))

    def _cgroup(self, start: StartSealedAgent | StartCommand) -> Group | None:
        """None to stay in the launcher's."""
        host, cgroups = start.host, self._order.cgroups
        cores = self._testbed.network.hosts[host].cpu_cores
        if cores is None:
            priority = start.own_priority if isinstance(start, StartSealedAgent) else None
            return cgroups.for_priority(f"agent-{start.name}", priority) if cgroups and priority else None
        if cgroups is None:
            raise RunError(f"{host} has a CPU quota, but the run began without any")
        if host not in self._quotas:
            self._quotas[host] = cgroups.for_host(host, cores)
        return self._quotas[host]


def _signal_group(process: Process, number: signal.Signals) -> None:
    if process.pid:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, number)
