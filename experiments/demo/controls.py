"""From the page's requests to changes of the running testbed, and the requests that are worth a button just now."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import product
from typing import Any

from minicast.experiments.demo.names import role_words
from minicast.experiments.demo.narrator import MOMENT_S, Narrator
from minicast.experiments.demo.requests import (
    LEAST_RATE_BPS,
    AddViewers,
    Cut,
    KillHost,
    Mend,
    RefusedError,
    RepairAll,
    Request,
    Revive,
    Spoil,
    Throttle,
    Trouble,
    Watch,
)
from minicast.experiments.demo.spoiling import LABELS, ladder_bps, signal_bps, spoiled
from minicast.experiments.plan.arrivals import admit_viewers, last_network
from minicast.experiments.plan.changes import Change, LimitLink, SetCarrier, SetHost, StartAgent
from minicast.experiments.plan.plan import Plan
from minicast.experiments.plan.radios import obstacle_to_joining
from minicast.experiments.scenario.schema import Scenario

_MOST_ADDED_VIEWERS = 12
_SIGNALS: tuple[Trouble, ...] = ("weaken", "choke")


class Controls:
    def __init__(self, scenario: Scenario, plan: Plan, narrator: Narrator) -> None:
        self._ladder_bps = ladder_bps(scenario)
        self.lowest_bps = self._ladder_bps[0]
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
                limit = self._limit_on(self._touch(request.link, state.ends, "link"))
                return self._impose([replace(limit, rate_bps=request.rate_bps)])
            case Spoil():
                return self._impose(self._limits_for(request))
            case Cut():
                state.cut_anyway.add(self._touch(request.link, state.ends, "link"))
                return [SetCarrier(request.link, up=False)]
            case Mend():
                return self._mend(self._touch(request.link, state.ends, "link"))
            case KillHost():
                return [SetHost(self._touch(request.host, self._expendable(), "host to kill"), online=False)]
            case Revive():
                return self._revive(self._touch(request.host, narrator.broken_hosts(), "failed host"), now_s)
            case RepairAll():
                mending = [self._mend(link) for link in sorted(self._faulty_links())]
                reviving = [self._revive(host, now_s) for host in sorted(self._failed_hosts())]
                return [change for changes in (*mending, *reviving) for change in changes]
            case AddViewers():
                if obstacle := self._obstacle_to_adding(request.count, now_s):
                    raise RefusedError(obstacle)
                self._network, changes = admit_viewers(self._scenario, self._plan, self._network, request.count)
                self._added += request.count
                return changes
            case Watch():
                self._watch(request)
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
        if narrator.racing:
            yield from ((trouble, label, self._if_new(Spoil(trouble=trouble))) for trouble, label in LABELS.items())
        else:
            for viewer, trouble in product(narrator.shown_viewers()[:1], _SIGNALS):
                yield trouble, LABELS[trouble], self._if_new(Spoil(trouble=trouble, viewer=viewer))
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
        broken = self._faulty_links() or self._failed_hosts()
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
        self._narrator.spoiled.add(name)
        return name

    def _watch(self, request: Watch) -> None:
        narrator, audience = self._narrator, self._narrator.audience
        if request.screen not in range(1 if audience.broadcasters else 0, len(narrator.screens)):
            raise RefusedError("That screen cannot show a viewer.")
        viewer = audience.viewers.get(request.viewer)
        if viewer is None or viewer.state == "left":
            raise RefusedError("That viewer is not watching.")
        if not viewer.decodes:
            label = narrator.names.labels.get(viewer.host, request.viewer)
            raise RefusedError(f"{label} plays without pictures, to spare the computer.")
        narrator.picked = {slot: name for slot, name in narrator.picked.items() if name != request.viewer}
        narrator.picked[request.screen] = request.viewer

    def _limit_on(self, link: str) -> LimitLink:
        return self._narrator.limits.get(link, LimitLink(link, None))

    def _impose(self, limits: list[LimitLink]) -> list[Change]:
        self._narrator.limits |= {limit.link: limit for limit in limits}
        self._narrator.touched.update(limit.link for limit in limits)
        return list(limits)

    def _limits_for(self, request: Spoil) -> list[LimitLink]:
        """Those that are not in force yet. A poor signal does not reach the neighbours, who could make up for it."""
        viewers, trouble, limits = self._narrator.audience.viewers, request.trouble, {}
        if request.viewer is not None and request.viewer not in viewers:
            raise RefusedError("There is no such viewer.")
        for viewer in [viewers[request.viewer]] if request.viewer else viewers.values():
            rate_bps = signal_bps(trouble, viewer, self._ladder_bps) if trouble in _SIGNALS else None
            if rate_bps or trouble not in _SIGNALS:
                own = dict.fromkeys(self._state.access_links(viewer.host), rate_bps)
                for link, bps in (dict.fromkeys(self._state.side_links(viewer.host), LEAST_RATE_BPS) | own).items():
                    limits[link] = spoiled(self._limit_on(link), trouble, bps)
        return [limit for link, limit in limits.items() if limit != self._limit_on(link)]

    def _if_new(self, request: Spoil) -> Spoil | None:
        return request if self._limits_for(request) else None

    def _faulty_links(self) -> set[str]:
        """With those that were spoiled so lately that the testbed has not told of it."""
        narrator, state = self._narrator, self._state
        limited = narrator.limits.keys() | state.limits_bps.keys()
        return narrator.broken_links() | limited | (narrator.spoiled & state.ends.keys())

    def _failed_hosts(self) -> set[str]:
        return self._narrator.broken_hosts() | (self._narrator.spoiled & self._state.roles.keys())

    def _mend(self, link: str) -> list[Change]:
        """A radio link whose ends are out of range stays down."""
        narrator, state = self._narrator, self._state
        is_limited = narrator.limits.pop(link, None) or link in state.limits_bps
        is_cut = link in state.cut_anyway or link in narrator.broken_links()
        narrator.spoiled.discard(link)
        state.cut_anyway.discard(link)
        lifting: list[Change] = [LimitLink(link, None)] if is_limited else []
        return [*lifting, SetCarrier(link, up=True)] if is_cut else lifting

    def _revive(self, host: str, now_s: float) -> list[Change]:
        """Agents that the scenario killed are started again too, unless it is going to do that itself."""
        was_killed = host in self._narrator.spoiled and host not in self._state.down_hosts()  # and not yet reported
        self._narrator.spoiled.discard(host)
        if was_killed or host in self._state.offline:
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
