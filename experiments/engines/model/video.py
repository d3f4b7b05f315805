"""What stands in for the encoders and decoders that all stages share."""

from collections.abc import Iterator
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
from minicast.media.codecs.recorded import RecordedEncoder, Recording, record
from minicast.media.track import Rung


@dataclass(frozen=True)
class RecordedEncoding(Encoding):
    recordings: dict[Rung, Recording] = field(kw_only=True)

    @classmethod
    def of(cls, real: Encoding) -> "RecordedEncoding":
        return cls(**vars(real), recordings=recordings_of(real))

    def encoder(self, rung: Rung) -> RecordedEncoder:
        fps = self.cadence.fps
        return RecordedEncoder(self.recordings[rung], partial(spend_cpu, encoding_cores(rung, fps, self.preset) / fps))

    def pictures(self) -> Iterator[None]:
        return repeat(None)


def recordings_of(real: Encoding) -> dict[Rung, Recording]:
    return {rung: record(real.source, rung, real.cadence, real.preset, real.stamp_width) for rung in real.rungs}


def stand_in_for_video(plan: Plan) -> None:
    lighten_crowd(plan)
    if plan.first_config(BroadcasterConfig):
        plan.notes.append(
            "The model sends blank frames with the sizes of a real encoding, and calculates codecs' timing."
        )
    plan.replace_configs(BroadcasterConfig, lambda real: replace(real, encoding=RecordedEncoding.of(real.encoding)))
    plan.replace_configs(PlayerConfig, with_blank_screen)
    plan.replace_configs(PlayerConfig, _without_pictures)


def _without_pictures(real: PlayerConfig) -> PlayerConfig:
    return replace(real, decoder=None if isinstance(real.decoder, CmafDecoder) else real.decoder, modelled=True)
