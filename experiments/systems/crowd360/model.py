"""What the model has in place of cutting, transcoding and showing tiles."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace

from minicast.agents.crowd360.base_station import BaseStationConfig
from minicast.agents.crowd360.device import DeviceConfig
from minicast.agents.crowd360.sources import ClipSource
from minicast.experiments.engines.model.machine import simulated_machine, spend_cpu
from minicast.experiments.plan.plan import Plan
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.systems.crowd360.cell import RadioCell
from minicast.media.codecs.cost import decoding_cores, encoding_cores
from minicast.media.codecs.recorded import RecordedEncoder, Recording
from minicast.media.packaging.cmaf import TrackHeader
from minicast.media.source.clip import open_clip
from minicast.media.sphere.tiles import CutClip, Tiling, cut_ahead, record_targets
from minicast.media.track import Rung


@dataclass(frozen=True)
class _RecordedTiling(Tiling):
    clip: CutClip
    recordings: Mapping[str, Recording]
    task_cpu_s: float
    server_task_cpu_s: float
    switch_s: float
    speeds: Mapping[str, list[float]]
    """By device and round, its speed as a share of its quota."""
    _latest: dict[str, int] = field(default_factory=dict)
    """The round of each device's last task."""

    def cutter(self) -> Callable[[TrackHeader, bytes, int], dict[str, bytes]]:
        fps, headers = self.cadence.fps, self.source_headers()
        cores = sum(
            encoding_cores(rung, fps, self.preset) for rung in [self.backdrop, *[self.source] * self.grid.tiles]
        )

        def cut(header: TrackHeader, data: bytes, number: int) -> dict[str, bytes]:
            feed = Rung("", 8 * len(data) / self.cadence.segment_s, header.width, header.height)
            spend_cpu((cores + decoding_cores(feed, fps, self.preset)) * self.cadence.segment_s)
            return {track: self.clip.segment(track, each, number) for track, each in headers.items()}

        return cut

    def transcode(self, header: TrackHeader, source: bytes, target: Rung, number: int) -> Iterator[bytes]:
        frames, encoder = self.cadence.segment_frames, RecordedEncoder(self.recordings[target.name])
        cpu_s = self._task_cpu_s(number)
        for index in range(number * frames, (number + 1) * frames):
            spend_cpu(cpu_s / frames, may_spread=simulated_machine().kernel.host.name in self.speeds)
            yield chunk.data if (chunk := encoder.encode(None, index)) else b""

    def _task_cpu_s(self, number: int) -> float:
        host = simulated_machine().kernel.host
        if (speeds := self.speeds.get(host.name)) is None:
            return self.server_task_cpu_s
        switch_s = 0.0 if self._latest.get(host.name) == number - 1 else self.switch_s
        self._latest[host.name] = number
        return self.task_cpu_s / speeds[min(number, len(speeds) - 1)] + switch_s * (host.cpu_cores or 1.0)


def model(scenario: Scenario, plan: Plan) -> None:
    if (station := plan.first_config(BaseStationConfig)) is None:
        return  # the cell is in a steady state
    real, cell = station.tiling, RadioCell(scenario)
    if isinstance(station.source, ClipSource):
        clip = station.source.clip
    else:
        clip = cut_ahead(open_clip(scenario.video.source), real, scenario.duration)
    speeds = dict(zip(cell.devices, (cell.cpu / cell.mean_cpu).T.tolist(), strict=True))
    recordings, costs = record_targets(clip, real), cell.settings.model
    tiling = _RecordedTiling(
        **vars(real),
        clip=clip,
        recordings=recordings,
        task_cpu_s=costs.task_cpu,
        server_task_cpu_s=costs.task_cpu / costs.server_cpu,
        switch_s=costs.switch_delay,
        speeds=speeds,
    )
    plan.replace_configs(BaseStationConfig, lambda config: replace(config, tiling=tiling))
    plan.replace_configs(DeviceConfig, lambda config: replace(config, tiling=tiling))
