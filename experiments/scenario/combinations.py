"""Refuses media, players and stages that cannot work together."""

from collections.abc import Iterator

from minicast.experiments.scenario.document import Place
from minicast.experiments.scenario.references import Fault
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.scenario.viewers import ViewerSettings

_SPEAKS_ONLY = {"dash.js": "dash", "hls.js": "hls"}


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
    for index, kind in enumerate(scenario.viewers.kinds()):
        if (only := _SPEAKS_ONLY.get(name := kind.player.name or "", kind.chosen_protocol)) != kind.chosen_protocol:
            fix = f"Set it to {only}, or use shaka or builtin, which play both."
            yield place_of(scenario.viewers, index, "protocol"), f"{name} does not play {kind.protocol}", fix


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
        ("viewers", "groups"): viewers.groups,
        ("viewers", "player"): viewers.player.in_browser,
        ("viewers", "protocol"): viewers.protocol,
        ("viewers", "http"): viewers.http != "1.1",
    }
    return (place for place, given in departs.items() if given)
