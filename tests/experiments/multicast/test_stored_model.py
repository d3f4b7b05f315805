from functools import partial

import pytest

from minicast.algorithms.multicast.events import ChunkReceived, Demanded, LayerRefused, Subscribed
from minicast.common.errors import InputError
from minicast.common.events.testbed import Traffic
from minicast.experiments.systems.multicast import report, setup
from minicast.experiments.systems.multicast.metrics import final_counters

FOREST = ("multicast-paper", "multicast.delivery=stored")


@pytest.fixture(params=["packets", "steady state"])
def model(request, modelled, monkeypatch):
    if request.param == "steady state":
        monkeypatch.setattr(setup, "_MOST_VIDEO_BPS", 0)
    return partial(modelled, "multicast-stored", "duration=10s")


def audience(*entries):
    return f"multicast.audience=[{', '.join(entries)}]"


def last_demand_bps(run, host):
    return [event.rate_bps for event in run.events(Demanded) if event.host == host][-1]


def test_a_cell_carries_a_stream_once_and_is_priced_so(model):
    run = model(audience("viewer1", "viewer2", "viewer3", "{host: viewer4, video: 2}"))
    assert [last_demand_bps(run, host) for host in ("viewer1", "viewer4")] == pytest.approx([309e3, 166e3], rel=0.03)
    one_copy = sum(event.bytes for event in run.events(ChunkReceived) if event.viewer == "viewer1")
    assert run.metrics["wireless_saved_mb"] == pytest.approx(2 * one_copy / 1e6, rel=0.2)
    assert not any(event.dropped for event in run.events(Traffic))
    assert run.metrics["backbone_mb"] < 2.2 * final_counters(run)["air-wifi>air"].bytes / 1e6


def test_a_viewer_whom_a_cache_provides_for_pays_only_for_the_path_from_there(model):
    run = model(audience("viewer5", "{host: viewer6, joins: 6s}"), "network.links.0.rate=150kbit")
    priced = [event for event in run.events(Subscribed) if event.viewer == "viewer6"]
    assert [(event.origin, len(event.path)) for event in priced[:2]] == [("source1", 3), ("cache3", 1)]
    demands_bps = [
        event.rate_bps for event in run.events(Demanded) if event.host == "viewer6" and event.t > priced[1].t
    ]
    assert max(demands_bps) > 150e3 > last_demand_bps(run, "viewer5")
    assert run.metrics["provider_changes"] == len(priced) - 1
    assert min(run.metrics["cache_paths_priced"], run.metrics["chunks_from_caches"]) >= 1
    assert [chapter.title for chapter in report.chapters(run)] == ["Multicast rates", "Stored delivery"]


def test_viewers_at_different_places_in_a_video_are_different_streams(model):
    run = model(audience("viewer1", "viewer2", "{host: viewer3, joins: 4s}"), "multicast.caches.size=1kB")
    streams = {event.viewer: event.stream for event in run.events(Subscribed)}
    assert streams["viewer1"] == streams["viewer2"] != streams["viewer3"]


def test_havs_needs_no_prices_and_bola_has_the_same_cell(model):
    havs, bola = (model(audience("viewer1", "viewer2"), f"multicast.rate_control={each}") for each in ("havs", "bola"))
    assert not havs.events(Subscribed)
    assert "cache2" in {event.router for event in havs.events(LayerRefused)}
    assert havs.metrics["requested_kbps"] == pytest.approx(0.85 * 1118) != havs.metrics["bitrate_kbps"]
    assert bola.metrics["layers_refused"] == 0
    assert min(havs.metrics["wireless_saved_mb"], bola.metrics["wireless_saved_mb"]) > 0.2


def test_video_leaves_room_for_cross_traffic(model):
    flow = "multicast.cross_traffic=[{sender: source1, receiver: viewer5, rate: 200kbit}]"
    run = model(audience("viewer5"), flow)
    assert last_demand_bps(run, "viewer5") == pytest.approx(0.95 * 400e3 - 200e3, rel=0.08)


def test_play_goes_on_after_losses_an_outage_and_the_restart_of_a_cache(modelled):
    events = "events=[{at: 3s, host: cache2, state: down}, {at: 4s, host: cache2, state: up}, "
    events += "{at: 6s, link: air-wifi, rate: 0kbit}, {at: 7s, link: air-wifi, rate: 500kbit}]"
    run = modelled(
        "multicast-stored", "duration=12s", audience("viewer1", "viewer2"), events, "network.links.4.loss=5%"
    )
    chunks = [event for event in run.events(ChunkReceived) if event.viewer == "viewer1"]
    assert [event.number for event in chunks] == list(range(len(chunks)))
    assert chunks[-1].t > 9


def test_the_papers_forest_has_a_cache_at_every_router_and_two_cells(modelled):
    run = modelled(*FOREST, "duration=10s", "multicast.arrivals.interval=0s")
    assert "steady state" in " ".join(run.notes)
    assert sum(host["role"] == "cache" for host in run.network["hosts"]) == 7
    assert {event.air for event in run.events(ChunkReceived)} == {None, "ap2-air-ap2>ap2-air", "ap4-air-ap4>ap4-air"}


@pytest.mark.parametrize(
    ("scenario", "settings", "message"),
    [
        ("multicast-stored", ["multicast.caches.at=[wifi, lte]"], "needs a cache at router"),
        (
            "multicast-stored",
            ["multicast.sources=[viewer5]", audience("viewer1"), "network.links.8.up.rate=1Mbit"],
            "price",
        ),
        (
            "multicast-stored",
            ["network.cells=[{name: c, rate: 1Mbit}]", "network.links.8.cell=c"],
            "carry a stream once",
        ),
        ("end-to-end", ["multicast.delivery=stored", "edge.enabled=false", "relay.enabled=false"], "cannot be chained"),
    ],
)
def test_what_stored_delivery_cannot_do_is_refused(modelled, scenario, settings, message):
    with pytest.raises(InputError, match=message):
        modelled(scenario, *settings)
