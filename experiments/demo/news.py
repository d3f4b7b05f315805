"""Tells of each fault when it begins, and again in other words when it ends."""

from collections.abc import Collection, Iterator, Mapping

from minicast.common.grouping import grouped
from minicast.experiments.demo.names import Names, capital
from minicast.experiments.demo.network import NetworkState
from minicast.experiments.plan.changes import LimitLink
from minicast.experiments.reporting.wording import format_bps

_Words = tuple[str, str]
"""For the beginning and the end."""


class News:
    def __init__(self, network: NetworkState) -> None:
        self._network = network
        self._faults: dict[tuple[str, str], _Words] = {}
        """By kind, and by link or host."""

    def tell(self, names: Names, cut: Collection[str], down: Collection[str], limits: list[LimitLink]) -> list[str]:
        faults: dict[tuple[str, str], _Words] = {("cut", link): ("was cut", "was mended") for link in sorted(cut)}
        faults |= {(kind, limit.link): words for limit in limits for kind, words in _words_for(limit)}
        faults |= {("down", host): ("failed", "is back") for host in sorted(down)}
        ended = {key: words[1] for key, words in self._faults.items() if key not in faults}
        begun = {key: words[0] for key, words in faults.items() if self._faults.get(key) != words}
        self._faults = faults
        return [capital(text) for told in (ended, begun) for text in self._sentences(names, told)]

    def _sentences(self, names: Names, told: Mapping[tuple[str, str], str]) -> Iterator[str]:
        """What befalls every viewer at once is told once."""
        network = self._network
        viewers = [host for host, role in network.roles.items() if role == "viewer"]
        everyones = {link for host in viewers for link in network.access_links(host)}
        for words, keys in grouped(told, told.__getitem__).items():
            if len(everyones) > 1 and everyones <= {name for kind, name in keys if kind != "down"}:
                yield f"every viewer's connection {words}"
                keys = [key for key in keys if key[1] not in everyones]
            for name, is_host in dict.fromkeys((name, kind == "down") for kind, name in keys):
                yield f"{names.labels[name] if is_host else self._link_words(names, name)} {words}"

    def _link_words(self, names: Names, link: str) -> str:
        ends = self._network.ends[link]
        return names.of_link(ends, any(self._network.access_links(end) == [link] for end in ends))


def _words_for(limit: LimitLink) -> Iterator[tuple[str, _Words]]:
    if limit.rate_bps is not None:
        slowed = f"was slowed to {format_bps(limit.rate_bps)}" if limit.rate_bps else "carries nothing"
        yield "rate", (slowed, "is back to normal")
    if limit.loss:
        yield "loss", (f"loses {limit.loss:.0%} of its packets", "is back to normal")
    if limit.delay_s:
        yield "delay", (f"takes {limit.delay_s * 1000:.0f} ms longer each way", "is back to normal")
