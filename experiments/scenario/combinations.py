"""Refuses media, players and stages that cannot work together."""

from collections.abc import Iterator

from minicast.experiments.scenario.document import Place
from minicast.experiments.scenario.references import Fault
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.scenario.viewers import ViewerSettings

_SPEAKS = {
    "builtin": ("dash", "hls", "moq"),
    "dash.js": ("dash",),
    "shaka": ("dash", "hls"),
    "hls.js": ("hls",),
    "browser": ("webrtc",),
}
_PAGES_SPEAK = "dash", "hls", "webrtc"
_LONGEST_JITTER_BUFFER_S = 4.0


def impossible_combinations(scenario: Scenario) -> Iterator[Fault]:
    video = scenario.video
    if stage := next((each.key for each in scenario.written_stages() if each.is_tailored), None):
        for place in _departures(scenario):
            cause = f"`{stage}` has media and players of its own, and cannot take this"
            yield place, cause, "Leave it out, or use it with `live`, `relay` or `edge`."
    if video.encoder and video.audio:
        yield ("video", "audio"), "`video.encoder` gets only pictures", "Leave out one of the two."
    if video.encoder and video.ahead:
        yield ("video", "ahead"), "`video.encoder` runs live", "Leave out one of the two."
    yield from _frame_by_frame(scenario)
    for index, kind in enumerate(scenario.viewers.kinds()):
        spoken, protocol = _PAGES_SPEAK if kind.player.page else _SPEAKS[kind.player_name], kind.chosen_protocol
        if protocol not in spoken:
            others = " or ".join(name for name, own in _SPEAKS.items() if protocol in own)
            fix = f"Set it to {' or '.join(spoken)}, or use the player {others}."
            yield place_of(scenario.viewers, index, "protocol"), f"{kind.player_name} does not play {protocol}", fix
        if protocol == "webrtc" and (kind.aim_s(video) or 0) > _LONGEST_JITTER_BUFFER_S:
            place = place_of(scenario.viewers, index, "latency" if kind.latency else "buffer")
            yield place, "WebRTC's jitter buffer cannot aim that high", f"Use up to {_LONGEST_JITTER_BUFFER_S:.0f}s."


def frame_by_frame_choices(scenario: Scenario) -> Iterator[tuple[Place, str]]:
    """Where the scenario names a protocol that takes each frame from the broadcaster, and which."""
    if (ingest := scenario.video.ingest.protocol) != "http":
        yield ("video", "ingest"), ingest
    for index, kind in enumerate(scenario.viewers.kinds()):
        if kind.is_real_time:
            yield place_of(scenario.viewers, index, "protocol" if kind.protocol else "player"), kind.chosen_protocol


def _frame_by_frame(scenario: Scenario) -> Iterator[Fault]:
    video, system = scenario.video, next((each.key for each in scenario.written_stages() if each.is_system), None)
    for place, protocol in frame_by_frame_choices(scenario):
        if system:
            yield place, f"`{system}` passes on segments, and cannot take {protocol}", "Use it with `live` alone."
        elif key := "encoder" if video.encoder else "ahead" if video.ahead else None:
            yield place, f"{protocol} takes each frame from our own live encoder", f"Leave out `video.{key}`."
    if video.ingest.protocol != "http":
        cause = f"{video.ingest.protocol} carries only H.264 and AAC here"
        if video.codec != "h264":
            yield ("video", "codec"), cause, "Use h264, or `ingest: http`."
        if video.audio and video.audio.codec != "aac":
            yield ("video", "audio"), cause, "Use aac, or `ingest: http`."


def place_of(viewers: ViewerSettings, group: int, key: str) -> Place:
    """Where that group's value was written."""
    is_own = viewers.groups and key in viewers.groups[group].own_keys()
    return ("viewers", "groups", group, key) if is_own else ("viewers", key)


def _departures(scenario: Scenario) -> Iterator[Place]:
    """From silent H.264, made live by us and fetched as DASH over HTTP/1.1 by our player."""
    video, viewers = scenario.video, scenario.viewers
    departs = {
        ("video", "codec"): video.codec != "h264",
        ("video", "fps"): not isinstance(video.fps, int),
        ("video", "audio"): video.audio,
        ("video", "ahead"): video.ahead,
        ("video", "encoder"): video.encoder,
        ("video", "ingest"): video.ingest.protocol != "http",
        ("viewers", "groups"): viewers.groups,
        ("viewers", "protocol"): viewers.protocol,
        ("viewers", "player"): viewers.in_browser,
        ("viewers", "http"): viewers.http != "1.1",
    }
    return (place for place, given in departs.items() if given)
