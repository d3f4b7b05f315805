"""A source, a cache and its viewers, joined by links that only delay and lose."""

import math
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from minicast.algorithms.adaptation.playout import Piece, Playout
from minicast.algorithms.multicast.events import ChunkReceived, LayerAsked, LayerRefused
from minicast.algorithms.multicast.stored.choosers import Granted
from minicast.algorithms.multicast.stored.client import PLAYOUT, ChunkClient, ClientConfig
from minicast.algorithms.multicast.stored.faces import FaceConfig
from minicast.algorithms.multicast.stored.library import LayerName, Library
from minicast.algorithms.multicast.stored.router import Router, RouterConfig
from minicast.common.events.playback import StallStarted
from minicast.common.protocols.chunks import Part, Refusal, Request, read_message, write_message
from minicast.common.scheduler import Scheduler

SIZES = (950, 2000, 4000)
LIBRARY = Library(("one", "two"), ("l1", "l2", "l3"), (SIZES,), 100, 0, repeat_s=0.25)
CELL = ("a", "b", "c")
DELAY_S = 0.005


def original(name):
    data = Random(str(name)).randbytes(SIZES[name.layer - 1])
    return [data[offset : offset + 100] for offset in range(0, len(data), 100)]


class Host:
    def __init__(self, net, address):
        self.net, self.address, self.at = net, address, net.scheduler.at

    def now(self):
        return self.net.scheduler.now_s

    def send(self, address, message):
        net = self.net
        if isinstance(message, Part):
            net.carried[address] = net.carried.get(address, 0) + len(message.data)
        for receiver in CELL if address == "cell" else [address]:
            if receiver in net.hearers and net.random.random() >= net.loss:
                self.at(self.now() + DELAY_S, net.hearers[receiver], self.address, read_message(write_message(message)))


class Viewer(Host):
    def __init__(self, net, address, video, layers, chunks, waits):
        super().__init__(net, address)
        self.playout, self.video = Playout(PLAYOUT, net.events.append, (address, ""), self.now(), address), video
        config = ClientConfig(video, chunks, 1.0, (1, 2, 3), 4.0, "cache", ("cache", "source"), None, waits)
        (policy := Granted()).layers = layers
        self.client = ChunkClient(config, LIBRARY, self, policy, self, self.piece)
        net.hearers[address] = self.client.hear

    def play_unseen(self, now_s):
        self.playout.play_until(now_s)

    def add(self, piece):
        self.play_unseen(self.now())
        self.playout.add(piece, self.now())

    def piece(self, number, layers):
        for index, layer in enumerate(layers, start=1):
            assert layer.parts == original(LayerName(self.video, number, index))
        return Piece("", number, number, 1, 1.0, 1)


class Net:
    """Rates are in bytes a second. The viewer `wired` has a link of its own."""

    def __init__(self, cell=1e5, trunk=1e5, cache=10**6, havs=False, loss=0.0, eviction="lru"):
        self.scheduler, self.random, self.loss = Scheduler(), Random(0), loss
        self.events, self.hearers, self.carried = [], {}, {}
        down = FaceConfig("cell", CELL, 8 * cell, 0.02), FaceConfig("wired", ("wired",), 8e5, 0.02)
        trunk = FaceConfig("cache", ("cache",), 8 * trunk, 0.02)
        for name, parent, faces in (("source", None, (trunk,)), ("cache", "source", down)):
            config = RouterConfig(name, name, parent, faces, cache, eviction, havs, 1.0 if havs else None)
            self.router = Router(config, LIBRARY, Host(self, name), self.events.append, original)
            self.hearers[name] = self.router.hear

    def join(self, address, video=1, layers=3, chunks=1, waits=True):
        return Viewer(self, address, video, layers, chunks, waits)

    def run(self, until_s):
        self.scheduler.run_until(until_s)

    def of(self, kind, viewer=None):
        return [each for each in self.events if isinstance(each, kind) and (not viewer or each.viewer == viewer)]


def test_a_link_carries_a_stream_once_at_the_rate_of_its_fastest_viewer():
    net = Net()
    for address, layers in (("a", 1), ("b", 2), ("wired", 3)):
        net.join(address, layers=layers)
    net.run(2)
    assert net.carried == {"cache": 6950, "cell": 2950, "wired": 6950}
    assert [each.outcome for each in net.of(LayerAsked) if each.track == "l1"] == ["forwarded", "merged", "merged"]
    assert {each.provider for each in net.of(ChunkReceived)} == {"source"}


def test_a_viewer_keeps_what_its_cell_carries_for_one_who_is_ahead():
    net = Net()
    net.join("a", chunks=8)
    net.run(0.001)
    net.join("b", chunks=8, layers=2)
    net.run(10)
    assert len(net.of(ChunkReceived)) == 16
    assert net.carried["cell"] == 8 * 6950


