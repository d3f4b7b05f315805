"""Where the time goes: follows the first frame of every segment played back to the camera, through agents' events.

Each step lies between two moments that agents logged as they happened, and none is worked out from the latency. The
latency itself comes from the pixels, so a journey that was joined up wrongly shows as a gap between the two.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple, get_args
from urllib.parse import urlsplit

from minicast.common.events import Event
from minicast.common.events.playback import Played, TunedIn
from minicast.common.events.segments import CacheStarted, Encoded, Pulled, Stored
from minicast.experiments.results.journey import Leg, Legs, Moment, Part, Place
from minicast.experiments.results.metric import Metric, Metrics
from minicast.experiments.results.pushed import PushedFrames
from minicast.experiments.results.run import Run
from minicast.experiments.scenario.stage import Job

PARTS: tuple[Part, ...] = get_args(Part)
_MOST_LEGS = 32
LEGS = Job[Callable[[Run], Legs]]("legs", "legs")
"""The steps of a stage's own agents, beyond the encoding, uploading and pulling that all share."""

METRICS = [
    *(Metric(f"waterfall_{part}_ms", "measured", "lower", f"A frame's mean time in: {part}.") for part in PARTS),
    Metric("waterfall_worst_gap_pct", "measured", "lower", "How far a frame's parts are off its latency, at worst."),
    Metric("waterfall_frames", "measured", None, "Frames followed back to the camera."),
    Metric("waterfall_untraced_frames", "measured", "lower", "Frames that could not be followed."),
]


class Step(NamedTuple):
    part: Part
    label: str
    took_ms: float


@dataclass(frozen=True)
class Journey:
    """One frame, from the camera to one screen."""

    viewer: str
    number: int
    shown_s: float
    latency_ms: float
    """As read from its pixels."""
    steps: Sequence[Step]

    def part_ms(self, part: Part) -> float:
        return sum(step.took_ms for step in self.steps if step.part == part)

    @property
    def gap_pct(self) -> float:
        return 100 * abs(sum(step.took_ms for step in self.steps) - self.latency_ms) / max(abs(self.latency_ms), 1.0)


def sampled_frames(run: Run) -> list[Played]:
    """The `played` events whose first latency is surely that of the first frame."""
    decoded = (each for each in run.events(Played) if each.decode_s is not None)
    return [each for each in decoded if len(each.latencies_ms) == each.frames_decoded or (each.shown_ms or [1])[0] == 0]


def journeys(run: Run) -> list[Journey]:
    """Of the sampled frames that can be followed all the way. A model decodes nothing, and so has none."""
    if run.engine == "model" or not (frames := sampled_frames(run)):
        return []
    legs = shared_legs(run)
    for stage_legs in LEGS.of_each(run.scenario.written_stages()).values():
        legs |= stage_legs(run)
    hosts = hosts_by_address(run)
    servers = {
        (each.viewer, each.channel): hosts.get(urlsplit(each.url).hostname or "", "") for each in run.events(TunedIn)
    }
    # A cache logs nothing, so the time through it counts toward the way to the viewer.
    origins = {each.source: each.origin for each in run.events(CacheStarted)}
    servers = {viewer: origins.get(host, host) for viewer, host in servers.items()}
    # The legs of a viewer that reads no manifest lead all the way to its own host.
    pushed = PushedFrames(run)

    def follow(played: Played) -> Journey | None:
        server = servers.get((played.viewer, played.channel)) or played.viewer
        leg = pushed.leg(played) if pushed.includes(played.viewer) else _joined_legs(played, legs, server)
        if leg is None or isinstance(leg.start, Place):
            return None
        moments = [*leg.moments, Moment("access", "To the viewer", played.arrived_s)]
        steps = [*_steps(leg.start, moments), *_in_player(played)]
        return Journey(played.viewer, played.number, played.t, played.latencies_ms[0], steps)

    return [journey for journey in map(follow, frames) if journey]


def waterfall_metrics(run: Run) -> Metrics:
    if run.engine != "emulation" or not run.scenario.stages():
        return {}
    followed = journeys(run)
    return {
        **{f"waterfall_{part}_ms": round(mean_ms(followed, part), 1) if followed else None for part in PARTS},
        "waterfall_worst_gap_pct": round(max(each.gap_pct for each in followed), 3) if followed else None,
        "waterfall_frames": len(followed),
        "waterfall_untraced_frames": len(sampled_frames(run)) - len(followed),
    }


def mean_ms(followed: Sequence[Journey], part: Part) -> float:
    return fmean(each.part_ms(part) for each in followed)


def hosts_by_address(run: Run) -> dict[str, str]:
    return {host["address"]: host["name"] for host in run.network.get("hosts", ())}


def first_frame_s(run: Run, event: Event, early_s: float | None) -> float:
    """When the first frame was through: with the whole segment, or under low latency at the earlier time."""
    video = run.scenario.video
    return float(((video.low_latency or video.encoder) and early_s) or event.t)


def pulled_leg(event: Pulled, hosts: dict[str, str], label: str, time_s: float, *then: Moment) -> Leg:
    """For a `pulled` event, and whatever was done with the segment next."""
    server = Place.of(event)._replace(host=hosts.get(event.server, ""))
    return Leg(server, [Moment("distribution", label, time_s), *then])


def shared_legs(run: Run) -> Legs:
    """Broadcasters encode, origins store uploads, and servers pull from one another."""
    legs: Legs = {}
    hosts = hosts_by_address(run)
    ingest = run.scenario.video.ingest.protocol
    upload = "Upload to the origin" if ingest == "http" else f"To the origin by {ingest.upper()}"
    encoded = {Place.of(each)[1:]: each for each in run.events(Encoded)}
    for stored in run.events(Stored):
        if made := encoded.get(Place.of(stored)[1:]):
            moments = [
                Moment("capture", "Waiting for the frames it travels with", made.filled_s),
                Moment("encoding", "Encoding", made.first_chunk_s),
                Moment("upload", upload, first_frame_s(run, stored, stored.first_byte_s)),
            ]
            legs.setdefault(Place.of(stored), Leg(made.captured_s, moments))
    for pulled in run.events(Pulled):
        leg = pulled_leg(pulled, hosts, "To the next server", first_frame_s(run, pulled, pulled.first_byte_s))
        legs.setdefault(Place.of(pulled), leg)
    return legs


def _joined_legs(played: Played, legs: Legs, server: str) -> Leg | None:
    """From the camera to that server."""
    moments: list[Moment] = []
    start: Place | float = Place.of(played)._replace(host=server)
    for _ in range(_MOST_LEGS):
        if not isinstance(start, Place):
            return Leg(start, moments)
        if start not in legs:
            break
        start, earlier = legs[start]
        moments[:0] = earlier
    return None


def _steps(began_s: float, moments: Sequence[Moment]) -> Iterator[Step]:
    """No step is negative, so moments that are out of order cannot cancel out, and show in the gap."""
    for part, label, time_s in moments:
        yield Step(part, label, 1000 * max(0.0, time_s - began_s))
        began_s = time_s


def _in_player(played: Played) -> list[Step]:
    """A frame is decoded while it waits in the buffer, shortly before its turn."""
    held_s, decode_s = played.t - played.arrived_s, played.decode_s or 0.0
    return [
        Step("buffer", "In the player's buffer", 1000 * max(0.0, held_s - decode_s)),
        Step("decoding", "Decoding", 1000 * decode_s),
    ]
