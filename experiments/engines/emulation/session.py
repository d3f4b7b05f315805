"""One run, seen from inside its private namespaces: builds the testbed, then applies changes and takes samples."""

import contextlib
import json
import os
import socket
import threading
import time
from collections.abc import Callable
from functools import partial
from multiprocessing.connection import Connection, wait
from typing import Any

from minicast.agents.runtime.launch import StartSealedAgent
from minicast.common.errors import RunError
from minicast.common.events import Clock, EventLog
from minicast.common.events.evidence import CaptureOverflow, Lateness
from minicast.common.events.testbed import Grown, HostState, RunEnded
from minicast.common.linux.daemon import Daemon
from minicast.common.linux.syscalls import Priority, run_at_once
from minicast.common.scheduler import Scheduler
from minicast.experiments.engines.emulation.evidence import Evidence
from minicast.experiments.engines.emulation.messages import Built, Ended, Order, SealedChange
from minicast.experiments.engines.emulation.operator import TestbedOperator
from minicast.experiments.engines.emulation.processes import Processes
from minicast.experiments.engines.emulation.watchdog import Watchdog
from minicast.experiments.engines.links import LinkControl
from minicast.experiments.plan.changes import (
    Grow,
    Kill,
    LimitLink,
    SetCarrier,
    SetHost,
    SetLink,
    SetMedium,
    StartCommand,
)
from minicast.topologies.testbed.machine import SCRATCH
from minicast.topologies.testbed.messages import KeepPulse
from minicast.topologies.testbed.programs import batch, execute, silence_ipv6
from minicast.topologies.testbed.testbed import Testbed

_SAMPLE_INTERVAL_S = 0.5
_TRACE_ALLOWED_LATE_S = 0.25
# Long enough for a few probes, without which there could be no verdict.
_SHORTEST_RUN_S = 0.2
_LEAD_S, _MOST_LEAD_S = 0.8, 10.0
"""For each early agent, and once more."""
_LAST_STEPS_S = 0.05


