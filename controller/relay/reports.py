"""What the hosts have reported, turned into the problem to solve."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from minicast.algorithms.relay.coordinator import NO_PATH, Situation
from minicast.algorithms.relay.events import HopsPredicted, PopularityPredicted
from minicast.algorithms.relay.prediction import predict_costs
from minicast.algorithms.relay.problem import Floats, Indices, Problem, link_cost_ms, predicted_popularity, server_load
from minicast.common.protocols.steering import MAX_PATHS, AudienceReport, ProbeReport

_SILENT_S = 3.0

Heard = TypeVar("Heard")


@dataclass(frozen=True, eq=False)
class Roster:
    """What the operator knows without measuring. Rates are in bit/s."""

    addresses: list[str]
    """Of each broadcaster."""
    hops: list[list[str]]
    """For each broadcaster, the address at which it reaches each server, then each relay."""
    publishers: frozenset[int]
    """The broadcasters that hold one connection for as long as they stream, as RTMP encoders do."""
    relay_addresses: dict[str, int]
    popularity: Floats
    """Each channel's usual audience."""
    bitrate: Floats
    capacity: Floats
    """By relay and server."""
    server_limit: Floats
    alpha: float
    percent_loss_s: float
    load_growth: float = 0.0
    beta: float = 0.0
    origin_address: str | None = None
    """From which viewers are reported, if they are counted."""
    regions: Indices | None = None
    """Under passive probing: a number for each broadcaster, the same for those on one switch."""


class ProbeReports:
    def __init__(self, roster: Roster) -> None:
        self._roster = roster
        self._relays, self._servers = roster.capacity.shape
        self.broadcaster_at = {address: index for index, address in enumerate(roster.addresses)}
        self._of_broadcasters: dict[int, tuple[float, ProbeReport]] = {}
        self._of_relays: dict[int, tuple[float, ProbeReport]] = {}
        self._held: dict[int, tuple[float, int]] = {}
        self._audience: tuple[float, list[int]] | None = None
        self._popularity = roster.popularity

    def add_audience(self, report: AudienceReport, now_s: float) -> None:
        if len(report.viewers) == len(self._roster.addresses):
            self._audience = now_s, report.viewers

    def predict_popularity(self, now_s: float) -> PopularityPredicted:
        """It holds until the next plan, so that the loads in between are those that were planned for."""
        roster = self._roster
        counted = self._audience[1] if self._audience and now_s - self._audience[0] < _SILENT_S else None
        present = roster.popularity if counted is None else np.array(counted, dtype=float)
        self._popularity = predicted_popularity(roster.popularity, present, roster.beta)
        return PopularityPredicted(counted, self._popularity.round(3).tolist())

    def count_predicted_hops(self, now_s: float) -> HopsPredicted:
        reports = [*_fresh(self._of_broadcasters, now_s).values(), *_fresh(self._of_relays, now_s).values()]
        return HopsPredicted(sum(len(each.hops) for each in reports), sum(len(each.unknown) for each in reports))

    def note_traffic(self, broadcaster: int, path: int, now_s: float) -> None:
        """A publisher cannot say which path it is on, but the flow counters can."""
        if broadcaster in self._roster.publishers:
            self._held[broadcaster] = (now_s, path)

    def add(self, address: str, report: ProbeReport, now_s: float) -> bool:
        """False if it is not from a broadcaster or relay, or does not fit this network."""
        if max([report.using or 0, *_barred(report)]) >= (self._relays + 1) * self._servers:
            return False
        if report.unknown and (self._roster.regions is None or max(report.unknown) >= len(report.hops)):
            return False
        if address in self.broadcaster_at and len(report.hops) == self._servers + self._relays:
            self._of_broadcasters[self.broadcaster_at[address]] = (now_s, report)
        elif address in self._roster.relay_addresses and len(report.hops) == self._servers:
            self._of_relays[self._roster.relay_addresses[address]] = (now_s, report)
        else:
            return False
        return True

    def news(self, now_s: float) -> dict[int, tuple[list[int], list[bool]]]:
        """For each live broadcaster, what should change its candidates at once: bars, and hops that are down."""
        reports = _fresh(self._of_broadcasters, now_s)
        return {index: (report.barred, [hop is None for hop in report.hops]) for index, report in reports.items()}

    def _costs(self, reports: dict[int, ProbeReport], shape: tuple[int, int]) -> Floats:
        """NaN for a hop that is unknown."""
        delay_s, loss = np.full(shape, np.inf), np.zeros(shape)
        for row, report in reports.items():
            delay_s[row, report.unknown] = np.nan
            for column, hop in enumerate(report.hops):
                if hop is not None:
                    delay_s[row, column], loss[row, column] = hop
        return link_cost_ms(delay_s, loss, self._roster.alpha, self._roster.percent_loss_s)

    def situation(self, now_s: float) -> Situation:
        roster, servers, count = self._roster, self._servers, len(self._roster.addresses)
        reports = _fresh(self._of_broadcasters, now_s)
        first_hops = self._costs(reports, (count, servers + self._relays))
        onward = self._costs(_fresh(self._of_relays, now_s), (self._relays, servers))
        held = _fresh(self._held, now_s)
        # A publisher keeps its path whatever is planned for its next connection, so its room cannot be given away.
        taken, loaded = np.zeros((self._relays + 1, servers)), np.zeros(servers)
        load = server_load(roster.bitrate, self._popularity, roster.load_growth)
        for index, path in held.items():
            taken[divmod(path, servers)] += roster.bitrate[index]
            loaded[path % servers] += load[index]
        capacity = np.maximum(roster.capacity - taken[1:], 0)
        server_limit = np.maximum(roster.server_limit - loaded, 0)
        direct, to_relays = first_hops[:, :servers], first_hops[:, servers:]
        if roster.regions is not None:
            direct, to_relays = (predict_costs(each, roster.regions) for each in (direct, to_relays))
            onward = predict_costs(onward, np.arange(self._relays))
        problem = Problem(self._popularity, roster.bitrate, load, direct, to_relays, onward, capacity, server_limit)
        live, using = np.zeros(count, dtype=bool), np.full(count, NO_PATH)
        for index, report in reports.items():
            live[index], using[index] = True, held.get(index, NO_PATH) if report.using is None else report.using
        return Situation(problem, live, using, {index: _barred(report) for index, report in reports.items()}, now_s)


def _barred(report: ProbeReport) -> list[int]:
    """A bar on a delegated path is a bar on its relay."""
    return [path % MAX_PATHS for path in report.barred]


def _fresh(reports: dict[int, tuple[float, Heard]], now_s: float) -> dict[int, Heard]:
    return {index: report for index, (heard_s, report) in reports.items() if now_s - heard_s < _SILENT_S}
