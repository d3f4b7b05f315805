"""Starts a user's controller, waits for it, and fails the run if it dies or falls silent."""

import time
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from minicast.common.errors import RunError
from minicast.common.events import EventLog
from minicast.common.events.evidence import ControllerFault
from minicast.common.linux.daemon import Daemon, PythonDaemon, explain_exit, python_module
from minicast.common.linux.syscalls import Priority, is_listening
from minicast.experiments.engines.emulation.watchdog import PATIENCE_S
from minicast.topologies.network import Switch
from minicast.topologies.testbed.machine import SCRATCH, VISITS_FILE
from minicast.topologies.testbed.messages import OpenTap, TapReport
from minicast.topologies.testbed.offload.openflow import V1_3
from minicast.topologies.testbed.programs import execute
from minicast.topologies.testbed.switches import TAP_PORT, bridge_name
from minicast.topologies.user_controller import UserController

_FAULTS_FILE = SCRATCH / "controller-faults"
# Its first rules count as in place once it has sent none for so long. One that never pauses is not waited for.
_QUIET_S, _LONGEST_BUSY_S = 0.3, 3.0
_POLL_S = 0.02
_TAP = "minicast.topologies.testbed.controller_tap"


class _Program(Daemon):
    def __init__(self, controller: UserController, logs: Path) -> None:
        self.title = f"the controller {controller.name}"
        if controller.app:
            own = str(_FAULTS_FILE), str(controller.port), str(controller.app), *controller.options
            arguments = [*python_module("minicast.controller.user_app"), *own]
        else:
            arguments = ["bash", "-c", str(controller.command)]
        settings = f"MINICAST_OPENFLOW_PORT={controller.port}", "PYTHONUNBUFFERED=1", "PYTHONDONTWRITEBYTECODE=1"
        arguments = ["env", "-C", str(controller.folder), *settings, *arguments]
        super().__init__("user-controller", arguments, logs, Priority.CONTROL_PLANE)

    def _death(self) -> RunError:
        return RunError(f"{self.title} {explain_exit(self.process.wait(), self.log)}")


class RunningController:
    def __init__(self, controller: UserController, logs: Path) -> None:
        self._controller, self._logs = controller, logs
        _FAULTS_FILE.touch()
        self._program = _Program(controller, logs)
        self._tap = PythonDaemon("controller-tap", _TAP, logs, Priority.CONTROL_PLANE)
        self.daemons: list[Daemon] = [self._program, self._tap]
        self._switch_count = self._rounds = 0
        self._looked_at, self._silent_s = time.monotonic(), 0.0
        self._refusals = Counter[str]()
        self.has_table_miss = False

    def admit_switches(self) -> None:
        """Once it listens."""
        deadline = time.monotonic() + self._controller.timeout_s
        while not is_listening(self._controller.port):
            self._wait(deadline, f"did not listen on port {self._controller.port}")
        self._tap.send(OpenTap(TAP_PORT, self._controller.port, VISITS_FILE))
        self._tap.receive()

    def await_switches(self, count: int) -> None:
        """Until it has greeted so many, and given them their first rules."""
        self._switch_count, deadline = count, time.monotonic() + self._controller.timeout_s
        while (greeted := len(self._ask().versions)) < count:
            self._wait(deadline, f"connected to only {greeted} of {count} switches in OpenFlow 1.3 or 1.0")
        self.await_sign_of_life()
        deadline = time.monotonic() + _LONGEST_BUSY_S
        while (report := self._ask()).quiet_s < _QUIET_S and time.monotonic() < deadline:
            time.sleep(_POLL_S)
        if self._controller.is_beside_ours and set(report.versions) != {V1_3}:
            raise RunError(f"{self._program.title} speaks OpenFlow 1.0, and `beside` needs 1.3")

    def settle(self) -> None:
        time.sleep(self._controller.settle_s)
        self._program.check()

    def look(self) -> bool:
        """Whether it has answered every switch's echo since the last look."""
        self._program.check()
        report, now = self._ask(), time.monotonic()
        has_answered = report.rounds > self._rounds and len(report.versions) >= self._switch_count
        # A longer gap was a pause of the whole machine.
        self._silent_s = 0.0 if has_answered else self._silent_s + min(now - self._looked_at, 1.0)
        self._rounds, self._looked_at = report.rounds, now
        if self._silent_s >= PATIENCE_S:
            raise self._failure(f"did not respond for {PATIENCE_S:.0f} s")
        return has_answered

    def await_sign_of_life(self) -> None:
        for _ in range(2):  # the first answer may be an old one
            while not self.look():
                time.sleep(_POLL_S)

    def close(self, log: EventLog, switches: Iterable[Switch]) -> None:
        """Logs its faults, and keeps the switches' rules."""
        self._ask()
        raised = Counter(f"raised {line}" for line in _FAULTS_FILE.read_text(errors="replace").splitlines())
        refused = Counter({f"sent {what} that a switch refused": count for what, count in self._refusals.items()})
        for what, count in (raised + refused).most_common(20):
            log.emit(ControllerFault(self._controller.name, what, count))
        with (self._logs / "rules.txt").open("w") as file:
            for switch in switches:
                rules = execute(["ovs-ofctl", "-OOpenFlow13", "dump-flows", bridge_name(switch)])
                file.write(f"# {switch.name}\n{rules}")

    def _ask(self) -> TapReport:
        self._tap.send("report")
        report: TapReport = self._tap.receive()
        self._refusals += report.refusals
        self.has_table_miss = report.sets_table_miss
        return report

    def _wait(self, deadline: float, failure: str) -> None:
        self._program.check()
        if time.monotonic() > deadline:
            raise self._failure(f"{failure} within {self._controller.timeout_s:g} s")
        time.sleep(_POLL_S)

    def _failure(self, what: str) -> RunError:
        return RunError(f"{self._program.title} {what} (see {self._program.log})")
