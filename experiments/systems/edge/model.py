"""What the model has in place of the servers' transcoders."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

from minicast.agents.edge.allocator import AllocatorConfig
from minicast.agents.edge.server import ServerConfig
from minicast.experiments.engines.model.machine import spend_cpu
from minicast.experiments.engines.model.video import note_qualities
from minicast.experiments.plan.plan import Plan
from minicast.experiments.plan.streams import encoding_of
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.systems.edge.network import LEAST_CORES
from minicast.experiments.systems.edge.settings import EdgeSettings
from minicast.media.codecs.recorded import RecordedEncoder, Recording
from minicast.media.codecs.transcode import Transcoder
from minicast.media.codecs.video import EncodedChunk
from minicast.media.packaging.cmaf import Chunk, TrackHeader
from minicast.media.track import Cadence, Rung


class _RecordedTranscoder(Transcoder):
    def __init__(self, source: TrackHeader, recording: Recording, cores: float, may_spread: bool) -> None:
        self.source, self.cpu_s = source, 0.0
        self._fps, self._cores, self._may_spread = recording.cadence.fps, cores, may_spread
        self._packer = RecordedEncoder(recording)
        self.header, self.init = self._packer.header, self._packer.init

    def convert(self, chunks: Iterable[Chunk], on_frame: Callable[[float], None] | None = None) -> list[EncodedChunk]:
        starts = ((round(chunk.start_s * self._fps), len(chunk.samples)) for chunk in chunks)
        frames = [index for first, count in starts for index in range(first, first + count)]
        spend_cpu(cpu_s := self._cores * len(frames) / self._fps, self._may_spread)
        self.cpu_s += cpu_s
        return [done for index in frames if (done := self._packer.encode(None, index))]


@dataclass(frozen=True)
class _Transcoders:
    """A task takes exactly the CPU time that was planned for it."""

    recordings: Mapping[Rung, Recording]
    cores: Mapping[str, float]
    may_spread: bool

    def __call__(self, source: TrackHeader, rung: Rung, cadence: Cadence, preset: str) -> Transcoder:
        return _RecordedTranscoder(source, self.recordings[rung], self.cores[rung.name], self.may_spread)


def model(scenario: Scenario, plan: Plan) -> None:
    if (allocator := plan.first_config(AllocatorConfig)) is None:  # the fleet is in a steady state
        return
    setup = allocator.setup
    # Our transcoder is one thread. The paper's tasks may need several cores, so they must be able to use them.
    may_spread = scenario.settings(EdgeSettings).profile != "measured"
    cores = dict(zip(setup.tracks, setup.cpu_cores, strict=False))
    transcoders = _Transcoders(encoding_of(scenario, plan).recordings(), cores, may_spread)
    note_qualities(plan, transcoders.recordings)
    plan.replace_configs(ServerConfig, lambda real: replace(real, quota=None, new_transcoder=transcoders))
    for server, quota_cores in zip(setup.servers, setup.quota_cores, strict=True):
        plan.network.hosts[server].cpu_cores = max(LEAST_CORES, quota_cores)
