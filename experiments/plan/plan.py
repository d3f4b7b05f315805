"""The plan: all that a run will build and start."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from minicast.experiments.plan.audience import Audience
from minicast.experiments.plan.changes import Change, Config, StartAgent
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.scenario.stage import Engine
from minicast.experiments.scenario.traces import TraceSettings
from minicast.media.track import Track
from minicast.topologies.conditions import Conditions
from minicast.topologies.network import Network

if TYPE_CHECKING:
    from minicast.agents.transport.certificate import Certificate
    from minicast.controller.service import Service
    from minicast.media.originals import Original


@dataclass(frozen=True)
class Feed:
    """A live channel on a host. A stage takes the feeds before it and leaves its own."""

    channel: str
    host: str
    tracks: Sequence[Track]
    """Lowest rate first. A transcoder may not have them all at every moment."""
    endpoints: Mapping[str, str] = field(default_factory=dict)
    """By protocol, the address that a player opens."""


class Plan:
    def __init__(self, scenario: Scenario, engine: Engine = "emulation") -> None:
        self.engine = engine
        self.duration_s = scenario.duration
        self.network = Network()
        self.audience = Audience(scenario)
        self.timeline: list[tuple[float, Change]] = []
        self.services: list[Service] = []
        """Added to the controller."""
        self.feeds: list[Feed] = []
        self.originals: dict[str, tuple[str, Original]] = {}
        """By channel, for video that viewers do not get as a broadcaster of that channel filmed it: the channel that
        was filmed, if any, and its pictures."""
        self.qualities: dict[str, Sequence[float]] = {}
        """In the model: by track, each segment's VMAF."""
        self.expected_qualities: dict[str, dict[str, Sequence[float]]] = {}
        """The same for each channel, as policies are told it."""
        self.certificates: dict[str, Certificate] = {}
        """Of the hosts that speak TLS."""
        self.traces: dict[TraceSettings, Conditions] = {}
        """Those that viewers share, so that each is loaded once."""
        self.notes: list[str] = []
        """What the user should know: each guess made about a file, each thing that a figure leaves out."""
        self.brief_nodes: set[str] = set()
        """The model logs only the totals of their links."""

    def at(self, time_s: float, change: Change) -> None:
        """Changes at one time happen in the order they were added. Those after the duration are skipped."""
        self.timeline.append((time_s, change))

    def original_of(self, channel: str) -> tuple[str, "Original | None"]:
        """The channel that was filmed, and its pictures. None for those of somebody else's camera."""
        from minicast.agents.broadcaster.encoding import BroadcasterConfig

        if channel in self.originals:
            return self.originals[channel]
        configs = (start.config for _, start in self.timeline if isinstance(start, StartAgent))
        filming = (each for each in configs if isinstance(each, BroadcasterConfig) and each.channel == channel)
        return channel, next((each.encoding.original for each in filming), None)

    def first_config(self, kind: type[Config]) -> Config | None:
        """Of the agents so far."""
        configs = (start.config for _, start in self.timeline if isinstance(start, StartAgent))
        return next((config for config in configs if isinstance(config, kind)), None)

    def replace_configs(self, kind: type[Config], change: Callable[[Config], object]) -> None:
        """Gives each agent so far that has a config of this kind what `change` makes of it."""
        for index, (time_s, start) in enumerate(self.timeline):
            if isinstance(start, StartAgent) and isinstance(start.config, kind):
                self.timeline[index] = time_s, replace(start, config=change(start.config))
