"""For stages too large to have an agent for every part: an origin whose segments appear at times worked out in bulk."""

import asyncio
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

from minicast.agents.broadcaster.encoding import live_manifest
from minicast.agents.runtime.context import Context
from minicast.agents.server.server import SegmentServer
from minicast.agents.server.store import SegmentName, SegmentStore
from minicast.common.errors import InputError
from minicast.experiments.plan.video import cadence_of, track_at
from minicast.experiments.scenario.schema import Scenario
from minicast.media.codecs.recorded import RecordedEncoder, Recording
from minicast.media.track import Rung

_KEPT_SEGMENTS = 256


def check_alone(scenario: Scenario, stage: str) -> None:
    if others := [each for each in scenario.systems() if each != stage]:
        cause = f"at this size the model works out `{stage}` in a steady state, and cannot chain it with `{others[0]}`"
        raise InputError(cause, place=stage, fix="Make it small enough for `minicast run`, or model it alone.")


def later_viewers(scenario: Scenario) -> int:
    """Those of `live` and of events, who take the channels in turn."""
    return scenario.viewers.count * scenario.ends_with("live") + sum(event.viewers or 0 for event in scenario.events)


def nominal_recordings(scenario: Scenario) -> dict[str, Recording]:
    """By track, lowest first."""
    rungs = (Rung(track_at(each.rate).name, each.rate, each.height, each.height) for each in scenario.video.ladder)
    return {rung.name: Recording.nominal(rung, cadence_of(scenario.video)) for rung in rungs}


class SteadyOrigin(SegmentServer):
    def __init__(self, context: Context, recordings: Mapping[str, Recording]) -> None:
        super().__init__(context, SegmentStore())
        self._recordings, self._cadence = recordings, next(iter(recordings.values())).cadence
        self._chunks = lru_cache(_KEPT_SEGMENTS)(self._encode)

    def list_tracks(self, channel: str, tracks: Sequence[str], time_s: float) -> None:
        """With none, the channel goes off the air."""
        asyncio.get_running_loop().call_at(time_s, self._announce, channel, tracks)

    def release(self, name: SegmentName, complete_s: float) -> None:
        """Its earlier chunks come as much earlier as they were captured."""
        cadence, chunks = self._cadence, self._chunks(name.track, name.number)
        for index, data in enumerate(chunks):
            later_frames = max(0, cadence.segment_frames - (index + 1) * cadence.chunk_frames)
            part = name, data, index == 0, index == len(chunks) - 1
            asyncio.get_running_loop().call_at(complete_s - later_frames / cadence.fps, self._append, *part)

    def _announce(self, channel: str, tracks: Sequence[str]) -> None:
        encoders = [RecordedEncoder(self._recordings[track]) for track in tracks]
        for encoder in encoders:
            self.store.put_init(channel, encoder.rung.name, encoder.init)
        if encoders:
            manifest = live_manifest(encoders, self._cadence, self.context.clock.zero_unix)
            self.store.announce(channel, replace(manifest, update_s=manifest.segment_s))
        else:
            self.store.manifests.pop(channel, None)

    def _encode(self, track: str, number: int) -> list[bytes]:
        encoder, frames = RecordedEncoder(self._recordings[track]), self._cadence.segment_frames
        chunks = (encoder.encode(None, index) for index in range(number * frames, (number + 1) * frames))
        return [chunk.data for chunk in chunks if chunk]

    def _append(self, name: SegmentName, data: bytes, is_first: bool, is_last: bool) -> None:
        if segment := self.store.begin(name) if is_first else self.store.get(name):
            segment.append(data)
            if is_last:
                segment.finish()
