"""The changes that can be made to a run while it goes on."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, Protocol, TypeVar, runtime_checkable

from minicast.agents.runtime.context import Context
from minicast.common.linux.syscalls import Priority
from minicast.topologies.network import Network

Config = TypeVar("Config")


@runtime_checkable
class Preparable(Protocol):
    """A config with work to do before an emulation: it may fetch, encode, or refuse for want of a program."""

    def prepare(self) -> None: ...


@dataclass(frozen=True)
class StartAgent(Generic[Config]):
    """Runs `main(context, config)` in a process of its own on a host. Both are pickled.

    An agent that raises, returns, hangs or dies unasked fails the run. A killed one can be started again.
    """

    name: str
    host: str
    main: Callable[[Context, Config], Awaitable[None]]
    config: Config
    own_priority: Priority | None = None
    """With one, it gets a CPU share of its own. Otherwise it shares one with the programs of all other hosts."""
    is_light: bool = False
    """Whether it may share a process with others. It must never block or finish, and needs of its host only the
    sockets that `machine()` gives it."""
    is_early: bool = False
    """Whether, if due at time 0, it is started shortly before, so that a slow program's start-up is not measured."""


@dataclass(frozen=True)
class StartCommand:
    """Runs a user's shell command on a host, with its output in `commands/NAME.out`."""

    name: str
    host: str
    run: str
    folder: Path


@dataclass(frozen=True)
class Kill:
    """Kills an agent or a command, with its children, without warning."""

    name: str


@dataclass(frozen=True)
class SetLink:
    """Changes one direction of a link, or both. What is None stays; a rate ends the following of a trace."""

    link: str
    toward: str | None = None
    rate_bps: float | None = None
    delay_s: float | None = None
    jitter_s: float | None = None
    loss: float | None = None


@dataclass(frozen=True)
class LimitLink:
    """Holds both directions at or below a rate, and adds to their delay and loss. Traces and other changes go on
    underneath. It replaces the link's last limit, so one that asks for nothing lifts it.
    """

    link: str
    rate_bps: float | None
    delay_s: float = 0.0
    loss: float = 0.0


@dataclass(frozen=True)
class SetCarrier:
    """Cuts or mends a link like a cable: both ends notice, and the controller routes around it."""

    link: str
    up: bool


@dataclass(frozen=True)
class SetMedium:
    medium: str
    rate_bps: float


@dataclass(frozen=True)
class SetHost:
    """Offline kills the host's processes and cuts its links. Online mends the links and restarts its agents."""

    host: str
    online: bool


@dataclass(frozen=True)
class Grow:
    """Builds what a copy of the running network has gained: hosts, switches and links."""

    network: Network


LinkChange = SetLink | LimitLink | SetCarrier | SetMedium
Change = StartAgent[Any] | StartCommand | Kill | LinkChange | SetHost | Grow
