"""Runs a plan in private namespaces, and is the control channel to it while it runs."""

import contextlib
import os
import pickle
import signal
import subprocess
import time
from collections.abc import Iterator
from functools import partial
from multiprocessing.connection import Connection, Pipe
from pathlib import Path

import psutil

from minicast.common.events import Clock
from minicast.common.files.scratch import remove_stale_scratch
from minicast.common.linux.daemon import explain_exit, python_module
from minicast.common.linux.syscalls import Priority, take_priority
from minicast.experiments.engines.emulation.messages import Built, Ended, Order, seal
from minicast.experiments.engines.emulation.ns3 import radio_program_for
from minicast.experiments.engines.emulation.sharing import sealed_timeline
from minicast.experiments.plan.arrivals import last_network
from minicast.experiments.plan.changes import Change, SetLink
from minicast.experiments.plan.plan import Plan
from minicast.topologies.testbed.cgroups import remove_stale_groups, run_groups
from minicast.topologies.testbed.machine import Backend, search_path
from minicast.topologies.testbed.tcp_buffers import buffer_sysctls

# Each of the two kills its child when it dies, so even after `kill -9` of the command line nothing remains.
_IN_NAMESPACES = "setpriv --pdeathsig KILL unshare --net --mount --pid --fork --mount-proc --kill-child"
_FIRST_PROCESS = "minicast.experiments.engines.emulation.first_process"
_STOP_WAIT_S = 5.0
_OVERRUN_S = 60.0


class Emulation:
    def __init__(self, process: subprocess.Popen[bytes], channel: Connection, order: Order, log: Path) -> None:
        self.clock: Clock | None = None
        """Set at time 0."""
        self.ended: Ended | None = None
        self.is_built = False
        """Only a held run says so."""
        self._process = process
        self._channel = channel
        self._order = order
        self._log = log
        self._send(order)

    def apply(self, change: Change) -> None:
        self._send(seal(change))

    def release(self) -> None:
        """Starts a held run that has been built."""
        self._send("start")

    def wait(self, timeout_s: float) -> None:
        """Until time 0, the end or the timeout, whichever comes first."""
        if not self._channel.poll(timeout_s):
            if self.clock and not self._order.prompt and self.clock.now() > self._order.duration_s + _OVERRUN_S:
                self.ended = Ended("failed", "the testbed stopped answering")
            return
        try:
            message = self._channel.recv()
        except (EOFError, OSError):
            self.ended = Ended("failed", f"the testbed {explain_exit(self._process.wait(), self._log)}")
            return
        if isinstance(message, Clock):
            self.clock = message
        elif isinstance(message, Built):
            self.is_built = True
        else:
            self.ended = message

    def interrupt(self) -> None:
        """Gives the agents a moment to log what they hold. A second Ctrl-C cuts that short."""
        deadline = time.monotonic() + _STOP_WAIT_S
        with contextlib.suppress(KeyboardInterrupt):
            self._send(None)
            while self.clock and not self.ended and time.monotonic() < deadline:
                self.wait(0.1)
        self.ended = Ended("interrupted")

    def _send(self, message: object) -> None:
        with contextlib.suppress(OSError):  # it has died, and `wait` will say how
            self._channel.send(message)


@contextlib.contextmanager
def emulate(
    plan: Plan,
    seed: int,
    backend: Backend,
    folder: Path,
    *,
    pcap: bool = False,
    prompt: bool = False,
    is_steered: bool = False,
    is_held: bool = False,
) -> Iterator[Emulation]:
    """Nothing of the testbed outlives the `with` block. Only a steered run may be given changes as it goes."""
    log = folder / "logs" / "testbed.log"
    log.parent.mkdir()
    remove_stale_groups()
    remove_stale_scratch()
    with contextlib.ExitStack() as cleanup:
        cleanup.callback(_score, plan, folder, is_wanted=not prompt)
        needs_quotas = any(host.cpu_cores for host in plan.network.hosts.values())
        order = Order(
            network=plan.network,
            timeline=[each for each in sealed_timeline(plan, is_steered) if prompt or each[0] < plan.duration_s],
            pickled_services=pickle.dumps(plan.services),
            duration_s=plan.duration_s,
            seed=seed,
            backend=backend,
            cgroups=cleanup.enter_context(run_groups(needs_quotas)),
            tcp_buffers=_tcp_buffers(plan),
            folder=folder.absolute(),
            pcap=pcap,
            prompt=prompt,
            is_held=is_held,
            radio_program=radio_program_for(last_network(plan)[1]),
        )
        channel, theirs = Pipe()
        cleanup.enter_context(channel)
        with theirs:
            process = _start_session(theirs.fileno(), order, log)
        cleanup.callback(_end, process)
        yield Emulation(process, channel, order, log)


def _score(plan: Plan, folder: Path, is_wanted: bool) -> None:
    if is_wanted and plan.audience.viewers:
        # This loads the codecs, which a scenario without video never needs.
        from minicast.experiments.engines.emulation.scoring import score_pictures

        score_pictures(plan, folder)


def _tcp_buffers(plan: Plan) -> dict[str, dict[str, str]]:
    delays_s: dict[str, float] = {}
    rates_bps: dict[str, float] = {}
    for _, change in plan.timeline:
        if isinstance(change, SetLink):
            delays_s[change.link] = max(delays_s.get(change.link, 0.0), change.delay_s or 0.0)
            rates_bps[change.link] = max(rates_bps.get(change.link, 0.0), change.rate_bps or 0.0)
    return buffer_sysctls(last_network(plan)[1], delays_s, rates_bps)


def _start_session(descriptor: int, order: Order, log: Path) -> subprocess.Popen[bytes]:
    arguments = [*_IN_NAMESPACES.split(), *python_module(_FIRST_PROCESS), str(descriptor)]
    # A pool of BLAS threads in each of dozens of agents would only burn the cores.
    environment = {**os.environ, "PATH": search_path(), "OPENBLAS_NUM_THREADS": "1", "MINICAST_RUN": str(order.folder)}
    if order.prompt:  # it shares the user's terminal, and so the user's session
        return subprocess.Popen(arguments, env=environment, pass_fds=[descriptor])
    with log.open("wb") as output:
        return subprocess.Popen(
            arguments,
            env=environment,
            pass_fds=[descriptor],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
            preexec_fn=partial(take_priority, Priority.CONTROL_PLANE),
        )


def _end(unshare: subprocess.Popen[bytes]) -> None:
    """Ends the namespace's first process rather than `unshare`, which then waits until every other one is gone."""
    for number, patience_s in ((signal.SIGTERM, 1.0), (signal.SIGKILL, _OVERRUN_S)):
        with contextlib.suppress(psutil.Error, subprocess.TimeoutExpired):
            if unshare.poll() is None and (children := psutil.Process(unshare.pid).children()):
                children[0].send_signal(number)
                unshare.wait(patience_s)
    unshare.kill()
    unshare.wait()
