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
from collections.abc import Awaitable, Callable
from multiprocessing.connection import Connection
from typing import Any, NoReturn

from minicast.agents._context import Context
from minicast.agents._launch import AgentProgram, Exited, Launch, Preload, Started
from minicast.common._daemon import connect_to_parent
from minicast.common._errors import print_last_words
from minicast.common._events import EventLog
from minicast.common._linux import MOUNT_NAMESPACE, NETWORK_NAMESPACE, join_namespace, lead_new_session, take_priority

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
            parent.send(Started(launch.ticket, pid))
        while children and (ended := os.waitpid(-1, os.WNOHANG))[0]:
            children.remove(ended[0])
            parent.send(Exited(ended[0], os.waitstatus_to_exitcode(ended[1])))


def _become(launch: Launch) -> NoReturn:
    status = 1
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
        _run_agent(launch.program)
        status = 0
    except BaseException as error:
        print_last_words(error)
    finally:
        with contextlib.suppress(OSError):
            sys.stdout.flush()
            sys.stderr.flush()
        os._exit(status)


def _run_agent(program: AgentProgram) -> None:
    main, config = pickle.loads(program.payload)
    log = EventLog(program.run_folder / "events", program.name, program.clock)
    context = Context(
        program.name, program.host, program.clock, log, program.duration_s, program.run_folder, program.control_socket
    )
    if program.own_priority:
        lead_new_session()
        take_priority(program.own_priority)
    asyncio.run(_until_told_to_stop(main, context, config))


async def _until_told_to_stop(main: Callable[[Context, Any], Awaitable[None]], context: Context, config: Any) -> None:
    work = asyncio.ensure_future(main(context, config))
    asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, work.cancel)
    with contextlib.suppress(asyncio.CancelledError):
        await work


if __name__ == "__main__":
    serve(connect_to_parent())
