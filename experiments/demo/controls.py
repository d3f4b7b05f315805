"""From the page's requests to changes of the running testbed, and the requests that are worth a button just now."""

from collections.abc import Collection, Iterator
from typing import Any

from minicast.experiments.demo.narrator import MOMENT_S, Narrator
from minicast.experiments.demo.requests import (
    AddViewers,
    Cut,
    KillHost,
    Mend,
    RefusedError,
    RepairAll,
    Request,
    Revive,
    Throttle,
    Watch,
)
from minicast.experiments.demo.scene import role_words
from minicast.experiments.plan.arrivals import admit_viewers, last_network
from minicast.experiments.plan.changes import Change, LimitLink, SetCarrier, SetHost, StartAgent
from minicast.experiments.plan.plan import Plan
from minicast.experiments.plan.radios import obstacle_to_joining
from minicast.experiments.scenario.schema import Scenario

_MOST_ADDED_VIEWERS = 12
# As multiples of the ladder's lowest rate: room for that rung alone, and too little even for that.
_WEAK, _CHOKED = 1.6, 0.4


class Controls:
    def __init__(self, scenario: Scenario, plan: Plan, narrator: Narrator) -> None:
        self.lowest_bps = scenario.offered_bps()[0]
        self._scenario = scenario
        self._plan = plan
        self._narrator = narrator
        self._state = narrator.network
        self._settled_s, self._network = last_network(plan)
        self._added = 0

    def changes_for(self, request: Request, now_s: float) -> list[Change]:
        narrator, state = self._narrator, self._state
        match request:
            case Throttle():
                return [LimitLink(self._touch(request.link, state.ends, "link"), request.rate_bps)]
            case Cut():
                return [SetCarrier(self._touch(request.link, state.ends, "link"), up=False)]
            case Mend():
                return self._mend(self._touch(request.link, state.ends, "link"))
            case KillHost():
                return [SetHost(self._touch(request.host, self._expendable(), "host to kill"), online=False)]
            case Revive():
                return self._revive(self._touch(request.host, narrator.broken_hosts(), "failed host"), now_s)
            case RepairAll():
                mending = [self._mend(link) for link in sorted(narrator.broken_links() | state.limits_bps.keys())]
                reviving = [self._revive(host, now_s) for host in sorted(narrator.broken_hosts())]
                return [change for changes in (*mending, *reviving) for change in changes]
            case AddViewers():
                if obstacle := self._obstacle_to_adding(request.count, now_s):
                    raise RefusedError(obstacle)
                self._network, changes = admit_viewers(self._scenario, self._plan, self._network, request.count)
                self._added += request.count
                return changes
            case Watch():
                if request.viewer not in narrator.audience.worth_showing():
                    raise RefusedError("That viewer has no pictures to show.")
                narrator.picked = {slot: name for slot, name in narrator.picked.items() if name != request.viewer}
                narrator.picked[request.screen] = request.viewer
                return []
        raise TypeError(f"{request!r} is not for the testbed")

    def offers(self, now_s: float) -> dict[str, dict[str, Any]]:
        """The page's buttons, by the names that its tour uses. One that cannot be used just now has no request."""
        return {
            name: {"label": label, "request": request and request.model_dump()}
            for name, label, request in self._offers(now_s)
        }

    def _offers(self, now_s: float) -> Iterator[tuple[str, str, Request | None]]:
        narrator, state = self._narrator, self._state

        for viewer in narrator.shown_viewers()[:1]:
            for link in state.access_links(narrator.audience.viewers[viewer].host)[:1]:
                for name, label, share in (("weaken", "Weak signal", _WEAK), ("choke", "Almost no signal", _CHOKED)):
                    request = Throttle(link=link, rate_bps=max(10e3, share * self.lowest_bps))
                    is_new = state.limits_bps.get(link) != request.rate_bps
                    yield name, label, request if is_new else None
        target = next(self._links_to_cut(), None)
        yield "cut", "Cut a link", Cut(link=target) if target else None
        for key, exhibit in narrator.exhibits.items():
            if exhibit.expendable:
                alive = [host for host in self._expendable() if state.roles[host] == exhibit.expendable]
                host = next((host for host in (*narrator.activities[key].busy, *alive) if host in alive), None)
                label = f"Kill a {role_words(exhibit.expendable, narrator.exhibits).noun}"
                yield f"kill-{key}", label, KillHost(host=host) if host else None
        if self._plan.feeds:
            yield "add", "Add 2 viewers", None if self._obstacle_to_adding(2, now_s) else AddViewers(count=2)
        broken = narrator.broken_links() or narrator.broken_hosts() or state.limits_bps
        yield "repair", "Repair everything", RepairAll() if broken else None

    def _links_to_cut(self) -> Iterator[str]:
        """Those that the video on the screens is crossing, starting with the ones that it can do without."""
        narrator, state, spare = self._narrator, self._state, set(self._expendable())
        crossed = [link for _, trail in narrator.trails for link in narrator.links_of(trail)]
        inner = (link for link in crossed if state.roles.keys().isdisjoint(state.ends[link]))
        yield from filter(state.has_way_around, inner)
        yield from (link for link in crossed if spare.intersection(state.ends[link]))
        for name in reversed(narrator.shown_viewers()):
            own = state.access_links(narrator.audience.viewers[name].host)
            yield from (link for link in own if link not in state.without_carrier)

    def _expendable(self) -> list[str]:
        roles, down = {exhibit.expendable for exhibit in self._narrator.exhibits.values()}, self._state.down_hosts()
        return [host for host, role in self._state.roles.items() if role in roles and host not in down]

    def _touch(self, name: str, known: Collection[str], kind: str) -> str:
        if name not in known:
            raise RefusedError(f"There is no such {kind}.")
        self._narrator.touched.add(name)
        return name

    def _mend(self, link: str) -> list[Change]:
        lifting: list[Change] = [LimitLink(link, None)] if link in self._state.limits_bps else []
        return [*lifting, SetCarrier(link, up=True)]

    def _revive(self, host: str, now_s: float) -> list[Change]:
        """Agents that the scenario killed are started again too, unless it is going to do that itself."""
        if host in self._state.offline:
            return [SetHost(host, online=True)]
        timeline = sorted(self._plan.timeline, key=lambda entry: entry[0])
        last = {start.name: (time_s, start) for time_s, start in timeline if isinstance(start, StartAgent)}
        killed = [name for name, where in self._state.killed.items() if where == host]
        names = [name for name in killed if name in last and last[name][0] < now_s - MOMENT_S]
        for name in names:  # so that a second click, before the event of its start is read, starts no second copy
            del self._state.killed[name]
        return [last[name][1] for name in names]

    def _obstacle_to_adding(self, count: int, now_s: float) -> str | None:
        if not self._plan.feeds:
            return "This scenario has no channel that a new viewer could join."
        if now_s <= self._settled_s:
            return f"The scenario's own viewers are still arriving, until {self._settled_s:g} s."
        if self._added + count > _MOST_ADDED_VIEWERS:
            return f"At most {_MOST_ADDED_VIEWERS} viewers can be added."
        return obstacle_to_joining(self._scenario)
