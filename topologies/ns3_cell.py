"""A cell whose radio is simulated by ns-3, as data."""

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from minicast.topologies.movement import Route
from minicast.topologies.radio import MACRO_CELL, PathLoss

RadioKind = Literal["wifi", "lte"]


class Technology(NamedTuple):
    path_loss: PathLoss
    widths: dict[float, int]
    """For each bandwidth in MHz, ns-3's number for it."""
    usual_mhz: float
    weakest_dbm: float
    """The least signal that carries anything, at the usual bandwidth."""
    most_stations: int


TECHNOLOGIES: dict[RadioKind, Technology] = {
    # ns-3's default loss, which is free space's in the first metre at 5.15 GHz.
    "wifi": Technology(PathLoss(1.0, 46.6777, 3.0), {20: 20, 40: 40, 80: 80, 160: 160}, 20.0, -82.0, 250),
    "lte": Technology(MACRO_CELL, {1.4: 6, 3: 15, 5: 25, 10: 50, 15: 75, 20: 100}, 5.0, -103.0, 250),
}


@dataclass(frozen=True)
class Station:
    node: str
    """The end of its link that is not the base station."""
    power_dbm: float
    route: Route
    """Relative to the base station."""


@dataclass
class Ns3Cell:
    kind: RadioKind
    bandwidth_mhz: float
    power_dbm: float
    stations: dict[str, Station] = field(default_factory=dict)
    """By link. Both directions of each cross the radio."""

    @property
    def technology(self) -> Technology:
        return TECHNOLOGIES[self.kind]

    def ever_reaches(self, station: Station) -> bool:
        """Whether both ends hear each other where they are closest. A wider channel lets in more noise."""
        technology = self.technology
        needed_dbm = technology.weakest_dbm + 10 * math.log10(self.bandwidth_mhz / technology.usual_mhz)
        received_dbm = min(self.power_dbm, station.power_dbm) - technology.path_loss.db(station.route.nearest_m)
        return bool(received_dbm >= needed_dbm)

    def core_share(self, traffic_bps: float) -> float:
        """A rough fit to a small VM, with TCP's acknowledgements. Every station hears every frame, which costs."""
        stations, mbps = len(self.stations), traffic_bps / 1e6
        if self.kind == "wifi":
            return 0.002 * stations + mbps * (0.021 + 0.0066 * stations)
        return (0.09 + 0.016 * stations + mbps * (0.006 + 0.0012 * stations)) * (0.9 + 0.02 * self.bandwidth_mhz)
