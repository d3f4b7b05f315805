"""The broadcasters and servers of a live stream, on hosts that are already in the plan, for any stage."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from minicast.agents.broadcaster import broadcaster
from minicast.agents.broadcaster.encoding import BroadcasterConfig, Encoding
from minicast.agents.broadcaster.upload import HttpUploader
from minicast.agents.runtime.program import ShellCommand
from minicast.agents.server import origin
from minicast.agents.server.server import HTTP_PORT, MANIFESTS, manifest_url
from minicast.common.linux.syscalls import Priority
from minicast.experiments.plan.changes import StartAgent
from minicast.experiments.plan.plan import Feed, Plan
from minicast.experiments.plan.video import cadence_of, track_at
from minicast.experiments.scenario.schema import Scenario
from minicast.media.codecs.ahead import Loop
from minicast.media.codecs.sound import SoundTrack
from minicast.media.source.clip import open_clip, prepare_source
from minicast.media.track import Rung, Track

if TYPE_CHECKING:
    from minicast.agents.transport.certificate import Certificate

_FEW_VIEWERS = 8
_LEAST_AIM_S, _AIM_CHUNKS = 1.0, 3


def encoding_of(scenario: Scenario, plan: Plan) -> Encoding:
    """From the `video:` section. It prepares the source, which takes a moment the first time."""
    video = scenario.video
    clip = open_clip(video.source)
    if clip.credit and (credit := f"Footage: {clip.credit}.") not in plan.notes:
        plan.notes.append(credit)
    rungs = tuple(
        Rung(track_at(each.rate).name, each.rate, *clip.size_at(each.height), codec=video.codec)
        for each in video.ladder
    )
    source = prepare_source(clip, clip.size_at(max(rung.height for rung in video.ladder)), video.fps, scenario.duration)
    cadence, audio = cadence_of(video), video.audio if plan.engine == "emulation" else None
    usual_aim_s = max(_LEAST_AIM_S, _AIM_CHUNKS * cadence.chunk_s) if cadence.low_latency else None
    return Encoding(
        source,
        rungs,
        cadence,
        video.preset,
        sound=SoundTrack("sound", audio.rate, audio.offset, kind="audio", codec=audio.codec) if audio else None,
        latency_s=usual_aim_s,
        ahead=loop_of(scenario, plan),
        command=ShellCommand(video.encoder.run, video.encoder.folder) if video.encoder else None,
        keeps_cadence=bool(video.encoder and scenario.systems()),
        is_real_time="moq" in scenario.viewers.protocols(),
    )


def expected_qualities(scenario: Scenario, plan: Plan, channel: str) -> Mapping[str, Sequence[float]]:
    """By track, each segment's VMAF in a trial encoding of the ladder. Scoring it live would take several cores."""
    if channel not in plan.expected_qualities:
        _, original = plan.original_of(channel)
        encoding, plan.expected_qualities[channel] = encoding_of(scenario, plan), {}
        if original and original.source == encoding.source and not encoding.command:
            clip_frames = None if plan.engine == "model" else encoding.source.frame_count()
            for rung, recording in encoding.recordings().items():
                plan.expected_qualities[channel][rung.name] = recording.segment_vmaf(plan.duration_s, clip_frames)
    return plan.expected_qualities[channel]


def loop_of(scenario: Scenario, plan: Plan) -> Loop | None:
    """With `video.ahead`."""
    is_ahead = scenario.video.ahead and plan.engine == "emulation"
    return Loop.lasting(cadence_of(scenario.video), scenario.duration) if is_ahead else None


def start_origin(plan: Plan, host: str, for_crowd: bool = False) -> None:
    """One origin serves any number of channels. A crowd would hold it up, unless it competes on its own."""
    plan.at(0, StartAgent(host, host, origin.main, None, Priority.HOSTS if for_crowd else None))


def served_feed(plan: Plan, channel: str, host: str, tracks: Sequence[Track]) -> Feed:
    """The feed that a segment server on this host offers."""
    address = plan.network.address(host)
    return Feed(channel, host, tracks, {each: manifest_url(address, channel, protocol=each) for each in MANIFESTS})


def start_broadcast(scenario: Scenario, plan: Plan, host: str, origin_host: str, channel: str) -> Feed:
    """A broadcaster that uploads straight to an origin."""
    encoding, uploader = encoding_of(scenario, plan), HttpUploader(f"http://{plan.network.address(origin_host)}")
    start_broadcaster(scenario, plan, host, BroadcasterConfig(channel, encoding, uploader))
    return served_feed(plan, channel, origin_host, encoding.rungs)


def start_broadcaster(scenario: Scenario, plan: Plan, host: str, config: BroadcasterConfig) -> None:
    # Viewers wake all at once, and a late frame is late for all.
    priority = Priority.CROWD_SOURCE if scenario.viewers.count > _FEW_VIEWERS else None
    plan.at(0, StartAgent(host, host, broadcaster.main, config, priority))


def start_front(plan: Plan, host: str) -> "Certificate":
    """Offers the host's server over HTTP/2 and HTTP/3 too, if it does not already."""
    from minicast.agents.server import front

    if host not in plan.certificates:
        config = front.FrontConfig(f"127.0.0.1:{HTTP_PORT}", certificate_of(plan, host))
        plan.at(0, StartAgent(f"{host}-caddy", host, front.main, config, is_early=True))
    return plan.certificates[host]


def certificate_of(plan: Plan, host: str) -> "Certificate":
    from minicast.agents.transport.certificate import Certificate

    if host not in plan.certificates:
        plan.certificates[host] = Certificate.issue(host, plan.network.address(host))
    return plan.certificates[host]
