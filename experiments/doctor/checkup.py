"""All the examinations, in order, ending with a real run."""

import os
import platform
import sys
from dataclasses import dataclass

from minicast.common.errors import InputError, RunError
from minicast.experiments.doctor import kernel, limits, programs, video
from minicast.experiments.doctor.check import Check
from minicast.topologies.testbed import machine


@dataclass(frozen=True)
class Checkup:
    checks: list[Check]
    backend: dict[str, str] | None
    """What `network.backend: auto` gives, if that could be tried."""

    @property
    def can_emulate(self) -> bool:
        return all(check.status != "blocked" for check in self.checks)


def examine() -> Checkup:
    if sys.platform != "linux":
        return Checkup([Check("system", "blocked", f"{platform.system()} is not Linux", "Use a Linux VM.")], None)
    checks = [kernel.system(), kernel.root(), kernel.programs()]
    privileged = os.geteuid() == 0 and not {"unshare", "ip", "tc"} & set(machine.missing_programs())
    if privileged:
        checks.append(kernel.namespaces())
        privileged = checks[-1].status == "ok"
    backend = machine.Backend.available() if privileged else None
    if backend:
        checks += [kernel.shaping(), kernel.delay(backend), kernel.switching(backend), kernel.queues(backend)]
        checks.append(kernel.cells())
    else:
        checks.append(kernel.untried_backend())
    checks += [kernel.delay_line(backend), kernel.tun(backend), kernel.mptcp(privileged), kernel.congestion_controls()]
    checks += [limits.quotas(privileged), limits.priorities(privileged), limits.open_files(), limits.cores()]
    checks += [video.ffmpeg(), video.encoders()]
    checks += [programs.browser(), programs.players(), programs.cache(), programs.front(), programs.ns3()]
    checkup = Checkup(checks, backend.describe() if backend else None)
    if checkup.can_emulate:
        checks.append(_trial_run())
    return checkup


def _trial_run() -> Check:
    """Whatever the examinations above have overlooked in Mininet, Open vSwitch or the controller shows here."""
    fix = "Mend what is named. ./run setup installs tested versions of the Python packages."
    try:
        from minicast.experiments.calibration.trial import round_trips_ms, star, trial

        # Reno is in every kernel, and the default's absence has a finding of its own.
        network = star({"a": {"rate": "10Mbit", "delay": "5ms"}, "b": {}}, congestion_control="reno")
        commands = [{"host": "a", "name": "ping", "run": "ping -c 3 -i 0.1 -w 20 b"}]
        with trial({"network": network, "commands": commands}) as run:
            times_ms = round_trips_ms(run, "ping").values()
    except (ImportError, InputError, RunError) as error:
        return Check("trial run", "blocked", str(error), fix)
    if not times_ms:
        return Check(
            "trial run", "blocked", "no ping crossed a switch", "Run `minicast run two-hosts`, and see its logs."
        )
    return Check("trial run", "ok", f"a ping through a switch took {min(times_ms):.1f} ms, where 10 ms was set")
