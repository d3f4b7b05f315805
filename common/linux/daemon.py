"""The long-lived processes behind a run, and the channel to each."""

import errno
import os
import pickle
import shutil
import signal
import subprocess
import sys
from collections.abc import Sequence
from functools import partial
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import Any

from minicast.common.errors import LAST_WORDS, RunError, print_last_words
from minicast.common.linux.syscalls import Priority, take_priority

START_TIMEOUT_S = 300.0
"""Only a hung process waits this long; a large network on a slow machine does not."""


def explain_exit(status: int, log: Path) -> str:
    """How a process ended, with its last words."""
    if status < 0:
        names = {each.value: each.name for each in signal.Signals}  # most real-time signals have none
        return f"was killed by {names.get(-status, f'signal {-status}')}"
    if log.exists() and not shutil.disk_usage(log).free:  # so its last words were lost
        return f"exited with status {status}: {log.parent}: {os.strerror(errno.ENOSPC)}"
    if cause := _last_words(log.read_text(errors="replace") if log.exists() else ""):
        return f"exited with status {status}: {cause[:500]} (see {log})"
    return f"exited with status {status}"


def _last_words(output: str) -> str:
    """The cause that `print_last_words` wrote, even if more output followed, or else the last line with text."""
    lines = output.strip().splitlines()
    if said := [line for line in lines if line.startswith(LAST_WORDS)]:
        return said[-1].removeprefix(LAST_WORDS)
    # Python draws a box round each member of an exception group.
    return next(filter(None, (line.lstrip(" |+-") for line in reversed(lines))), "")


def python_module(module: str) -> list[str]:
    # -P: a file in the user's folder must not stand in for one of our imports.
    return [sys.executable, "-P", "-m", module]


def connect_to_parent() -> Connection:
    """The other end of `Daemon.channel`. From now on, a crash ends the log with the cause that the parent will show."""
    sys.excepthook = lambda _kind, error, _trace: print_last_words(error)
    return Connection(int(sys.argv[-1]))


class Daemon:
    """A program that must live as long as the run."""

    def __init__(self, name: str, arguments: list[str], logs: Path, priority: Priority, keep: Sequence[int] = ()):
        self.name = name
        self.priority = priority
        self.log = logs / f"{name}.log"
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                arguments,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
                preexec_fn=partial(take_priority, priority),
                pass_fds=keep,
            )

    def check(self) -> None:
        if self.process.poll() is not None:
            raise self._death()

    def _death(self) -> RunError:
        return RunError(f"the {self.name} {explain_exit(self.process.wait(), self.log)}")


class ChannelDaemon(Daemon):
    """One whose last argument is its end of a channel for messages."""

    def __init__(self, name: str, arguments: list[str], logs: Path, priority: Priority, keep: Sequence[int] = ()):
        self.channel, theirs = Pipe()
        with theirs:
            super().__init__(name, [*arguments, str(theirs.fileno())], logs, priority, [*keep, theirs.fileno()])

    def send_bytes(self, message: bytes) -> None:
        try:
            self.channel.send_bytes(message)
        except OSError:
            raise self._death() from None

    def receive_bytes(self) -> bytes:
        try:
            if not self.channel.poll(START_TIMEOUT_S):
                raise RunError(f"the {self.name} does not answer (see {self.log})")
            return self.channel.recv_bytes()
        except (EOFError, OSError):
            raise self._death() from None


class PythonDaemon(ChannelDaemon):
    """One of our modules, which calls `connect_to_parent` and exchanges pickled messages."""

    def __init__(self, name: str, module: str, logs: Path, priority: Priority) -> None:
        super().__init__(name, python_module(module), logs, priority)

    def send(self, message: object) -> None:
        self.send_bytes(pickle.dumps(message))

    def receive(self) -> Any:
        return pickle.loads(self.receive_bytes())
