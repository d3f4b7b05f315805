"""What passes between the testbed and its daemons."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from minicast.common.events import Clock

VISIT_BYTES = 66


@dataclass(frozen=True)
class ServePorts:
    """To the offload, before Open vSwitch has these ports. Its keys are bridges."""

    interfaces: dict[str, list[str]]
    controller_sockets: dict[str, dict[int, Path]]
    """Where each new bridge will look for its controllers, by their ports."""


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
class OpenTap:
    """To the tap on a user's controller, once that listens."""

    port: int
    controller_port: int
    visits_file: Path


@dataclass(frozen=True)
class TapReport:
    versions: list[int]
    """Of OpenFlow, for each switch that the controller has greeted."""
    rounds: int
    """Of echoes. One begins when the last has been answered for every switch."""
    quiet_s: float
    """Since the controller last changed a switch."""
    refusals: Counter[str]
    """Since the last report."""
    sets_table_miss: bool


@dataclass(frozen=True)
class Capture:
    files: dict[int, Path]
    """By interface index."""
    edges: dict[int, tuple[str, frozenset[bytes]]]
    """Where to follow flows; see `FlowMonitor.edges`."""
    interfaces: set[int]
    """All that there are."""
