"""The changes that the scenario's `events:` ask for."""

from collections.abc import Collection, Iterator

from minicast.common.errors import InputError, suggest
from minicast.experiments.plan.changes import Change, SetCarrier, SetHost, SetLink, SetMedium
from minicast.experiments.scenario.events import SHAPING, EventSettings
from minicast.topologies.network import Link, Network


def changes_of(event: EventSettings, network: Network) -> Iterator[Change]:
    """Arrivals are left to the planner, since they change the network itself."""
    if event.host is not None:
        yield SetHost(_known(event.host, network.hosts, "host"), online=event.state == "up")
    elif event.cell is not None and event.rate is not None:
        if network.media[_known(event.cell, network.media, "cell")].radio:
            raise InputError(f"the cell '{event.cell}' has a radio, and so no rate", fix="Change its links' rates.")
        yield SetMedium(event.cell, event.rate)
    elif event.link is not None:
        link = _find_link(event.link, network)
        if event.toward is not None:
            _known(event.toward, (link.first.node, link.second.node), "end of this link")
        if any(getattr(event, key) is not None for key in SHAPING):
            yield SetLink(link.name, event.toward, event.rate, event.delay, event.jitter, event.loss)
        if event.state:
            yield SetCarrier(link.name, up=event.state == "up")


def _known(name: str, known: Collection[str], kind: str) -> str:
    if name not in known:
        raise InputError(f"unknown {kind} '{name}'", fix=suggest(name, known) if known else None)
    return name


def _find_link(written: str | list[str], network: Network) -> Link:
    if isinstance(written, str):
        return network.links[_known(written, network.links, "link")]
    found = [link for link in network.links.values() if sorted(written) == sorted((link.first.node, link.second.node))]
    if len(found) != 1:
        fix = suggest("-".join(written), [link.name for link in found] or network.links)
        raise InputError(f"{len(found) or 'no'} links join {' and '.join(written)}", fix=fix)
    return found[0]
