"""The systems, alone and chained."""

import json
import os

import pytest

from minicast import experiments
from minicast.algorithms.crowd360.events import BASE_STATION, TileReceived
from minicast.algorithms.edge.events import Transcoded
from minicast.common.errors import InputError
from minicast.common.events.playback import Played, ViewerJoined
from minicast.common.events.testbed import Traffic
from minicast.experiments.systems.crowd360.cell import RadioCell

SYSTEMS = ["relay", "edge", "multicast", "brokerage", "crowd360"]
MANY_CHANNELS = ("edge-paper", "edge.channels.count=300", "edge.servers.count=20", "duration=8s")


def test_a_chain_repeats_itself_in_another_process(minicast, tmp_path):
    for salt in "12":
        options = "--duration", "8s", "--no-report", "--out", tmp_path / salt
        minicast("model", "end-to-end", *options, env=os.environ | {"PYTHONHASHSEED": salt})
    first, second = ((tmp_path / salt / "events" / "model.jsonl").read_bytes() for salt in "12")
    assert first == second


def test_the_chain_is_ablated(minicast, tmp_path):
    done = minicast("ablate", "--engine", "model", "--duration", "8s", "--json", "--no-report", "--out", tmp_path / "o")
    runs = {run["policy"]: run["metrics"] for run in json.loads(done.stdout)["runs"]}
    assert list(runs) == ["all", *(f"without-{system}" for system in SYSTEMS)]
    assert not any(metrics["viewers_without_picture"] for metrics in runs.values())
    assert runs["all"]["latency_p50_ms"] > runs["without-multicast"]["latency_p50_ms"] + 500


def test_an_unknown_engine_is_refused(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'model'"):
        experiments.ablate(engine="modl", out=tmp_path / "out")


def test_loss_spoils_what_brokerage_buys(modelled):
    clean, lossy = (modelled("brokerage", "duration=15s", f"viewers.loss={loss}") for loss in ("0%", "30%"))
    assert (lossy.metrics["satisfaction"] or 0) < clean.metrics["satisfaction"] / 2


def test_narrow_links_to_edge_servers_starve_their_versions(modelled):
    clean, narrow = (modelled("edge", "duration=12s", f"edge.servers.rate={rate}") for rate in ("100Mbit", "50kbit"))
    assert narrow.metrics["edge_offered_vmaf"] < 0.75 * clean.metrics["edge_offered_vmaf"]


def test_a_bought_path_carries_video_beside_the_buyers_own(modelled):
    run = modelled("brokerage", "duration=8s", "viewers.count=1", "viewers.rate=200kbit")
    inward = {event.link: event.bytes for event in run.events(Traffic) if event.toward == "buyer1"}
    assert sum(size > 50_000 for size in inward.values()) >= 2


def test_a_publisher_needs_no_command(modelled):
    run = modelled(
        "relay", "duration=6s", "relay={broadcasters: 1, publishers: [studio], faults: []}", "viewers.count=1"
    )
    assert {event.channel for event in run.events(Played)} == {"studio"}


@pytest.mark.parametrize("delivery", ["segments", "low-latency"])
@pytest.mark.parametrize(
    "large", [("relay", "relay.broadcasters=101", "duration=8s"), MANY_CHANNELS], ids=["relay", "edge"]
)
def test_a_steady_state_says_so_and_feeds_real_viewers(modelled, large, delivery):
    run = modelled(*large, f"video.delivery={delivery}", "viewers.buffer=1s", "live={}")
    assert any("steady" in note for note in run.notes)
    assert len(run.events(ViewerJoined)) == run.scenario.viewers.count
    assert run.metrics["viewers_without_picture"] == 0
    assert (run.metrics["latency_p50_ms"] < 2000) == (delivery == "low-latency")


def test_a_steady_state_is_not_chained(modelled):
    with pytest.raises(InputError, match="cannot chain it with `edge`"):
        modelled("end-to-end", "relay.broadcasters=101")
    assert modelled(*MANY_CHANNELS).events(Transcoded)


def test_a_cell_in_a_steady_state_sends_no_more_than_its_links_carry(modelled):
    run = modelled(
        "crowd360-paper",
        "duration=12s",
        "crowd360.matching=base-station",
        "crowd360.cell.bandwidth_mhz={low: 1, high: 1}",
    )
    cell, tiles = RadioCell(run.scenario), [each for each in run.events(TileReceived) if each.provider == BASE_STATION]
    for host in cell.requesters:
        if own := [each for each in tiles if each.viewer == cell.hosts[host]]:
            assert 8 * sum(each.bytes for each in own) <= cell.downlink_rates_bps[:, host].max() * own[-1].t
    assert run.metrics["failed_fetches"]


def test_the_model_needs_no_ffmpeg_program(minicast, tmp_path):
    bare = {"PATH": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    small = "video.ladder=[100kbit]", "crowd360={devices: {count: 2}, tasks: 2, tiles: {grid: 2x1}}"
    options = "--duration", "4s", *(f"--set={each}" for each in small), "--json", "--no-report"
    for scenario in ("live", "crowd360"):
        done = minicast("model", scenario, *options, "--out", tmp_path / scenario, env=os.environ | bare)
        assert json.loads(done.stdout)["runs"][0]["metrics"]["delivered_kbps"] > 0
