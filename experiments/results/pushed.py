"""The way of frames that WebRTC and MoQ push one by one. They are in no segment, and are known by their capture."""

from collections.abc import Iterator
from functools import cache

from minicast.common.events.frames import FrameReached, Stop
from minicast.common.events.playback import Played, ViewerJoined
from minicast.experiments.results.journey import Leg, Moment, Part
from minicast.experiments.results.run import Run
from minicast.experiments.results.viewing import settings_of, source_track


class PushedFrames:
    def __init__(self, run: Run) -> None:
        self._run, self._fps = run, run.scenario.video.fps
        self._settings_of = cache(lambda viewer: settings_of(run, viewer))
        addresses = {host["name"]: host["address"] for host in run.network.get("hosts", ())}
        self._addresses = {each.viewer: addresses.get(each.host) for each in run.events(ViewerJoined)}
        self._times_s = {
            (each.channel, round(each.captured_s * self._fps), each.stop, each.peer or each.track): each.t
            for each in reversed(run.events(FrameReached))
        }

    def includes(self, viewer: str) -> bool:
        return bool((own := self._settings_of(viewer)) and own.is_real_time)

    def leg(self, played: Played) -> Leg | None:
        """From the camera to the last host before the viewer."""
        index, moments = round((played.media_s or 0.0) * self._fps), []
        for stop, whose, part, label in self._stops(played):
            if (time_s := self._times_s.get((played.channel, index, stop, whose))) is None:
                return None
            moments.append(Moment(part, label, time_s))
        return Leg(index / self._fps, moments)

    def _stops(self, played: Played) -> Iterator[tuple[Stop, str | None, Part, str]]:
        ingest, track = self._run.scenario.video.ingest.protocol, source_track(self._run, played)
        is_direct = ingest == "http"
        if track:
            yield "coded", track, "encoding", "Encoding"
        if not is_direct:
            yield "ingested", track, "upload", f"To the origin by {ingest.upper()}"
        if track == played.track:
            yield "relayed", track, "upload" if is_direct else "distribution", "To the relay"
        else:
            part: Part = "encoding" if is_direct else "transcoding"
            yield "coded_for_viewer", self._addresses.get(played.viewer), part, "Encoding for this viewer"