@pytest.mark.parametrize(
    ("cache", "provider", "cached"), [(10**6, "cache", 2950), (2000, "source", 2000), (0, "source", 0)]
)
def test_a_cache_provides_a_chunk_only_if_it_has_all_its_layers(cache, provider, cached):
    net = Net(cache=cache)
    net.join("a", layers=2)
    net.run(1)
    net.join("wired", layers=2)
    net.run(2)
    (chunk,) = net.of(ChunkReceived, "wired")
    assert (chunk.provider, chunk.cached_bytes, net.carried["cache"]) == (provider, cached, 2 * 2950 - cached)


@pytest.mark.parametrize(("eviction", "provider"), [("lru", "cache"), ("fifo", "source")])
def test_a_hit_keeps_a_layer_in_a_full_cache_only_under_lru(eviction, provider):
    net = Net(cache=3000, eviction=eviction)
    for time_s, (video, layers) in enumerate([(1, 1), (2, 1), (1, 1), (1, 2), (1, 1)], start=1):
        net.join("wired", video, layers)
        net.run(time_s)
    assert net.of(ChunkReceived)[-1].provider == provider


def test_two_videos_share_a_link_evenly_and_fill_it():
    net = Net(cell=5000)
    net.join("a", video=1)
    net.join("b", video=2)
    net.run(5)
    assert [each.t for each in net.of(ChunkReceived)] == pytest.approx([2 * 6950 / 5000] * 2, abs=0.05)


@pytest.mark.parametrize(("narrow", "router"), [("cell", "cache"), ("trunk", "source")])
def test_under_havs_the_router_before_the_narrow_link_drops_what_does_not_fit(narrow, router):
    net = Net(havs=True, **{narrow: 4000})
    net.join("a", chunks=5)
    net.run(10)
    assert [(each.requested, each.layers) for each in net.of(ChunkReceived)] == [(3, 2)] * 5
    assert {(each.router, each.track) for each in net.of(LayerRefused)} == {(router, "l3")}
    assert net.carried["cache"] == 5 * 2950


def test_havs_gives_the_room_to_the_more_popular_video_and_never_refuses_a_base_layer():
    for rate, layers in ((4200, [1, 2, 2]), (500, [1, 1, 1])):
        net = Net(havs=True, cell=rate)
        for address, video in (("wired", 1), ("a", 2), ("b", 1), ("c", 1)):
            net.join(address, video, layers=2)
        net.run(6)
        assert [net.of(ChunkReceived, address)[0].layers for address in CELL] == layers


@pytest.mark.parametrize("waits", [True, False])
def test_a_viewer_who_asks_for_too_much_stalls_or_plays_less(waits):
    net = Net(cell=4000)
    net.join("a", chunks=math.inf, waits=waits)
    net.run(12)
    assert bool(net.of(StallStarted)) == waits
    assert ({each.layers for each in net.of(ChunkReceived)} == {3}) == waits


@pytest.mark.parametrize("says_so", [True, False])
def test_nothing_more_is_sent_for_a_viewer_who_has_gone(says_so):
    net = Net(trunk=1000)
    viewer = net.join("a")
    net.run(0.5)
    if says_so:
        viewer.client.leave()
    else:
        viewer.send = lambda *_: None
    net.run(20)
    assert net.carried["cache"] <= (600 if says_so else 2400)


def test_a_link_resumes_after_an_outage():
    net = Net()
    net.router.faces[0].set_rate(0)
    net.join("a")
    net.run(3)
    assert "cell" not in net.carried
    net.router.faces[0].set_rate(8e5)
    net.run(3.1)
    assert net.of(ChunkReceived)


@settings(max_examples=20)
@given(
    st.lists(st.tuples(st.integers(1, 2), st.integers(1, 3), st.floats(0, 1)), min_size=4, max_size=4),
    st.sampled_from([0, 0.05, 0.2]),
    st.sampled_from([0, 5000, 10**6]),
    st.booleans(),
)
def test_every_viewer_gets_every_chunk_intact_whatever_is_lost(viewers, loss, cache, havs):
    net = Net(cell=2e4, trunk=3e4, cache=cache, havs=havs, loss=loss)
    for address, (video, layers, joins_s) in zip((*CELL, "wired"), viewers, strict=True):
        net.scheduler.at(joins_s, net.join, address, video, layers, 3)
    net.run(40)
    for address in (*CELL, "wired"):
        assert [each.number for each in net.of(ChunkReceived, address)] == [0, 1, 2]
    assert havs or all(each.layers == each.requested for each in net.of(ChunkReceived))
    assert not any(face.jobs for face in net.router.faces)


@given(st.binary(max_size=24), st.integers(0, 3))
def test_stray_datagrams_harm_nobody(noise, kind):
    net = Net()
    viewer = net.join("a")
    net.run(0.007)
    if message := read_message(bytes([kind, 1, 0, 0, 0, 9]) + noise):
        net.router.hear("b", message)
        viewer.client.hear("cache", message)
    for message in (Request(3, 0, (1,)), Refusal(1, 0, 1), Part(1, 0, 9, 0, 1, b""), Part(1, 0, 1, 99, 1, b"")):
        net.router.hear("b", message)
        viewer.client.hear("cache", message)
    net.run(1)
    assert net.of(ChunkReceived)[0].layers == 3
