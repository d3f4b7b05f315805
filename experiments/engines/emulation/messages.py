"""What passes between the command line and the session inside the private namespaces."""

import pickle
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from minicast.agents.runtime.launch import StartSealedAgent
from minicast.experiments.plan.changes import Change, StartAgent
from minicast.topologies.network import Network
from minicast.topologies.testbed.cgroups import RunGroups
from minicast.topologies.testbed.machine import Backend

SealedChange = Change | StartSealedAgent


def seal(change: Change) -> SealedChange:
    if isinstance(change, StartAgent):
        payload = pickle.dumps((change.main, change.config))
        return StartSealedAgent(change.name, change.host, payload, change.own_priority, is_early=change.is_early)
    return change


@dataclass(frozen=True)
class Order:
    """The first message, answered at time 0 with the `Clock`. Then any `SealedChange` may follow, or None to stop."""

    network: Network
    timeline: list[tuple[float, SealedChange]]
    pickled_services: bytes
    duration_s: float
    seed: int
    backend: Backend
    cgroups: RunGroups | None
    tcp_buffers: dict[str, dict[str, str]]
    folder: Path
    pcap: bool
    prompt: bool
    """Whether to open Mininet's prompt, and run until the user leaves it."""
    radio_program: Path | None = None
    is_held: bool = False
    """Whether to answer with `Built` first, and to take any message for the signal to start."""


@dataclass(frozen=True)
class Built:
    """A held run waits at time 0."""


@dataclass(frozen=True)
class Ended:
    status: Literal["complete", "interrupted", "failed"]
    error: str | None = None
