"""The crowd in the demo: which devices are at work, and who has just passed tiles to the watched viewers."""

from collections.abc import Collection, Mapping
from typing import ClassVar

from minicast.algorithms.crowd360.events import BASE_STATION, CrowdRound, TileReceived
from minicast.common.events import Event
from minicast.experiments.demo.exhibit import Activity, Exhibit, Role, Trail
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.systems.crowd360.views import RequesterViews


class CrowdExhibit(Exhibit):
    title = "360° crowd"
    story = (
        "A 360° video is huge, so it is cut into tiles and a headset fetches only those it is looking at. Phones in "
        "the crowd prepare the tiles and hand them to their neighbours. The system learns which phones to rely on."
    )
    trail_label = "360° tiles"
    roles: ClassVar[Mapping[str, Role]] = {
        "device": Role("helper", "A phone that prepares tiles of the picture for the viewers nearby.", "phone"),
        "requester": Role("360° viewer", "", "phone"),
        BASE_STATION: Role("base station", "Cuts the picture into tiles, and hands out the work.", "antenna"),
    }
    expendable = "device"
    closeup = (
        "Look around",
        "The last picture is a 360° viewer's. Drag it, or use the arrow keys, to turn that viewer's head. Each tile "
        "names who made it. Where you turn to is blurred at first, until its tiles have been made and sent.",
    )

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.fresh_s = 1.5 * scenario.video.segment
        self._workers: list[str] = []
        self._online: list[str] = []
        self._received_s: dict[tuple[str, str], float] = {}
        self._views = RequesterViews(scenario)

    def hear(self, event: Event) -> None:
        self._views.hear(event)
        if isinstance(event, CrowdRound):
            self._workers, self._online = event.workers, event.online
        elif isinstance(event, TileReceived) and event.provider != event.viewer:
            self._received_s[event.provider, event.viewer] = event.t

    def activity(self, now_s: float, viewers: Collection[str], channels: Collection[str]) -> Activity:
        fresh = [pair for pair, time_s in self._received_s.items() if time_s > now_s - self.fresh_s]
        shown = [pair for pair in fresh if pair[1] in viewers] or fresh
        providers = {provider for provider, _ in shown}
        status = f"{len(self._workers)} of {len(self._online)} phones are preparing tiles." if self._online else ""
        busy = sorted(self._workers, key=lambda worker: worker not in providers)
        return Activity(status, [Trail(pair) for pair in shown], busy, self._views.details(viewers))


EXHIBIT = CrowdExhibit
