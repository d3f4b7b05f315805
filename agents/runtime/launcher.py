"""Starts agents and commands on hosts by forking.

The launcher imports every agent's modules once, before time 0. A fork then starts in milliseconds where a fresh
interpreter takes half a second, and dozens of agents share one copy of NumPy and the codecs.
"""

import asyncio
import contextlib
import gc
import os
import pickle
import signal
import sys
from collections.abc import Awaitable
from multiprocessing.connection import Connection
from typing import Any, NoReturn

from minicast.agents.runtime.context import Context, Finished
from minicast.agents.runtime.launch import AgentProgram, Forked, Launch, Preload, Reaped, Stopped
from minicast.agents.runtime.sharing import run_together
from minicast.common.errors import RunError, print_last_words
from minicast.common.events import EventLog
from minicast.common.linux.daemon import connect_to_parent
from minicast.common.linux.pulse import BEAT_S, Pulse
from minicast.common.linux.syscalls import (
    MOUNT_NAMESPACE,
    NETWORK_NAMESPACE,
    join_namespace,
    lead_new_session,
    take_priority,
)

_REAP_INTERVAL_S = 0.05


def serve(parent: Connection) -> None:
    preload: Preload = parent.recv()
    for payload in preload.payloads:
        pickle.loads(payload)
    del preload
    gc.freeze()  # a collection in a child would touch, and so copy, every shared page
    parent.send("loaded")
    children: set[int] = set()
    while True:
        if parent.poll(_REAP_INTERVAL_S):
            launch: Launch = parent.recv()
            pid = os.fork()
            if pid == 0:
                parent.close()
                _become(launch)
            with contextlib.suppress(OSError):  # the child does the same; whichever is first, the group exists now
                os.setpgid(pid, pid)
            children.add(pid)
            parent.send(Forked(launch.ticket, pid))
        while children and (change := os.waitpid(-1, os.WNOHANG | os.WUNTRACED | os.WCONTINUED))[0]:
            pid, status = change
            if os.WIFSTOPPED(status):
                parent.send(Stopped(pid, os.WSTOPSIG(status)))
            elif os.WIFCONTINUED(status):  # a stop too short to be seen
                parent.send(Stopped(pid, signal.SIGSTOP))
            else:
                children.remove(pid)
                parent.send(Reaped(pid, os.waitstatus_to_exitcode(status)))


def _become(launch: Launch) -> NoReturn:
    status, told_to_stop = 1, False
    try:
        os.setpgid(0, 0)
        output = os.open(launch.output, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o644)
        os.dup2(output, sys.stdout.fileno())
        os.dup2(output, sys.stderr.fileno())
        for members in launch.cgroup_member_files:
            members.write_text(str(os.getpid()))
        join_namespace(launch.network_namespace, NETWORK_NAMESPACE)
        join_namespace(launch.mount_namespace, MOUNT_NAMESPACE)
        os.chdir(launch.folder)
        if isinstance(launch.program, str):
            for ignored_by_python in (signal.SIGPIPE, signal.SIGXFSZ):
                signal.signal(ignored_by_python, signal.SIG_DFL)
            os.execvp("bash", ["bash", "-c", launch.program])
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        told_to_stop = _run_agent(launch.program)
        status = 0
    except BaseException as error:
        print_last_words(error)
    finally:
        with contextlib.suppress(OSError):
            sys.stdout.flush()
            sys.stderr.flush()
        if told_to_stop:  # only the session knows whether the signal was its own
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            signal.raise_signal(signal.SIGTERM)
        os._exit(status)


def _run_agent(program: AgentProgram) -> bool:
    """Whether it ended on SIGTERM."""
    agent, clock, folder = program.agent, program.clock, program.run_folder
    log = EventLog(folder / "events", agent.name, clock)
    context = Context(agent.name, agent.host, clock, log, program.duration_s, folder, program.control_socket)
    if agent.own_priority:
        lead_new_session()
        take_priority(agent.own_priority)
    if agent.members:
        work = run_together(context, agent.members, program.member_namespaces)
    else:
        main, config = pickle.loads(agent.payload)
        work = main(context, config)
    return asyncio.run(_supervise(work, Pulse(program.pulse_file, log)))


async def _supervise(agent: Awaitable[None], pulse: Pulse) -> bool:
    loop, work = asyncio.get_running_loop(), asyncio.ensure_future(agent)
    told_to_stop = False
    unheard: list[BaseException] = []

    def stop() -> None:
        nonlocal told_to_stop
        told_to_stop = True
        work.cancel()

    def hear(_: asyncio.AbstractEventLoop, trouble: dict[str, Any]) -> None:
        """asyncio would only log the crash of a callback, or of a task that nobody awaits, and go on without it."""
        loop.default_exception_handler(trouble)
        error = trouble.get("exception")
        if isinstance(error, Exception) and not isinstance(error, OSError) and not told_to_stop:
            unheard.append(error)
            work.cancel()

    loop.add_signal_handler(signal.SIGTERM, stop)
    loop.set_exception_handler(hear)
    while not work.done():
        await asyncio.wait([work], timeout=BEAT_S)
        pulse.beat()
    if unheard:
        raise unheard[0]
    try:
        with contextlib.suppress(asyncio.CancelledError):
            work.result()
    except Finished:
        return told_to_stop
    if not told_to_stop:
        raise RunError("it stopped before the end of the run")
    return True


if __name__ == "__main__":
    serve(connect_to_parent())
