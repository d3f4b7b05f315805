"""The events that follow a segment from the encoder to the last server."""

from minicast.common.events import Event


class SegmentEvent(Event):
    channel: str
    track: str
    number: int


class Encoded(SegmentEvent, kind="encoded"):
    """A segment is complete. `captured_s` is its first frame's stamp, `filled_s` that of the last frame in the same
    chunk, and `first_chunk_s` is when that chunk was handed to the uploader.
    """

    bytes: int
    captured_s: float
    filled_s: float
    first_chunk_s: float


class Uploaded(SegmentEvent, kind="uploaded"):
    """The server has answered. Only `relay` has a `path`."""

    bytes: int
    started_s: float
    path: int | None = None


class UploadDropped(SegmentEvent, kind="upload_dropped"):
    """It was given up, as too old to be worth sending."""


class Ingested(SegmentEvent, kind="ingested"):
    """An ingest server passed it on. It is not `kept` if the origin had a copy already."""

    bytes: int
    frames: int
    path: int
    peer: str | None
    kept: bool


class Stored(SegmentEvent, kind="stored"):
    """An upload is complete at the origin."""

    bytes: int
    first_byte_s: float | None


class Pulled(SegmentEvent, kind="pulled"):
    """One server has fetched it from another, whose address is `server`."""

    bytes: int
    server: str
    first_byte_s: float | None


class Served(SegmentEvent, kind="served"):
    """A server has sent so much of it to this address."""

    bytes: int
    peer: str | None


class TrackScored(Event, kind="track_scored"):
    """In the model: each segment's VMAF, from the real encoding whose sizes it sends."""

    track: str
    vmaf: list[float]


class CacheStarted(Event, kind="cache_started"):
    """Its writer's host passes on what this host serves."""

    origin: str
