"""What the model has in place of the encoder that makes layers of a live feed. A clip's layers are the real ones."""

from dataclasses import dataclass, replace

from minicast.agents.multicast.live import Convert
from minicast.agents.multicast.source import SourceConfig
from minicast.experiments.engines.model.machine import spend_cpu
from minicast.experiments.plan.plan import Plan
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.systems.multicast.emulate import encode_ahead
from minicast.media.codecs.svc.layers import Frames, LayerFormat
from minicast.media.codecs.svc.loop import LayeredLoop
from minicast.media.packaging.cmaf import ChunkReader, TrackHeader
from minicast.media.source.clip import open_clip


@dataclass(frozen=True)
class _FromLoop:
    loop: LayeredLoop

    def __call__(self, layout: LayerFormat) -> Convert:
        return self._convert

    def _convert(self, header: TrackHeader, data: bytes) -> list[Frames]:
        layout, chunks = self.loop.layout, ChunkReader(header).feed(data)
        if sum(len(chunk.samples) for chunk in chunks) != layout.segment_frames:
            return []
        spend_cpu(layout.encoding_cores * layout.segment_s)
        number = round(chunks[0].start_s / layout.segment_s)
        return [self.loop.frames(1, number, layer + 1) for layer in range(len(layout.rates_bps))]


def model(scenario: Scenario, plan: Plan) -> None:
    def without_encoder(real: SourceConfig) -> SourceConfig:
        if not isinstance(real.content, dict):
            return real
        loop = encode_ahead(open_clip(scenario.video.source), real.catalogue.layout, plan.duration_s)
        return replace(real, new_converter=_FromLoop(loop))

    plan.replace_configs(SourceConfig, without_encoder)
