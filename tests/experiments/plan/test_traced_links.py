"""Traces of delay and loss: what they make of a link, and that both engines follow them."""

import csv
import re
import textwrap
from statistics import median

import pytest

from minicast.common.errors import InputError
from minicast.common.events.testbed import Traced
from minicast.experiments.calibration.trial import output
from minicast.experiments.plan.planning import make_plan
from minicast.experiments.scenario.load import load_scenario
from minicast.topologies.trace import Series

FILES = {
    "all.csv": "time_s,rate_mbps,delay_ms,loss_pct\n0,10,20,0\n2,5,200,6\n4,10,20,0\n",
    "ping.csv": "time_s,rtt_ms\n0,30\n1,50\n",
    "rates.csv": "time_s,rate_mbps\n0,1\n1,3\n",
    "vague.csv": "time_s,rate_mbps,loss\n0,1,0.5\n1,3,0\n",
    "sabre.json": '[{"duration_ms": 1000, "bandwidth_kbps": 3000, "latency_ms": 150}]',
}


@pytest.fixture
def plan(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)

    def make(text):
        (tmp_path / "scenario.yaml").write_text(textwrap.dedent(text))
        return make_plan(load_scenario(tmp_path / "scenario.yaml"), "model")

    return make


@pytest.fixture
def link(plan):
    def make(keys):
        made = plan(f"network: {{hosts: [a, b], links: [{{between: [a, b], {keys}}}]}}")
        return made.network.links["a-b"], " ".join(made.notes)

    return make


def test_a_trace_replaces_the_constants_that_it_has_and_a_note_says_so(link):
    made, notes = link("trace: all.csv, delay: 7ms, jitter: 1ms")
    for way in (made.down, made.up):
        assert (way.trace.rate_at(3), way.delay_trace.at(3), way.loss_trace.at(3)) == (5e6, 0.2, 0.06)
        assert (way.delay_s, way.loss, way.jitter_s) == pytest.approx((0.08, 0.02, 0.001))
    assert "network.links.0.delay (`trace` replaces it)" in notes


def test_a_direction_overrides_only_what_it_names(link):
    made, _ = link("trace: all.csv, up: {rate: 1Mbit, loss: 1%}")
    assert (made.up.trace, made.up.rate_bps, made.up.loss_trace, made.up.loss) == (None, 1e6, None, 0.01)
    assert made.up.delay_trace == made.down.delay_trace
    made, _ = link("delay: 7ms, down: {trace: all.csv}")
    assert (made.up.delay_trace, made.up.delay_s, made.up.loss, made.down.delay_trace.at(0)) == (None, 0.007, 0, 0.02)


@pytest.mark.parametrize("keys", ["trace: ping.csv", "down: {trace: ping.csv}", "up: {trace: ping.csv}"])
def test_an_answer_completes_the_round_trip_that_its_question_began(link, keys):
    made, notes = link(f"rate: 2Mbit, {keys}")
    for sent_s, round_trip_s in ((0, 0.03), (0.999, 0.03), (1.001, 0.05), (1.9, 0.05)):
        there_s = made.up.delay_trace.at(sent_s)
        assert there_s + made.down.delay_trace.at(sent_s + there_s) == pytest.approx(round_trip_s)
    assert made.down.rate_bps == 2e6
    assert "links.0.rate" not in notes


def test_use_and_a_second_file_choose_the_parts(link):
    made, _ = link("delay: 7ms, trace: {file: all.csv, use: [rate]}")
    assert (made.down.delay_s, made.down.delay_trace, made.down.loss) == (0.007, None, 0)
    made, _ = link("trace: {file: rates.csv, delay_file: ping.csv, start: 1s}")
    assert (made.up.trace.rate_at(0), made.up.delay_trace.at(0)) == (3e6, 0.025)


def test_a_vague_column_beside_the_rates_is_named_and_stops_only_those_who_ask_for_it(link):
    made, notes = link("trace: vague.csv")
    assert (made.down.trace.mean_bps, made.down.loss) == (2e6, 0)
    assert "Only the rates are followed" in notes
    with pytest.raises(InputError, match="loss"):
        link("trace: {file: vague.csv, use: [rate, loss]}")


def test_the_model_routes_by_a_topos_own_port_numbers(modelled, tmp_path):
    links = "self.addLink(self.addSwitch('s1'), self.addSwitch('s2'), port1=9, port2=40)"
    (tmp_path / "gaps.py").write_text(f"from mininet.topo import Topo\nclass Gaps(Topo):\n  def build(self): {links}\n")
    run = modelled("live", f"network.topology={tmp_path}/gaps.py", "duration=6s", "viewers.count=1")
    assert run.metrics["viewers_without_picture"] == 0


