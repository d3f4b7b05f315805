"""The `video:` and `viewers:` sections in the terms of the encoder and the player."""

from collections.abc import Iterable

from minicast.algorithms.adaptation.playout import PlayoutSettings
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.scenario.video import RungSettings, VideoSettings
from minicast.experiments.scenario.viewers import ViewerSettings
from minicast.media.track import Cadence, Track


def track_at(rate_bps: float) -> Track:
    """The one place where a track is named after its rate."""
    return Track(f"{round(rate_bps / 1000)}k", rate_bps)


def tracks_of(ladder: Iterable[RungSettings]) -> tuple[Track, ...]:
    return tuple(track_at(rung.rate) for rung in ladder)


def cadence_of(video: VideoSettings) -> Cadence:
    return Cadence(video.fps, video.segment_frames, video.chunk_frames)


def playout_of(scenario: Scenario, group: ViewerSettings | None = None) -> PlayoutSettings:
    viewers = group or scenario.viewers
    max_drift_s = viewers.builtin_aim_s(scenario.video) if viewers.is_real_time else viewers.max_drift
    return PlayoutSettings(viewers.buffer_s(scenario.video), viewers.catch_up, max_drift_s)
