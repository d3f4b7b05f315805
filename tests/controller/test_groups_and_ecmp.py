"""IP multicast, equal paths and standby links."""

import json
import sys

import pytest

from minicast.common.events.testbed import Traffic
from minicast.experiments.calibration.trial import output

pytestmark = pytest.mark.any_pace

PROGRAM = """
import socket, sys, time
role, group = sys.argv[1:3]
udp = socket.socket(type=socket.SOCK_DGRAM)
if role == "send":
    for number in range(20):
        udp.sendto(b"%d" % number, (group, 7000))
        time.sleep(0.02)
    sys.exit()
udp.bind((group, 7000))
senders = b"".join(socket.inet_aton(socket.gethostbyname(each)) for each in sys.argv[3:])
udp.setsockopt(0, 39 if senders else socket.IP_ADD_MEMBERSHIP, socket.inet_aton(group) + bytes(4) + senders)
udp.settimeout(2)
try:
    while True:
        print(udp.recvfrom(9)[1][0])
except TimeoutError:
    pass
"""
# Two tiers of two equal paths each, so that there are four from left to right.
NETWORK = """
network:
  ecmp: {ecmp}
  hosts: [p, q, r, only, idle, x, y]
  switches: [left, middle, right]
  links:
    - {{between: [p, left]}}
    - {{between: [q, right]}}
    - {{between: [r, middle]}}
    - {{between: [only, middle]}}
    - {{between: [idle, right]}}
    - {{between: [x, y]}}
    - {{between: [left, middle], name: one, delay: 1ms}}
    - {{between: [left, middle], name: two, delay: 1ms}}
    - {{between: [middle, right], name: three, delay: 1ms}}
    - {{between: [middle, right], name: four, delay: 1ms}}
    - {{between: [left, right], name: slow, delay: 9ms}}
"""
COMMANDS = """
commands:
  - {{host: q, name: q, run: {run} hear 239.1.2.3}}
  - {{host: r, name: r, run: {run} hear 239.1.2.3}}
  - {{host: only, name: only, run: {run} hear 239.1.2.3 q}}
  - {{host: y, name: y, run: {run} hear 239.1.2.3}}
  - {{host: p, at: 1s, run: {run} send 239.1.2.3}}
  - {{host: q, at: 1s, run: {run} send 239.1.2.3}}
  - {{host: x, at: 1s, run: {run} send 239.1.2.3}}
  - {{host: q, run: iperf3 -s -1}}
  - {{host: p, name: flows, at: 0.5s, run: iperf3 -J -c q -P 32 -b 200k -l 1000 -t 1}}
"""


@pytest.fixture(scope="module")
def run(run_scenario, tmp_path_factory):
    program = tmp_path_factory.mktemp("groups") / "group.py"
    program.write_text(PROGRAM)
    return run_scenario(NETWORK.format(ecmp="true") + COMMANDS.format(run=f"{sys.executable} {program}"))[0]


def carried(run):
    return {(each.link, each.toward): each.bytes for each in run.events(Traffic)}


@pytest.mark.emulation
def test_each_member_gets_each_packet_of_the_senders_that_it_asked_for_once(run):
    address = {host["name"]: host["address"] for host in run.network["hosts"]}
    for host, senders in {"q": "pq", "r": "pq", "only": "q", "y": "x"}.items():
        assert sorted(output(run, host).split()) == sorted([address[each] for each in senders] * 20)
    assert carried(run)["idle-right", "idle"] == 0


@pytest.mark.emulation
def test_flows_spread_over_the_equal_paths_alone(run):
    total, by_way = json.loads(output(run, "flows"))["end"]["sum_sent"]["bytes"], carried(run)
    for way in (("one", "middle"), ("two", "middle"), ("three", "right"), ("four", "right")):
        assert by_way[way] > total / 20
    assert by_way["slow", "right"] < 1000


@pytest.mark.parametrize(("ecmp", "standby"), [("false", "two, four, slow. With"), ("true", "slow.")])
def test_the_model_spreads_flows_too_and_standby_links_are_named(modelled, ecmp, standby):
    live = "viewers: {count: 12, rate: 2Mbit}\nlive: {origin: {switch: left}, viewer_switches: [right]}\nduration: 3s\n"
    run = modelled(NETWORK.format(ecmp=ecmp) + live)
    assert any(note.startswith("On standby") and f": {standby}" in note for note in run.notes)
    assert (carried(run)["two", "middle"] > 0) == (ecmp == "true")