def test_viewers_take_sabres_latency_and_keep_their_rate_beside_a_ping_log(plan):
    made = plan("viewers: {count: 1, trace: sabre.json}").network.links_of("viewer1")[0]
    assert made.down.delay_s + made.up.delay_s == pytest.approx(0.15)
    made = plan("viewers: {rate: 2Mbit, groups: [{name: far, trace: ping.csv}]}").network.links_of("viewer1")[0]
    assert (made.down.rate_bps, made.up.delay_trace.at(1.5)) == (2e6, 0.025)


def test_a_cell_takes_only_rates(plan):
    notes = plan("network: {hosts: [a], cells: [{name: c, trace: all.csv}]}").notes
    assert "a cell follows only rates" in " ".join(notes)
    with pytest.raises(InputError, match="a cell needs a trace of rates"):
        plan("network: {hosts: [a], cells: [{name: c, trace: ping.csv}]}")


def test_the_model_follows_the_satellites_steps_until_an_event_sets_the_delay(modelled):
    event = "events=[{at: 47s, link: viewer1-cell, delay: 5ms}]"
    run = modelled("satellite", "duration=50s", "viewers.count=1", event)
    upward = {round(each.t): each for each in run.events(Traced) if each.toward == "cell"}
    assert [upward[time_s].delay_s for time_s in (10, 25, 40, 46, 49)] == [0.0585, 0.0565, 0.039, 0.0955, None]


def test_modelled_viewers_feel_a_traced_delay_and_loss(modelled, tmp_path):
    def stalled_s(later):
        (tmp_path / "link.csv").write_text(
            f"duration_s,rate_mbps,delay_ms,loss_pct\n8,5,10,0\n4,5,{later}\n99,5,10,0\n"
        )
        settings = "duration=14s", "viewers.count=1", "video.delivery=low-latency", f"viewers.trace={tmp_path}/link.csv"
        return modelled("live", *settings).metrics["stall_s"]

    assert stalled_s("10,0") == 0
    assert stalled_s("1500,0") > 1
    assert stalled_s("10,100") > 3


def test_init_copies_a_shipped_scenarios_trace(minicast, tmp_path):
    minicast("init", "satellite", cwd=tmp_path)
    assert load_scenario(tmp_path / "satellite.yaml").viewers.trace.file == tmp_path / "satellite.csv"


PINGS = """
duration: 8s
network:
  hosts: [a, b, c, d]
  switches: [s1]
  links:
    - {{between: [a, s1], trace: {trace}}}
    - {{between: [b, s1]}}
    - {{between: [c, d], down: {{trace: {lossy}}}}}
commands:
  - {{host: a, name: ping, run: ping -D -c 200 -i 0.02 b}}
  - {{host: c, name: lossy, run: ping -D -c 200 -i 0.02 -W 1 d}}
"""


def replies(run, name):
    """When each question was sent, its number, and its round trip in seconds."""
    found = re.findall(r"\[([\d.]+)\].*icmp_seq=(\d+).*time=([\d.]+)", output(run, name))
    zero = run.environment["time_zero_unix"]
    return [(float(at) - zero - float(ms) / 1e3, int(number), float(ms) / 1e3) for at, number, ms in found]


def follow(run_scenario, folder, trace):
    (folder / "lossy.csv").write_text("duration_s,loss_pct\n1,0\n1,100\n99,0\n")
    (run,) = run_scenario(PINGS.format(trace=trace, lossy=folder / "lossy.csv"))
    assert [number for _, number, _ in replies(run, "ping")] == list(range(1, 201))
    return run


@pytest.mark.emulation
def test_ping_follows_steps_of_delay_and_loss(run_scenario, tmp_path):
    rounds_s = Series((0.5, 0.5, 0.5), (0.04, 0.3, 0.1))
    (tmp_path / "steps.csv").write_text("duration_s,rtt_ms\n0.5,40\n0.5,300\n0.5,100\n")
    run = follow(run_scenario, tmp_path, tmp_path / "steps.csv")
    assert median(abs(took_s - rounds_s.at(at_s)) for at_s, _, took_s in replies(run, "ping")) < 0.003
    assert {int(at_s) for at_s, *_ in replies(run, "lossy") if 0.02 < at_s % 1 < 0.98} >= {0, 2, 3}
    assert not [at_s for at_s, *_ in replies(run, "lossy") if 1.01 < at_s < 1.99]


@pytest.mark.slow
@pytest.mark.emulation
def test_ping_follows_a_starlink_log(run_scenario, reference_data, tmp_path):
    path = reference_data / "field/delay/starlink_ping.csv"
    rows = [(float(row["relative"]), float(row["rtt"]) / 1e3) for row in csv.DictReader(path.read_text().splitlines())]
    run = follow(run_scenario, tmp_path, path)
    errors_s = [
        abs(took_s - min(rows, key=lambda row: abs(row[0] - at_s))[1]) for at_s, _, took_s in replies(run, "ping")
    ]
    assert median(errors_s) < 0.003
