"""The top level of a scenario."""

import re
from collections.abc import Iterable
from functools import cache
from itertools import chain, count
from operator import attrgetter
from typing import Annotated, Any, TypeVar

from pydantic import Field, create_model, field_validator

from minicast.algorithms.decision import Decision
from minicast.experiments.scenario.events import EventSettings
from minicast.experiments.scenario.expectations import ExpectationText
from minicast.experiments.scenario.fields import Duration, InputPath, Name, Section, Unused, after_the_end, default
from minicast.experiments.scenario.network import NetworkSettings
from minicast.experiments.scenario.sphere import OR_ONE
from minicast.experiments.scenario.stage import PIPELINE, Stage, load_stage
from minicast.experiments.scenario.video import RungSettings, VideoSettings
from minicast.experiments.scenario.viewers import ViewerSettings

FORMAT = 1
MAX_DURATION_S = 24 * 3600

Settings = TypeVar("Settings", bound=Section)


class CommandSettings(Section):
    host: str
    run: str
    """A shell command."""
    name: Name | None = None
    """Its output goes to commands/NAME.out. By default, the program's name."""
    at: Duration = default("0s")
    folder: InputPath = default(".")
    """Where it runs."""


class Scenario(Section):
    """An experiment. Each stage in use adds a key of its own."""

    format: Annotated[int, Field(ge=1)] = FORMAT
    name: str = "scenario"
    description: str = ""
    duration: Duration = default("30s")
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    network: NetworkSettings = default({})
    commands: list[CommandSettings] = default([])
    events: list[EventSettings] = default([])
    video: VideoSettings = default({})
    viewers: ViewerSettings = default({})
    expect: Annotated[list[ExpectationText], OR_ONE] = default([])
    """Such as `latency_p95_ms < 1000`, or `GROUP.METRIC` for one group. The exit status is 3 unless all hold, in a run
    that is `ok`."""

    @field_validator("format")
    @classmethod
    def _check_format(cls, version: int) -> int:
        if version > FORMAT:
            raise ValueError(f"format {version} is newer than this minicast, which reads {FORMAT}. Upgrade minicast")
        return version

    @field_validator("duration")
    @classmethod
    def _check_duration(cls, seconds: float) -> float:
        if not 0 < seconds <= MAX_DURATION_S:
            raise ValueError("a run lasts more than 0s and at most 24h")
        return seconds

    @field_validator("commands")
    @classmethod
    def _name_commands(cls, commands: list[CommandSettings]) -> list[CommandSettings]:
        taken = {command.name for command in commands}
        named = []
        for command in commands:
            if command.name is None:
                words = re.findall(r"[A-Za-z0-9][\w.-]{0,40}", "".join(command.run.split()[:1]), re.ASCII)
                program = words[-1] if words else "command"
                candidates = chain([program], (f"{program}-{copy}" for copy in count(2)))
                command = command.model_copy(update={"name": next(name for name in candidates if name not in taken)})
                taken.add(command.name)
            named.append(command)
        return named

    def unused(self) -> Iterable[Unused]:
        return after_the_end(self.duration, "events", [event.at for event in self.events])

    def stages(self) -> list[Stage]:
        """Those in use, in the order in which video passes through them."""
        return [stage for stage in self.written_stages() if getattr(self, stage.key).enabled]

    def written_stages(self) -> list[Stage]:
        """Like `stages`, with those that are switched off."""
        return [load_stage(key) for key in PIPELINE if key in type(self).model_fields]

    def systems(self) -> list[str]:
        """The keys of the control systems in use."""
        return [stage.key for stage in self.stages() if stage.is_system]

    def uploaded_ladder(self) -> list[RungSettings]:
        """The rungs that broadcasters encode themselves."""
        return self.video.ladder[-1:] if any(stage.makes_ladder for stage in self.stages()) else self.video.ladder

    def offered_bps(self) -> tuple[float, ...]:
        """The bitrates that viewers at the end of the chain choose from, lowest first."""
        for stage in reversed(self.stages()):
            if stage.offered_bps and stage is not self.written_stages()[0]:
                return tuple(stage.offered_bps(getattr(self, stage.key)))
        return tuple(rung.rate for rung in self.video.ladder)

    def settings(self, kind: type[Settings]) -> Settings:
        """The section of the stage whose `settings` is `kind`."""
        return next(section for _, section in self if isinstance(section, kind))

    def policies(self) -> dict[str, str]:
        """The policy of each `stage.decision`. The first is the main decision."""
        return {decision.key: self.policy(decision) for stage in self.stages() for decision in stage.decisions}

    def policy(self, decision: Decision[Any]) -> str:
        return str(attrgetter(decision.key)(self))

    def ends_with(self, key: str) -> bool:
        """Whether that stage is the last in use, whose audience `viewers:` describes."""
        return [stage.key for stage in self.stages()[-1:]] == [key]


@cache
def _switchable(settings: type[Section]) -> type[Section]:
    """A stage's section with the key that every stage has."""
    enabled = bool, Field(True, description="`false` switches the stage off, and the others form a chain without it.")
    return create_model(settings.__name__, __base__=settings, __doc__=settings.__doc__, enabled=enabled)


@cache
def schema_with(keys: tuple[str, ...]) -> type[Scenario]:
    """The schema of a scenario that uses these stages."""
    sections: dict = {key: (_switchable(load_stage(key).settings), {}) for key in keys}
    return create_model("Scenario", __base__=Scenario, **sections)
