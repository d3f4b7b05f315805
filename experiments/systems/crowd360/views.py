"""What the live page lays over a requester's picture: where it looks, and who made each of its tiles."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from minicast.algorithms.crowd360.events import (
    BASE_STATION,
    CLOUD,
    PageView,
    TileReceived,
    TileTranscoded,
    TileUploaded,
)
from minicast.common.events import Event
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.systems.crowd360.settings import Crowd360Settings
from minicast.experiments.systems.crowd360.setup import tiling_of

_ROUNDS_KEPT = 30
_SERVERS = {BASE_STATION: "Base station", CLOUD: "Remote server"}


@dataclass
class _Round:
    copies: list[TileUploaded | TileTranscoded] = field(default_factory=list)
    """Those that the base station has."""
    receipts: list[TileReceived] = field(default_factory=list)

    def maker(self, receipt: TileReceived) -> str:
        """The base station hands out the first copy that it had, but makes its own for a viewer whose helper failed."""
        if receipt.provider != BASE_STATION:
            return receipt.provider
        kinds = TileUploaded | TileTranscoded if receipt.chosen in (None, BASE_STATION) else TileTranscoded
        copies = (each for each in self.copies if each.track == receipt.track and isinstance(each, kinds))
        if (first := min(copies, key=lambda each: each.t, default=None)) is None:
            return BASE_STATION
        return first.device if isinstance(first, TileUploaded) else first.host


class RequesterViews:
    def __init__(self, scenario: Scenario) -> None:
        settings, tiling = scenario.settings(Crowd360Settings), tiling_of(scenario)
        self._shape = {"grid": list(settings.tiles.grid), "view_deg": list(settings.requesters.view_deg)}
        self._tiles = {
            tiling.rung(tile, step).name: tile for tile in range(tiling.grid.tiles) for step in tiling.ladder
        }
        self._views: dict[str, PageView] = {}
        self._rounds: defaultdict[int, _Round] = defaultdict(_Round)

    def hear(self, event: Event) -> None:
        if isinstance(event, PageView):
            self._views[event.viewer] = event
        elif isinstance(event, TileReceived):
            self._rounds[event.number].receipts.append(event)
        elif isinstance(event, TileUploaded | TileTranscoded):
            self._rounds[event.number].copies.append(event)
        if len(self._rounds) > _ROUNDS_KEPT:
            del self._rounds[min(self._rounds)]

    def details(self, viewers: Collection[str]) -> dict[str, Any]:
        """For `web/sphere.js`. Only a requester that the live page has shown has a view."""
        views = {name: self._describe(view) for name, view in self._views.items() if name in viewers}
        return {"sphere": {**self._shape, "servers": _SERVERS, "views": views}} if views else {}

    def _describe(self, view: PageView) -> dict[str, Any]:
        round_ = self._rounds.get(view.number, _Round())
        makers = {self._tiles[each.track]: round_.maker(each) for each in round_.receipts if each.viewer == view.viewer}
        tiles = [{"tile": tile, "maker": makers.get(tile, provider)} for tile, provider in view.providers]
        return {"yaw_deg": view.yaw_deg, "pitch_deg": view.pitch_deg, "held": view.held, "tiles": tiles}
