"""Turns a run's events into the messages that the page draws: a scene, and then a moment twice a second.

It reads nothing but events, so a finished run can be narrated as well as a running one.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from minicast.common.events import Event
from minicast.experiments.demo.audience import AudienceState
from minicast.experiments.demo.exhibit import Activity, Trail, exhibits_of
from minicast.experiments.demo.names import Names
from minicast.experiments.demo.network import NetworkState
from minicast.experiments.demo.news import News
from minicast.experiments.demo.scene import describe_scene, racing_groups
from minicast.experiments.demo.verdict import RollingVerdict
from minicast.experiments.plan.changes import LimitLink
from minicast.experiments.reporting.layout import personal_hosts
from minicast.experiments.reporting.wording import counted
from minicast.experiments.results.run import Run
from minicast.experiments.results.viewing import viewer_groups

Message = dict[str, Any]

MOMENT_S = 0.5
SCREENS = 3
VIDEO = "video"
"""The name of the trail that belongs to no system."""

# Below this, a link carries only probes and acknowledgements.
_IDLE_BPS = 30e3
# Viewers join one after another, and the best two to show are known only once they all have.
_SETTLING_S = 4.0
_FRESH_S = 4.0


class Narrator:
    def __init__(self, run: Run) -> None:
        self.network = NetworkState(run.network)
        self.audience = AudienceState(viewer_groups(run))
        self.exhibits = exhibits_of(run.scenario)
        self.activities: dict[str, Activity] = {}
        self.trails: list[tuple[str, Trail]] = []
        self.racing = racing_groups(run)
        self.names = self._name(run.network)
        self.screens: list[str | None] = [None] * SCREENS
        """The agent on each. The first shows the camera, if there is one."""
        self.picked: dict[int, str] = {}
        """The viewers that the user has put on a screen."""
        self.touched: set[str] = set()
        """The hosts and links that the user has acted on."""
        self.spoiled: set[str] = set()
        """Those of them that the user has not repaired since."""
        self.limits: dict[str, LimitLink] = {}
        """By link, the user's limit."""
        self._run = run
        self._verdict = RollingVerdict(run)
        self._described: dict[str, Any] | None = None
        self._news = News(self.network)

    def hear(self, events: Iterable[Event]) -> None:
        listeners = [self.network.hear, self.audience.hear, self._verdict.hear]
        listeners += [exhibit.hear for exhibit in self.exhibits.values()]
        for event in events:
            for listener in listeners:
                listener(event)

    def tell(self, now_s: float) -> list[Message]:
        """The moment, after a new scene if the network is new."""
        before, self._described = self._described, self.network.description
        scenes = []
        if before is not self._described:
            self.names = self._name(self._described)
            scenes.append(describe_scene(self._run, self._described, self.exhibits, self.names))
        self._assign_screens(now_s)
        self._update_activities(now_s)
        arrived = len(self._described["hosts"]) - len(before["hosts"]) if before else 0
        news = [f"{counted(arrived, 'more viewer')} arrived"] if arrived else []
        limits = self._limits()
        moment = {
            "type": "moment",
            "run_s": round(now_s, 2),
            "screens": self.screens,
            "viewers": {name: self._describe_viewer(name, now_s) for name in self.audience.viewers},
            "loads": dict(self._loads()),
            "jammed": list(self._jammed()),
            "cut": sorted(self.broken_links()),
            "limited": {each.link: each.rate_bps for each in limits if each.rate_bps is not None},
            "lossy": {each.link: each.loss for each in limits if each.loss},
            "delayed": {each.link: each.delay_s for each in limits if each.delay_s},
            "down": sorted(self.broken_hosts()),
            "away": sorted(self.network.down_hosts() - self.broken_hosts()),
            "trails": self._trail_links(),
            "busy": [host for activity in self.activities.values() for host in activity.busy],
            "status": {key: self.names.in_plain_words(each.status) for key, each in self.activities.items()},
            "verdict": self._verdict.at(now_s),
            "news": news + self._news.tell(self.names, self.broken_links(), self.broken_hosts(), limits),
        }
        return [*scenes, moment]

    def shown_viewers(self) -> list[str]:
        return [name for name in self.screens if name is not None and name in self.audience.viewers]

    def broken_links(self) -> set[str]:
        """Radio links that come and go as people move about are no fault."""
        return self.network.cut_links() - (self.network.direct - self.spoiled)

    def broken_hosts(self) -> set[str]:
        """People's own devices that come and go are no fault."""
        return self.network.down_hosts() - (personal_hosts(self.network.description) - self.spoiled)

    def links_of(self, trail: Trail) -> list[str]:
        links = [*self.network.route(trail.stops), *trail.links]
        return [name for name in links if name in self.network.ends and name not in self.network.without_carrier]

    def _name(self, network: dict[str, Any]) -> Names:
        return Names(network, self.exhibits, self.audience.groups, self.racing)

    def _assign_screens(self, now_s: float) -> None:
        """A viewer stays on its screen for as long as it has pictures. In a race, each group has a screen."""
        candidates, groups = self.audience.worth_showing(), self.audience.groups
        first = 1 if self.audience.broadcasters else 0
        slots = range(first, first + len(self.racing) if self.racing else SCREENS)
        screens: list[str | None] = [None] * slots.stop
        stay = dict(enumerate(self.screens)) if now_s > _SETTLING_S and not self.racing else {}
        for wishes in (self.picked, stay):
            for slot in slots:
                if screens[slot] is None and (name := wishes.get(slot)) in candidates and name not in screens:
                    screens[slot] = name
        for slot in slots:
            fitting = (name for name in candidates if not self.racing or groups.get(name) == self.racing[slot - first])
            screens[slot] = screens[slot] or next((name for name in fitting if name not in screens), None)
        if cameras := self.audience.broadcasters:
            channel = self.audience.viewers[screens[1]].channel if screens[1] else ""
            screens[0] = cameras.get(channel, min(cameras.values()))
        self.screens = screens

    def _update_activities(self, now_s: float) -> None:
        audience, shown = self.audience, self.shown_viewers()
        channels = [channel for channel, camera in audience.broadcasters.items() if camera == self.screens[0]]
        channels = list(dict.fromkeys([*channels, *(audience.viewers[name].channel for name in shown)]))
        self.activities = {key: exhibit.activity(now_s, shown, channels) for key, exhibit in self.exhibits.items()}
        self.trails = [(key, trail) for key, activity in self.activities.items() for trail in activity.trails]
        # A system that steers a camera's upload has drawn it already.
        steered = {trail.stops[0] for _, trail in self.trails if trail.stops} & {*audience.broadcasters.values()}
        self.trails += [(VIDEO, Trail(hop)) for hop in self._plain_hops(now_s, channels) if hop[0] not in steered]

    def _plain_hops(self, now_s: float, channels: list[str]) -> Iterator[tuple[str, str]]:
        """From host to host, the fetching and uploading that any scenario has."""
        audience, hosts = self.audience, self.network.hosts_by_address
        for viewer in (audience.viewers[name] for name in self.shown_viewers()):
            if server := hosts.get(viewer.server_address or ""):
                yield server, viewer.host
        for (agent, channel), pull in audience.pulls.items():
            if channel in channels and pull.t > now_s - _FRESH_S and (server := hosts.get(pull.server)):
                yield server, agent
        for channel in channels:
            camera, server = audience.broadcasters.get(channel), audience.first_servers.get(channel)
            if camera and server:
                yield camera, server

    def _trail_links(self) -> dict[str, list[str]]:
        links: dict[str, set[str]] = {}
        for key, trail in self.trails:
            links.setdefault(key, set()).update(self.links_of(trail))
        return {key: sorted(names) for key, names in links.items()}

    def _describe_viewer(self, name: str, now_s: float) -> dict[str, Any]:
        viewer = self.audience.viewers[name]
        link = next(iter(self.network.access_links(viewer.host)), "")
        label = self.names.labels.get(viewer.host, name)
        return {
            **viewer.describe(now_s),
            "label": f"{label}: {viewer.player}" if viewer.player and not self.racing else label,
            "capacity_bps": self.network.capacity_bps(link, viewer.host),
        }

    def _loads(self) -> Iterator[tuple[str, dict[str, Any]]]:
        """Of the busier direction of each link that is in use."""
        meters = self.network.meters
        for name, ends in self.network.ends.items():
            load_bps, toward = max((meters[name, end].load_bps, end) for end in ends)
            if load_bps > _IDLE_BPS and name not in self.network.without_carrier:
                capacity_bps = meters[name, toward].mean_capacity_bps
                yield name, {"toward": toward, "bps": int(round(load_bps, -3)), "capacity_bps": capacity_bps}

    def _jammed(self) -> Iterator[str]:
        """The links on which packets keep waiting or being dropped, or have just begun to while a viewer is frozen."""
        network = self.network
        frozen = {viewer.host for viewer in self.audience.viewers.values() if viewer.state == "stalled"}
        for name, ends in network.ends.items():
            meters = {end: network.meters[name, end] for end in ends if name not in network.without_carrier}
            if any(meter.is_jammed or (end in frozen and meter.is_backed_up) for end, meter in meters.items()):
                yield name

    def _limits(self) -> list[LimitLink]:
        """A weak signal slows a viewer's links to its neighbours too, which are not worth a word each."""
        rates_bps, unsaid = self.network.limits_bps, self.network.direct - self.spoiled
        links = sorted((rates_bps.keys() | self.limits.keys()) - unsaid)
        return [replace(self.limits.get(link, LimitLink(link, None)), rate_bps=rates_bps.get(link)) for link in links]
