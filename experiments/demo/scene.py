"""What the page needs to know once: the map, the systems, and plain words for both."""

from collections.abc import Mapping, Sequence
from typing import Any

from minicast.experiments.demo.exhibit import Exhibit
from minicast.experiments.demo.names import HostGroup, Names, role_words
from minicast.experiments.reporting.layout import lay_out
from minicast.experiments.results.run import Run

_MOST_ROWS = 6


def racing_groups(run: Run) -> list[str]:
    """The scenario's groups of viewers, if it has several to set side by side."""
    names = [group.name for group in run.scenario.viewers.groups]
    return names if len(names) > 1 else []


def describe_scene(run: Run, network: dict[str, Any], exhibits: Mapping[str, Exhibit], names: Names) -> dict[str, Any]:
    expendable = {exhibit.expendable for exhibit in exhibits.values()}
    nodes = [
        {
            "name": name,
            "label": names.labels.get(name, ""),
            "role": role,
            **role_words(role, exhibits)._asdict(),
            "system": names.owners.get(role),
            "expendable": role in expendable,
        }
        for name, role in names.roles.items()
    ]
    groups = names.groups()
    return {
        "type": "scene",
        "name": run.scenario.name,
        "description": run.scenario.description,
        "credits": [note for note in run.notes if note.startswith("Footage:")],
        "race": bool(racing_groups(run)),
        "nodes": nodes,
        "links": [{"name": link["name"], "between": link["between"]} for link in network["links"]],
        "layout": _layout(network, groups),
        "groups": [
            {**group._asdict(), "layout": _layout(network, [other for other in groups if other is not group])}
            for group in groups
        ],
        "systems": [
            {"key": key, "title": exhibit.title, "story": exhibit.story, "trail_label": exhibit.trail_label}
            for key, exhibit in exhibits.items()
        ],
    }


def _layout(network: dict[str, Any], closed: Sequence[HostGroup]) -> dict[str, Any]:
    """A closed group has one place, under the name of its first member."""
    firsts = {member: group.members[0] for group in closed for member in group.members}
    links: dict[frozenset[str], dict[str, Any]] = {}
    for link in network["links"]:
        first, second = (firsts.get(end, end) for end in link["between"])
        if first != second:
            links.setdefault(frozenset((first, second)), {"name": link["name"], "between": [first, second]})
    hosts = [host for host in network["hosts"] if firsts.get(host["name"], host["name"]) == host["name"]]
    places, bends = lay_out({**network, "hosts": hosts, "links": list(links.values())}, _MOST_ROWS)
    return {"places": places, "bends": [{"between": sorted(ends), "points": each} for ends, each in bends.items()]}
