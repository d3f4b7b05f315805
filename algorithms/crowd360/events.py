"""The events of `crowd360`. A tile's `number` is that of its round."""

from minicast.common.events import Event
from minicast.common.events.playback import ViewerEvent
from minicast.common.events.segments import SegmentEvent

BASE_STATION, CLOUD = "base-station", "crowd-cloud"
"""Their hosts, as events name them."""


class TilesCut(SegmentEvent, kind="tiles_cut"):
    """The base station has cut a segment of an earlier stage's feed into tiles."""

    delay_s: float


class CrowdRound(Event, kind="crowd_round"):
    """The devices that the base station has heard, and those that it chose."""

    number: int
    online: list[str]
    workers: list[str]


class CrowdCosts(Event, kind="crowd_costs"):
    """In a model: each device's true mean cost."""

    costs_s: dict[str, float]


class TileTask(SegmentEvent, kind="tile_task"):
    """From sending the source tile to hearing that it is done. One that is late or lost lasts until its deadline."""

    device: str
    missed: bool
    delay_s: float
    cost_s: float


class TileTranscoded(SegmentEvent, kind="tile_transcoded"):
    """The base station or the cloud made a tile."""

    host: str
    delay_s: float


class TileMatched(SegmentEvent, kind="tile_matched"):
    """Each requester's provider."""

    bytes: int
    providers: dict[str, str]


class TileReceived(SegmentEvent, kind="tile_received"):
    """From learning the provider to having the tile. `chosen` is the matching's provider, and null for a tile that the
    head turned to later.
    """

    viewer: str
    bytes: int
    chosen: str | None
    provider: str
    delay_s: float


class TileGrid(ViewerEvent, kind="tile_grid"):
    """Once for each viewer: its whole sphere, saved in the run's folder, with each tile's provider."""

    number: int
    file: str
    yaw_deg: float
    pitch_deg: float
    providers: list[tuple[int, str]]
