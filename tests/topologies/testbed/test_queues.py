"""Managed queues, ECN and the time that a frame takes to send, in one real testbed."""

import re
from statistics import median

import pytest

from minicast.common.events.testbed import Traffic
from minicast.experiments.calibration.trial import carried, output, round_trips_ms

KINDS = ["codel", "fq-codel", "pie"]
FILLED = ["plain", *KINDS, "near", "far"]
SCENARIO = """
duration: 30s
network:
  ecn: true
  hosts: [server, lone, plain, codel, fq-codel, pie, near, far, cut]
  switches: [s1]
  cells: [{name: cell, rate: 6Mbit}]
  links:
    - {between: [server, s1]}
    - {between: [lone, s1], rate: 200kbit}
    - {between: [plain, s1], rate: 3Mbit, delay: 5ms, queue: 1000 packets}
    - {between: [codel, s1], rate: 3Mbit, delay: 5ms, aqm: codel}
    - {between: [fq-codel, s1], rate: 3Mbit, delay: 5ms, aqm: fq-codel}
    - {between: [pie, s1], rate: 3Mbit, delay: 5ms, aqm: pie, queue: 1MB}
    - {between: [near, s1], delay: 5ms, down: {cell: cell, aqm: codel}}
    - {between: [far, s1], delay: 5ms, down: {cell: cell, aqm: fq-codel}}
    - {between: [cut, s1], rate: 1Mbit, aqm: codel}
events:
  - {at: 1s, link: [cut, s1], state: down}
  - {at: 2s, link: [cut, s1], state: up}
commands:
  - {host: lone, name: lone, run: ping -c 8 -i 0.3 -s 1208 server}
  - {host: cut, name: cut, run: ping -c 200 -i 0.02 -w 9 server}
"""
FILLING = """
  - {{host: server, run: iperf3 -s -1 -p {port}}}
  - {{host: {host}, name: {host}, at: 0.5s, run: 'iperf3 -R -c server -p {port} -t 6; nstat -asz IpExtInCEPkts'}}
  - {{host: {host}, name: {host}-ping, at: 4s, run: ping -c 20 -i 0.1 server}}
"""


@pytest.fixture(scope="module")
def run(run_scenario):
    filling = (FILLING.format(host=host, port=port) for port, host in enumerate(FILLED, 5001))
    return run_scenario(SCENARIO + "".join(filling))[0]


def typical_ms(run, host):
    return median(round_trips_ms(run, f"{host}-ping").values())


@pytest.mark.emulation
def test_a_lone_frame_takes_its_time_to_send(run):
    """Twice 1,250 bytes at 200 kbit/s."""
    assert 99 < min(round_trips_ms(run, "lone").values()) < 140


@pytest.mark.emulation
@pytest.mark.parametrize("host", FILLED[1:])
def test_a_managed_queue_stays_short_marks_and_fills_its_share(run, host):
    assert typical_ms(run, host) < typical_ms(run, "plain") / 2
    assert int(re.search(r"IpExtInCEPkts +(\d+)", output(run, host))[1]) > 0
    assert 2e6 < carried(run, host, 2.5, 6)[2] < (4e6 if host in ("near", "far") else 3.1e6)
    assert max(each.queued_bytes for each in run.events(Traffic) if each.toward == host) > 0


@pytest.mark.emulation
def test_a_drop_tail_queue_marks_nothing(run):
    assert re.search(r"IpExtInCEPkts +0 ", output(run, "plain"))


@pytest.mark.emulation
def test_a_managed_link_works_again_after_a_cut(run):
    assert len(round_trips_ms(run, "cut")) >= 200


def test_the_model_refuses_a_managed_queue_by_name(minicast, tmp_path):
    links = "[{between: [a, b], up: {aqm: pie}}]"
    settings = ["--set", "network.switches=[a, b]", "--set", f"network.links={links}"]
    said = minicast("model", "live", *settings, "--out", tmp_path / "out", status=2).stderr
    assert "network.links.0.up.aqm" in said and "the model has no pie queue" in said
