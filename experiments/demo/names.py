"""Plain names for the hosts, and the groups into which the map gathers them."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from minicast.common.grouping import grouped
from minicast.experiments.demo.exhibit import Exhibit, Role
from minicast.experiments.reporting.layout import node_roles
from minicast.experiments.reporting.wording import counted

_ROLES = {
    "broadcaster": Role("camera", "Films, compresses and uploads the live video.", "camera"),
    "cdn": Role("cache", "Fetches each piece of video once, and hands it to all who ask.", "disk"),
    "origin": Role("video server", "Holds the newest few seconds of video, and hands them to whoever asks."),
    "viewer": Role("viewer", "A phone that fetches the video and plays it.", "phone"),
    "switch": Role("junction", "Passes data on toward where it is going."),
}
_MOST_LOOSE_HOSTS = 8
_MOST_LOOSE_VIEWERS = 6


class HostGroup(NamedTuple):
    label: str
    members: list[str]


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def role_words(role: str, exhibits: Mapping[str, Exhibit]) -> Role:
    known = _ROLES | {role: words for exhibit in exhibits.values() for role, words in exhibit.roles.items()}
    return known.get(role, Role("computer" if role == "host" else role, ""))


class Names:
    def __init__(
        self, network: dict[str, Any], exhibits: Mapping[str, Exhibit], viewers: Mapping[str, str], own: list[str]
    ) -> None:
        """`viewers` has each viewer's group, and `own` the groups that the scenario has named itself."""
        self.roles = node_roles(network)
        self.owners = {role: key for key, exhibit in exhibits.items() for role in exhibit.roles}
        """By role, the system that it belongs to."""
        self._network, self._exhibits = network, exhibits
        self._nouns = {host["name"]: role_words(self.roles[host["name"]], exhibits).noun for host in network["hosts"]}
        self._nouns |= {name: role_words(name, exhibits).noun for name in self._nouns.keys() & self.owners.keys()}
        for viewer, group in viewers.items():
            # A stage may have words for its own group of viewers, as it has for a role.
            if self.roles.get(viewer) == "viewer":
                self._nouns[viewer] = group if group in own else role_words(group, exhibits).noun
        self.labels: dict[str, str] = {}
        """By host. Junctions have none."""
        for noun, hosts in grouped(self._nouns, self._nouns.__getitem__).items():
            word = noun if noun in own else capital(noun)
            numbers = _numbers(hosts) if noun not in own else range(1, len(hosts) + 1)
            is_sole = len(hosts) == 1 and noun != "viewer"
            self.labels |= {host: word if is_sole else f"{word} {n}" for host, n in zip(hosts, numbers, strict=True)}

    def in_plain_words(self, text: str) -> str:
        """With each host's label in place of its name."""
        return re.sub(r"[\w-]*\d[\w-]*", lambda name: self.labels.get(name[0], name[0]), text)

    def of_link(self, ends: list[str], is_only_link: bool) -> str:
        hosts = [self.labels[end] for end in ends if end in self.labels]
        if len(hosts) == 1:
            return f"{'the' if is_only_link else 'a'} connection of {hosts[0]}"
        return f"the link between {' and '.join(hosts)}" if hosts else "a link between two junctions"

    def groups(self) -> list[HostGroup]:
        """Hosts of one kind, or of one system, that hang on the same junctions. A small network needs none."""
        if len(self.labels) <= _MOST_LOOSE_HOSTS:
            return []
        junctions: dict[str, set[str]] = {host: set() for host in self.labels}
        for link in self._network["links"]:
            for near, far in (link["between"], link["between"][::-1]):
                if near in junctions and far not in junctions:
                    junctions[near].add(far)
        viewers = [host for host in self.labels if self.roles[host] == "viewer"]
        loose = viewers if len(viewers) <= _MOST_LOOSE_VIEWERS else []
        kinds = grouped(
            (host for host in self.labels if host not in loose),
            lambda host: (self.owners.get(self.roles[host], self.roles[host]), frozenset(junctions[host])),
        )
        return [HostGroup(self._of_group(hosts), hosts) for hosts in kinds.values() if len(hosts) > 1]

    def _of_group(self, hosts: list[str]) -> str:
        roles = {self.roles[host] for host in hosts}
        if len(roles) > 1:
            return self._exhibits[self.owners[min(roles)]].title
        return counted(len(hosts), role_words(min(roles), self._exhibits).noun)


def _numbers(hosts: list[str]) -> list[int]:
    """Those in their names, if they differ by nothing else. A newcomer comes last, and so renames nobody."""
    numbers = [int(found[0]) for host in hosts if (found := re.search(r"\d+$", host))]
    are_alike = len({host.rstrip("0123456789") for host in hosts}) == 1 and len(set(numbers)) == len(hosts)
    return numbers if are_alike else list(range(1, len(hosts) + 1))
