"""The operator's channel to the controller. Nothing here imports OS-Ken."""

from dataclasses import dataclass, field
from pathlib import Path

from minicast.common.events import Clock
from minicast.controller.ports import Attachment, Port, PortFacts


@dataclass(frozen=True)
class Inventory:
    """Additions and corrections to what the controller has been told. The wiring it discovers by itself."""

    attachments: list[Attachment] = field(default_factory=list)
    ports: dict[Port, PortFacts] = field(default_factory=dict)
    medium_rates_bps: dict[str, float] = field(default_factory=dict)
    spreads_flows: bool = False


@dataclass(frozen=True)
class LoadServices:
    """The first message. The controller answers once it is listening."""

    pickled_services: bytes
    port: int


@dataclass(frozen=True)
class AwaitRoutes:
    """The controller answers once it has found every link and the switches have applied its routes."""

    switch_count: int


@dataclass(frozen=True)
class Restore:
    """A user's controller has joined, and may have cleared the tables. Answered once our rules are back."""

    leaves_table_miss: bool


@dataclass(frozen=True)
class Start:
    """Time 0. The controller answers once the switches have applied the services' first messages."""

    clock: Clock
    events_folder: Path
    pulse_file: Path
