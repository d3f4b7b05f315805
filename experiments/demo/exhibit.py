"""What a stage shows of itself in `minicast demo`."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, NamedTuple

from minicast.common.events import Event
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.scenario.stage import Job


class Role(NamedTuple):
    """A kind of host, in plain words."""

    noun: str
    about: str
    icon: Literal["camera", "server", "phone", "arrows", "chip", "disk", "antenna"] = "server"


@dataclass(frozen=True)
class Trail:
    """A way that video takes, to be coloured on the map."""

    stops: Sequence[str] = ()
    """Hosts in order. The map joins them as unicast packets would travel."""
    links: Sequence[str] = ()
    """Or the links themselves, by name."""


@dataclass(frozen=True)
class Activity:
    status: str = ""
    """What the system is doing at this moment, in a few plain words."""
    trails: Sequence[Trail] = ()
    busy: Sequence[str] = ()
    """The hosts at work, first those that the watched viewers depend on most."""
    details: Mapping[str, Any] = field(default_factory=dict)
    """For a part of the page that is this system's own, as JSON."""


class Exhibit:
    """Follows a run's events as they are logged. Its words are for people who know no networking."""

    title: ClassVar[str]
    story: ClassVar[str]
    """The problem, and what the system does about it, in two or three short sentences."""
    trail_label: ClassVar[str]
    roles: ClassVar[Mapping[str, Role]] = {}
    """For the `role` of each of the stage's own hosts, or for the name of one whose role is a common one."""
    expendable: ClassVar[str | None] = None
    """The role whose hosts the system can do without, and which the page offers to kill."""
    closeup: ClassVar[tuple[str, str] | None] = None
    """The title and text of a further stop, which puts one of the stage's own viewers on a screen."""

    def __init__(self, scenario: Scenario) -> None:
        self.fresh_s = 2 * scenario.video.segment
        """How long an event counts as current."""

    def hear(self, event: Event) -> None:
        """Called with every event of the run. Keep only what is current."""

    def activity(self, now_s: float, viewers: Collection[str], channels: Collection[str]) -> Activity:
        """Given the viewers that the page shows, and the channels that they watch."""
        return Activity()


def exhibits_of(scenario: Scenario) -> dict[str, Exhibit]:
    """By stage. Each has its subclass under the name `EXHIBIT`."""
    kinds = Job[type[Exhibit]]("exhibit", "EXHIBIT").of_each(scenario.stages())
    return {key: kind(scenario) for key, kind in kinds.items()}
