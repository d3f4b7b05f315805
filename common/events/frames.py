"""The events that follow single frames, which are known by their time of capture."""

from typing import Literal

from minicast.common.events import Event

Stop = Literal["coded", "ingested", "relayed", "coded_for_viewer"]


class Filming(Event, kind="filming"):
    """From this frame of the run on, the camera shows the looped clip from that frame of its own."""

    channel: str
    frame: int
    clip_frame: int


class FrameReached(Event, kind="frame_reached"):
    """The first frame of a segment's time was `coded` by the broadcaster, `ingested` from SRT or RTMP, `relayed` by
    the MoQ relay, or `coded_for_viewer` at this address by WebRTC.
    """

    channel: str
    captured_s: float
    stop: Stop
    track: str | None = None
    peer: str | None = None


class FramesDamaged(Event, kind="frames_damaged"):
    """A frame came to the origin in part or not at all, which spoils it and those up to the next key frame."""

    channel: str
    track: str
    from_s: float
    until_s: float


class IngestBroken(Event, kind="ingest_broken"):
    """A track's SRT or RTMP connection ended, and is made again."""

    channel: str
    track: str


class SenderLimited(Event, kind="sender_limited"):
    """Twice a second, for each WebRTC peer: the rate that congestion control allows, and how long the sender has so far
    lowered its pictures for want of CPU.
    """

    peer: str
    target_bps: float
    cpu_limited_s: float