class RunSession:
    def __init__(self, order: Order, parent: Connection) -> None:
        self._order = order
        self._parent = parent
        self._timers = Scheduler()
        self._prompt_left = False
        self._build()
        if order.is_held:
            parent.send(Built())
            parent.recv()
        self._begin()

    def _build(self) -> None:
        order = self._order
        logs = order.folder / "logs"
        execute(["mount", "--no-mtab", "-t", "tmpfs", "-o", "mode=700", "minicast", str(SCRATCH)])
        silence_ipv6()
        batch("ip", ["link set lo up"])
        self._requests = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._requests.bind(str(SCRATCH / "control"))
        # These two import their libraries while we build the network.
        self._operator = TestbedOperator(order.network, order.pickled_services, logs)
        self._processes = Processes(order, logs, SCRATCH / "control")
        pcap_folder = order.folder / "pcap" if order.pcap else None
        # Viewers who arrive later may need a daemon that the first links do not.
        networks = [order.network, *(change.network for _, change in order.timeline if isinstance(change, Grow))]
        self._testbed = Testbed(
            networks[-1],
            order.backend,
            order.seed,
            SCRATCH,
            logs,
            pcap_folder,
            order.prompt,
            order.tcp_buffers,
            order.radio_program,
        )
        self._processes.preload()
        links = self._testbed.grow(order.network, before_switching=self._operator.load)
        self._operator.introduce(order.network, links)
        self._processes.launcher.receive()
        self._testbed.sentinel.receive()
        self._prioritise()

    def _prioritise(self) -> None:
        processes = [(daemon.name, daemon.process.pid, daemon.priority) for daemon in self._daemons()]
        for name, pid, priority in [*processes, ("session", os.getpid(), Priority.CONTROL_PLANE)]:
            if self._order.cgroups and (group := self._order.cgroups.for_priority(name, priority)):
                group.admit(pid)
        for daemon, rank in self._testbed.carriers().items():
            run_at_once(daemon.process.pid, rank)

    def _begin(self) -> None:
        order, testbed = self._order, self._testbed
        early = [
            each
            for time_s, each in order.timeline
            if isinstance(each, StartSealedAgent) and each.is_early and not time_s
        ]
        if early:
            self._start_clock(min(_MOST_LEAD_S, _LEAD_S * (1 + len(early))))
            self._start_early(early)
        self._evidence = Evidence(testbed)
        if not early:
            self._start_clock(0.0)
        clock = self._clock
        time.sleep(max(0.0, -clock.now()))
        testbed.wires.radios.start(clock.zero_monotonic)
        self._links = LinkControl(testbed.wires, self._operator, self._timers, clock, self._log)
        self._links.open(list(order.network.links.values()), list(order.network.media.values()), 0.0)
        self._operator.start(clock, order.folder / "events", SCRATCH / "pulse-controller")
        self._watchdogs = list(self._operator.watchdogs)
        if offload := testbed.switches.offload:
            pulse_file = SCRATCH / "pulse-offload"
            testbed.switches.instruct_offload(KeepPulse(clock, order.folder / "events", pulse_file))
            self._watchdogs.append(Watchdog("the offload", offload.process.pid, pulse_file, offload.log))
        self._evidence.begin(self._log)
        for time_s, change in order.timeline:
            if time_s or change not in early:
                self._timers.at(time_s, self._apply, change)
        self._timers.every(_SAMPLE_INTERVAL_S, self._sample, clock.now)
        self._record_counters()
        self._parent.send(clock)

    def _start_clock(self, lead_s: float) -> None:
        self._clock = Clock.starting_now(lead_s)
        self._log = EventLog(self._order.folder / "events", "testbed", self._clock)
        self._processes.begin(self._testbed, self._clock, self._log)

    def _start_early(self, agents: list[StartSealedAgent]) -> None:
        """Returns just before time 0. What the launcher says of them meanwhile is heard then."""
        for agent in agents:
            self._processes.start(agent)
        time.sleep(max(0.0, -self._clock.now() - _LAST_STEPS_S))

    def run(self) -> None:
        """Tells the parent how it ended."""
        if self._order.prompt:
            threading.Thread(target=self._run_to_end, daemon=True).start()
            self._testbed.nodes.prompt()
            self._prompt_left = True
        else:
            self._run_to_end()

    def _run_to_end(self) -> None:
        try:
            ended = self._serve()
        except (RunError, OSError) as error:
            ended = Ended("failed", str(error))
        is_complete = ended.status == "complete"
        stop_processes = partial(self._processes.stop, agents_must_end=is_complete)
        steps: list[Callable[[], None]] = [self._close_measurements, stop_processes, self._close_capture]
        steps.append(partial(self._operator.close, self._log))
        if is_complete:
            steps += [watchdog.await_sign_of_life for watchdog in self._watchdogs]
        # After a fault, keep whatever can still be collected.
        for step in steps:
            try:
                step()
            except (RunError, OSError) as error:
                ended = ended if ended.error else Ended("failed", str(error))
        self._parent.send(ended)

    def _serve(self) -> Ended:
        order = self._order
        end_s = float("inf") if order.prompt else order.duration_s
        starts_s = [time_s for time_s, change in order.timeline if isinstance(change, StartCommand | StartSealedAgent)]
        commands_alone = not order.prompt and not any(isinstance(each, StartSealedAgent) for _, each in order.timeline)
        may_end_s = max(*starts_s, _SHORTEST_RUN_S) if starts_s and commands_alone else float("inf")
        launcher = self._processes.launcher.channel
        channels: list[Any] = [self._parent, self._requests, launcher, *self._evidence.channels()]
        while True:
            now_s = min(self._clock.now(), end_s)
            self._timers.run_until(now_s)
            self._operator.flush()
            if now_s >= end_s or self._prompt_left or (now_s >= may_end_s and not self._processes.any_running()):
                return Ended("complete")
            ready = wait(channels, max(0.0, min(self._timers.next_s(), end_s) - self._clock.now()))
            if launcher in ready:
                self._processes.hear_launcher()
            if self._requests in ready:
                self._obey_agent(json.loads(self._requests.recv(4096)))
            self._evidence.hear(ready)
            if self._parent in ready:
                if (change := self._from_parent()) is None:
                    return Ended("interrupted")
                self._apply(change)

    def _obey_agent(self, request: dict[str, Any]) -> None:
        if "cores" in request:
            self._processes.set_quota(**request)
        else:
            self._apply(SetLink(**request))

    def _from_parent(self) -> SealedChange | None:
        with contextlib.suppress(EOFError):
            return self._parent.recv()
        return None

    def _apply(self, change: SealedChange) -> None:
        match change:
            case StartSealedAgent() | StartCommand():
                self._processes.start(change)
            case Kill(name):
                self._processes.kill(name)
            case SetLink() | LimitLink() | SetCarrier() | SetMedium():
                self._links.apply(change)
            case SetHost(host, online):
                # The links go first, or the dying processes' connections would say goodbye.
                self._links.set_host(host, online)
                self._processes.set_host(host, online)
                self._log.emit(HostState(host, online))
            case Grow(network):
                media = [medium for name, medium in network.media.items() if name not in self._testbed.network.media]
                links = self._testbed.grow(network)
                self._operator.introduce(network, links)
                self._links.open(links, media, self._clock.now())
                self._log.emit(Grown(network.describe()))
            case _:
                raise TypeError(f"{change!r} is not a change")

    def _daemons(self) -> list[Daemon]:
        return [*self._testbed.daemons(), *self._operator.daemons, self._processes.launcher]

    def _sample(self) -> None:
        for daemon in self._daemons():
            daemon.check()
        for watchdog in self._watchdogs:
            watchdog.look()
        self._processes.check_pulses()
        self._record_counters()
        names = {daemon.process.pid: f"the {daemon.name}" for daemon in self._daemons()}
        self._evidence.sample(names | self._processes.names_without_quota())

    def _record_counters(self) -> None:
        self._links.record(self._testbed.wires.counters())
        if (late_s := self._links.take_lateness_s()) is not None:
            self._log.emit(Lateness("following traces", late_s, _TRACE_ALLOWED_LATE_S))
        self._processes.record()

    def _close_measurements(self) -> None:
        self._log.emit(RunEnded())
        self._record_counters()
        for daemon in self._daemons():
            daemon.check()
        self._evidence.close()

    def _close_capture(self) -> None:
        missed, flows = self._testbed.finish_capture(self._clock.zero_unix)
        for flow in flows:
            self._log.emit(flow)
        if missed:
            self._log.emit(CaptureOverflow(missed))
