"""System calls that Python 3.11 lacks: namespaces and scheduling."""

import contextlib
import ctypes
import os
import platform
import struct
from collections.abc import Iterator
from enum import IntEnum
from pathlib import Path

NETWORK_NAMESPACE = 0x40000000
MOUNT_NAMESPACE = 0x00020000

_SCHED_SETATTR = {"x86_64": 314, "aarch64": 274, "riscv64": 274}.get(platform.machine())
_PIDFD_GETFD = 438
_SHORT_SLICE_NS = 500_000
_libc = ctypes.CDLL(None, use_errno=True)


class Priority(IntEnum):
    """Nice values. Packets come before decisions, those before video, and video before the rest of the machine."""

    DATA_PLANE = -20
    CONTROL_PLANE = -15
    CROWD_SOURCE = -14
    HOSTS = -10


def _checked(result: int) -> int:
    if result < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    return result


def system_call(number: int, *arguments: int | bytes) -> int:
    return _checked(_libc.syscall(number, *arguments))


def join_namespace(path: str, kind: int) -> None:
    with open(path, "rb") as handle:
        _checked(_libc.setns(handle.fileno(), kind))


@contextlib.contextmanager
def inside_network(path: str | None) -> Iterator[None]:
    """Moves this thread into a network namespace, or a new one. Sockets and children made there stay there."""
    with open("/proc/thread-self/ns/net", "rb") as home:
        if path is None:
            _checked(_libc.unshare(NETWORK_NAMESPACE))
        else:
            join_namespace(path, NETWORK_NAMESPACE)
        try:
            yield
        finally:
            _checked(_libc.setns(home.fileno(), NETWORK_NAMESPACE))


def borrow_descriptor(pid: int, descriptor: int) -> int:
    """A copy of another process's file descriptor."""
    process = os.pidfd_open(pid)
    try:
        return system_call(_PIDFD_GETFD, process, descriptor, 0)
    finally:
        os.close(process)


def lead_new_session() -> None:
    """For a process alone in its group. A group's leader may not start a session, so it leaves the group first."""
    os.setpgid(0, os.getpgid(os.getppid()))
    with contextlib.suppress(PermissionError):  # its parent has just put it back into its group
        os.setsid()


def run_at_once(pid: int, rank: int) -> None:
    """Real-time scheduling for a process's main thread. Even at nice -20 it may wait milliseconds for its turn."""
    with contextlib.suppress(OSError):  # some kernels allow it only in the root cgroup, and the nice value remains
        os.sched_setscheduler(pid, os.SCHED_RR | os.SCHED_RESET_ON_FORK, os.sched_param(rank))


def take_priority(priority: Priority) -> None:
    """For a process that leads its own session. Where the machine refuses, the verdict shows what that cost."""
    with contextlib.suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, 0, priority)
    # With autogroup scheduling a nice value counts only within its session.
    with contextlib.suppress(OSError):
        Path("/proc/self/autogroup").write_text(str(priority.value))
    if _SCHED_SETATTR and priority <= Priority.CONTROL_PLANE:
        # Since Linux 6.12 a short slice lets a waking task preempt at once.
        attributes = struct.pack("IIQiIQQQ", 48, os.SCHED_OTHER, 0, priority, 0, _SHORT_SLICE_NS, 0, 0)
        _libc.syscall(_SCHED_SETATTR, 0, attributes, 0)


def is_listening(port: int) -> bool:
    """On TCP, in this network namespace. Connecting to find out would look like a client."""
    tables = (Path("/proc/net", name) for name in ("tcp", "tcp6"))
    rows = (line.split() for table in tables if table.exists() for line in table.read_text().splitlines()[1:])
    return any(row[1].endswith(f":{port:04X}") and row[3] == "0A" for row in rows)
