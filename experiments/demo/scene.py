"""What the page needs to know once: the map, the systems, and plain words for both."""

from collections.abc import Mapping
from typing import Any

from minicast.experiments.demo.exhibit import Exhibit, Role
from minicast.experiments.reporting.layout import lay_out, node_roles
from minicast.experiments.results.run import Run

_MOST_ROWS = 8
_ROLES = {
    "broadcaster": Role("camera", "Films, compresses and uploads the live video.", "camera"),
    "cdn": Role("cache", "Fetches each piece of video once, and hands it to all who ask.", "disk"),
    "origin": Role("video server", "Holds the newest few seconds of video, and hands them to whoever asks."),
    "viewer": Role("viewer", "A phone that fetches the video and plays it.", "phone"),
    "switch": Role("junction", "Passes data on toward where it is going."),
}


def role_words(role: str, exhibits: Mapping[str, Exhibit]) -> Role:
    known = _ROLES | {role: words for exhibit in exhibits.values() for role, words in exhibit.roles.items()}
    return known.get(role, Role("computer" if role == "host" else role, ""))


def describe_scene(run: Run, network: dict[str, Any], exhibits: Mapping[str, Exhibit]) -> dict[str, Any]:
    roles = node_roles(network)
    owners = {role: key for key, exhibit in exhibits.items() for role in exhibit.roles}
    expendable = {exhibit.expendable for exhibit in exhibits.values()}
    nodes, (places, bends) = [], lay_out(network, _MOST_ROWS)
    for name, (x, y) in places.items():
        role = roles[name]
        facts = {**role_words(role, exhibits)._asdict(), "system": owners.get(role), "expendable": role in expendable}
        nodes.append({"name": name, "role": role, "x": x, "y": y, **facts})
    return {
        "type": "scene",
        "name": run.scenario.name,
        "description": run.scenario.description,
        "credits": [note for note in run.notes if note.startswith("Footage:")],
        "nodes": nodes,
        "links": [
            {"name": link["name"], "between": link["between"], "bends": bends.get(frozenset(link["between"]), [])}
            for link in network["links"]
        ],
        "systems": [
            {"key": key, "title": exhibit.title, "story": exhibit.story, "trail_label": exhibit.trail_label}
            for key, exhibit in exhibits.items()
        ],
    }
