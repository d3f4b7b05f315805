"""What passes between the testbed and its daemons."""

from dataclasses import dataclass
from pathlib import Path

from minicast.common.events import Clock


@dataclass(frozen=True)
class ServePorts:
    """To the offload, before Open vSwitch has these ports. Its keys are bridges."""

    interfaces: dict[str, list[str]]
    controller_sockets: dict[str, Path]
    """Where the new bridges will look for their controller."""
    controller: tuple[str, int]


@dataclass(frozen=True)
class FollowBridges:
    """To the offload, once Open vSwitch has them."""

    sockets: dict[str, Path]
    """Where `ovs-ofctl` calls each."""


@dataclass(frozen=True)
class KeepPulse:
    """To the offload, at time 0. While it is held up, so is every message of the controller's."""

    clock: Clock
    events_folder: Path
    pulse_file: Path


@dataclass(frozen=True)
class Capture:
    files: dict[int, Path]
    """By interface index."""
    edges: dict[int, tuple[str, frozenset[bytes]]]
    """Where to follow flows; see `FlowMonitor.edges`."""
    interfaces: set[int]
    """All that there are."""
