"""Cells with `radio`, and mobiles that follow a file, as far as they can be checked without ns-3."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from minicast.common.errors import InputError
from minicast.common.events import EventLog
from minicast.common.events.evidence import Probes, RadioReport
from minicast.experiments.doctor import programs
from minicast.experiments.engines.emulation.ns3 import radio_program_for
from minicast.experiments.plan.arrivals import last_network
from minicast.experiments.plan.changes import SetCarrier
from minicast.experiments.plan.planning import make_plan
from minicast.experiments.plan.radios import obstacle_to_joining
from minicast.experiments.results.run import Run
from minicast.experiments.results.verdict.judge import judge
from minicast.experiments.scenario.load import load_scenario

DRIVES = """
$node_(0) set X_ 100
$node_(0) set Y_ 0
$node_(4) set X_ 0
$node_(4) set Y_ 0
$node_(4) set Z_ 100
$ns_ at 0 "$node_(0) setdest 900 0 100"
"""
LIVE = "live: {}\nviewers: {cell: c1}\n"
LTE = "network: {cells: [{name: c1, radio: lte}]}\n"


@pytest.fixture
def plan(tmp_path):
    (tmp_path / "drives.tcl").write_text(DRIVES)

    def make(text, engine="emulation"):
        (tmp_path / "scenario.yaml").write_text(f"duration: 10s\n{text}")
        return make_plan(load_scenario(tmp_path / "scenario.yaml"), engine)

    return make


def linked(cell="radio: wifi", link="cell: c1"):
    cells, links = f"[{{name: c1, {cell}}}, {{name: c2, rate: 1Mbit}}]", f"[{{between: [s1, a], {link}}}]"
    return f"network: {{hosts: [a], switches: [s1], cells: {cells}, links: {links}}}\n"


def driving(capacity, movement="{file: drives.tcl, node: 0}"):
    cells = f"{{name: w, switch: s1, {capacity}}}, {{name: e, switch: s1, position_m: [1000, 0], {capacity}}}"
    mobiles = f"[{{host: car, movement: {movement}}}]"
    return f"network: {{hosts: [car], switches: [s1], cells: [{cells}], mobiles: {mobiles}}}"


def test_a_link_that_names_a_radio_one_way_crosses_it_both_ways_and_keeps_its_own_settings(plan):
    network = plan(linked("radio: wifi, distance_m: 35", "delay: 7ms, up: {cell: c1, rate: 1Mbit}")).network
    link, cell = network.links["s1-a"], network.radios()["c1"]
    assert (link.down.medium, link.up.medium, link.up.rate_bps, link.down.delay_s) == ("c1", "c1", 1e6, 0.007)
    assert (cell.bandwidth_mhz, cell.power_dbm) == (20, 23)
    assert (cell.stations["s1-a"].node, cell.stations["s1-a"].route.nearest_m) == ("a", pytest.approx(35))


def test_viewers_join_the_switch_of_their_cell_and_later_ones_are_stations_too(plan):
    cells = "network: {switches: [s1, s2, s3], cells: [{name: c1, switch: s2, radio: lte}]}\n"
    network = last_network(plan(LIVE + cells + "events: [{at: 2s, viewers: 2}]"))[1]
    stations = network.radios()["c1"].stations
    assert list(stations) == [f"viewer{number}-s2" for number in range(1, 7)]
    assert len({station.route for station in stations.values()}) == 6
    assert all(network.links[link].down.mean_bps is None for link in stations)


def test_viewers_share_an_ordinary_cell_for_their_downloads(plan):
    link = plan(LIVE + "network: {cells: [{name: c1, rate: 4Mbit}]}", "model").network.links["viewer1-cell"]
    assert (link.down.medium, link.down.trace, link.up.medium) == ("c1", None, None)


@pytest.mark.parametrize(("capacity", "engine"), [("rate: 9Mbit", "model"), ("radio: lte", "emulation")])
def test_a_mobile_follows_its_file_and_is_handed_over(plan, capacity, engine):
    made = plan(driving(capacity), engine)
    assert (4.5, SetCarrier("car-e", up=True)) in made.timeline
    if cell := made.network.radios().get("e"):
        assert cell.stations["car-e"].route.positions(np.array([0.0, 2, 9]))[:, 0].tolist() == [-900, -700, -100]


def test_height_counts_as_distance(plan):
    beside, above = (plan(driving("rate: 9Mbit", f"{{file: drives.tcl, node: {node}}}")) for node in (0, 4))
    assert beside.network.links["car-w"].down.trace.rate_at(0) == above.network.links["car-w"].down.trace.rate_at(0)


@pytest.mark.parametrize(
    ("text", "engine", "words"),
    [
        (LIVE + LTE, "model", "network.cells.0.radio: the model has no radio"),
        ("multicast: {}\n" + LTE, "emulation", "`multicast` must know each link's capacity"),
        (LIVE, "emulation", "viewers.cell: there is no cell 'c1'"),
        (linked("radio: wifi, bandwidth_mhz: 5"), "emulation", "wifi has no channel of 5 MHz"),
        (linked(link="down: {cell: c1}, up: {cell: c2}"), "emulation", "one names another cell"),
        (linked() + "events: [{at: 1s, cell: c1, rate: 1Mbit}]", "emulation", "has a radio, and so no rate"),
        (driving("radio: lte", "drives.tcl"), "emulation", "drives.tcl has 2 nodes. Set `node`. Choose from: 0, 4"),
        (driving("radio: lte", "{file: drives.tcl, node: 1}"), "emulation", "has no node 1"),
    ],
)
def test_what_cannot_work_is_refused(plan, text, engine, words):
    with pytest.raises(InputError, match=words):
        plan(text, engine)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (linked("radio: wifi, rate: 5Mbit"), "cells.0.rate (`radio` replaces it)"),
        (linked("radio: wifi", "delay: 1ms"), "cells.0.radio (nobody is in this cell)"),
        (linked("radio: wifi, distance_m: 120"), "a is always out of the range"),
        (linked(link="cell: c1, aqm: codel"), "The radio has its own queues"),
        (driving("radio: lte, distance_m: 9"), "its stations are all mobiles"),
        (LTE + "live: {}\nviewers: {cell: c1, count: 30}", "too large to run in real time. With 30 stations"),
    ],
)
def test_what_may_surprise_is_noted(plan, text, words):
    assert words in " ".join(plan(text).notes)


def test_four_viewers_get_no_warning_and_no_company_from_the_live_page(plan, tmp_path):
    assert not any("c1" in note or "no effect" in note for note in plan(LIVE + LTE).notes)
    assert "radio cell c1" in obstacle_to_joining(load_scenario(tmp_path / "scenario.yaml"))
    assert obstacle_to_joining(load_scenario("live")) is None


@pytest.mark.parametrize("compiler", ["no-such-compiler", "echo"])
def test_without_a_compiler_or_ns3_the_packages_are_named(plan, monkeypatch, compiler):
    monkeypatch.setenv("CXX", compiler)
    monkeypatch.setattr("minicast.experiments.engines.emulation.ns3.TUN_DEVICE", Path("/"))
    with pytest.raises(InputError, match=r"apt install g\+\+ libns3-dev"):
        radio_program_for(plan(linked()).network)
    assert programs.ns3().status == "limited"


@pytest.mark.parametrize(
    ("trouble", "reports", "expected", "words"),
    [
        ({}, 20, "ok", ""),
        ({"lag_s": 0.02}, 20, "degraded", "1.1 ms behind on average"),
        ({"frame_lag_s": 0.2}, 20, "invalid", "behind on average"),
        ({"worst_lag_s": 0.2}, 20, "degraded", "200 ms at worst"),
        ({"frames": 3000, "late": 2000}, 20, "degraded", "more than 10 ms too long"),
        ({"dropped": 500}, 20, "invalid", "between the kernel and ns-3"),
        ({}, 15, "invalid", "did not report for 2.5 s"),
        ({}, 0, "invalid", "never reported"),
    ],
)
def test_the_verdict_weighs_what_ns3_reports(plan, tmp_path, trouble, reports, expected, words):
    log, calm = EventLog(tmp_path / "events", "testbed"), RadioReport("c1", 1e-4, 2e-3, 1000, 1e-4, 0, 0)
    for sample in range(1, 21):
        log.emit(Probes([0.4] * 25, silent_s=0.015, t=sample / 2))
        if sample <= reports:
            log.emit(replace(calm, t=sample / 2, **(trouble if sample == 5 else {})))
    network = plan(linked()).network.describe()
    fidelity = judge(Run(tmp_path, load_scenario("two-hosts"), None, "emulation", "complete", 10.0, network))
    assert fidelity.verdict == expected and words in " ".join(fidelity.reasons)
