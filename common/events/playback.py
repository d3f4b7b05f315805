"""The player contract: what any player reports, on either engine. All viewers' metrics come from these events."""

from minicast.common.events import Event


class ViewerEvent(Event):
    viewer: str
    channel: str


class ViewerJoined(ViewerEvent, kind="viewer_joined"):
    """A viewer may join again, after a change of channel or a restart. `player` names one in a browser. The first
    release did not log `decodes`.
    """

    host: str
    decodes: bool | None = None
    player: str | None = None


class ViewerLeft(ViewerEvent, kind="viewer_left"):
    """It stopped watching. A player that is killed logs nothing."""


class TunedIn(ViewerEvent, kind="tuned_in"):
    """The manifest that the viewer reads."""

    url: str


class StackUsed(ViewerEvent, kind="stack_used"):
    """The software that plays, with its version, and for MoQ the draft that was agreed with the relay."""

    stack: str
    draft: str | None = None


class Requested(ViewerEvent, kind="requested"):
    """The policy chose this track for a segment."""

    track: str
    number: int
    bitrate_bps: float
    buffer_s: float


class Fetched(ViewerEvent, kind="fetched"):
    """A whole segment has arrived. The throughput leaves out the pauses between its chunks."""

    track: str
    number: int
    bytes: int
    requested_s: float
    first_byte_s: float
    throughput_bps: float


class FetchFailed(ViewerEvent, kind="fetch_failed"):
    """A request failed or was given up. A manifest has no track, and an initialisation segment no number."""

    track: str | None
    number: int | None
    bytes: int
    reason: str


class PlaybackStarted(ViewerEvent, kind="playback_started"):
    """The first frame is shown, so long after joining."""

    startup_s: float


class Played(ViewerEvent, kind="played"):
    """A segment, or the part of it that was shown, with the latency of each frame whose stamp was read. The event's
    time, `arrived_s`, `decode_s` (how long decoding took) and `media_s` are those of its first frame. A steady state
    may have no `bytes`. A viewer who decodes adds `shown_ms`, how long after the event's time each latency was read,
    and `lost_s`, the part of `played_s` that gave no picture. `slowest_speed` is there if a policy went below 0.95.
    The first release did not log the last five.
    """

    track: str
    number: int
    bitrate_bps: float
    played_s: float
    frames_decoded: int
    latencies_ms: list[float]
    arrived_s: float
    decode_s: float | None
    media_s: float | None = None
    bytes: int | None = None
    shown_ms: list[int] | None = None
    lost_s: float | None = None
    slowest_speed: float | None = None


class StallStarted(ViewerEvent, kind="stall_started"):
    """The buffer ran dry."""


class StallEnded(ViewerEvent, kind="stall_ended"):
    """Play resumed. A stall also ends when the viewer leaves or is killed, or the run ends."""


class Skipped(ViewerEvent, kind="skipped"):
    """Video before this segment was left out."""

    track: str
    number: int
    skipped_s: float


class BufferLevel(ViewerEvent, kind="buffer"):
    """A few times a second."""

    level_s: float
    speed: float


class Heard(ViewerEvent, kind="heard"):
    """A time mark in the sound was played, so long after it was made."""

    latency_ms: float


class LatencyClaimed(ViewerEvent, kind="latency_claimed"):
    """What a player in a browser says that its latency is. A few times a second."""

    latency_ms: float


class PlayerComplained(ViewerEvent, kind="player_complained"):
    """An error that a player in a browser reported. It may have carried on."""

    message: str


class Scored(ViewerEvent, kind="scored"):
    """The VMAF of a picture that was shown at the event's time, worked out after the run."""

    captured_s: float
    vmaf: float


class Viewport(ViewerEvent, kind="viewport"):
    """For each segment of 360-degree video played: the tiles asked for, those that lacked a frame, and the share of the
    view in tiles that had one. `shares` is the share of the view in each tile; the first release did not log it.
    """

    number: int
    tiles: list[int]
    missing: list[int]
    sharp: float
    shares: list[float] | None = None


class PictureSaved(ViewerEvent, kind="picture"):
    """A frame as it was shown, saved in the run's folder."""

    track: str
    number: int
    file: str
    latency_ms: float | None
