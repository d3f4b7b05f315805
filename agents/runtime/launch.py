"""The messages to and from the launcher."""

from dataclasses import dataclass
from pathlib import Path

from minicast.common.events import Clock
from minicast.common.linux.syscalls import Priority


@dataclass(frozen=True)
class Preload:
    """The first message: the agents to come, so that their modules are imported before time 0."""

    payloads: list[bytes]


@dataclass(frozen=True)
class StartSealedAgent:
    """A `StartAgent` whose program stays pickled, so that the session need not import the codecs."""

    name: str
    host: str
    payload: bytes
    """The pickled `main` and its config."""
    own_priority: Priority | None
    members: tuple["StartSealedAgent", ...] = ()
    """If there are any, this only stands for the process that they share."""
    is_early: bool = False

    @property
    def agents(self) -> tuple["StartSealedAgent", ...]:
        return self.members or (self,)


@dataclass(frozen=True)
class AgentProgram:
    agent: StartSealedAgent
    clock: Clock
    duration_s: float
    run_folder: Path
    control_socket: Path
    pulse_file: Path
    member_namespaces: dict[str, str]
    """The network namespaces of the members' hosts."""


@dataclass(frozen=True)
class Launch:
    ticket: int
    program: AgentProgram | str
    """An agent, or a shell command."""
    folder: Path
    output: Path
    network_namespace: str
    mount_namespace: str
    cgroup_member_files: list[Path]


@dataclass(frozen=True)
class Forked:
    ticket: int
    pid: int
    """Also the id of its process group."""


@dataclass(frozen=True)
class Stopped:
    pid: int
    signal_number: int


@dataclass(frozen=True)
class Reaped:
    pid: int
    status: int
