"""What stands in for the encoders and decoders that all stages share."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import repeat

from minicast.agents.broadcaster.encoding import BroadcasterConfig, Encoding
from minicast.agents.player.cmaf import CmafDecoder
from minicast.agents.player.player import PlayerConfig
from minicast.experiments.engines.model.crowd.viewers import lighten_crowd
from minicast.experiments.engines.model.machine import spend_cpu
from minicast.experiments.engines.model.screen import with_blank_screen
from minicast.experiments.plan.plan import Plan
from minicast.media.codecs.cost import encoding_cores
from minicast.media.codecs.recorded import RecordedEncoder, Recording
from minicast.media.track import Rung


@dataclass(frozen=True)
class RecordedEncoding(Encoding):
    recorded: dict[Rung, Recording] = field(kw_only=True)

    @classmethod
    def of(cls, real: Encoding) -> "RecordedEncoding":
        return cls(**vars(real), recorded=real.recordings())

    def encoder(self, rung: Rung) -> RecordedEncoder:
        fps = self.cadence.fps
        return RecordedEncoder(self.recorded[rung], partial(spend_cpu, encoding_cores(rung, fps, self.preset) / fps))

    def pictures(self) -> Iterator[None]:
        return repeat(None)


def note_qualities(plan: Plan, recordings: Mapping[Rung, Recording]) -> None:
    for rung, recording in recordings.items():
        if rung.name not in plan.qualities:
            plan.qualities[rung.name] = recording.segment_vmaf(plan.duration_s)


def stand_in_for_video(plan: Plan) -> None:
    lighten_crowd(plan)
    if plan.first_config(BroadcasterConfig):
        plan.notes.append(
            "The model sends blank frames with the sizes of a real encoding, and calculates codecs' timing."
        )

    def recorded(real: BroadcasterConfig) -> BroadcasterConfig:
        note_qualities(plan, (encoding := RecordedEncoding.of(real.encoding)).recorded)
        return replace(real, encoding=encoding)

    plan.replace_configs(BroadcasterConfig, recorded)
    plan.replace_configs(PlayerConfig, with_blank_screen)
    plan.replace_configs(PlayerConfig, _without_pictures)


def _without_pictures(real: PlayerConfig) -> PlayerConfig:
    return replace(real, decoder=None if isinstance(real.decoder, CmafDecoder) else real.decoder, modelled=True)
