"""Links without delay, long fat paths, and what the testbed knows of its own errors."""

import json
import re
from itertools import pairwise
from statistics import fmean

import pytest

from minicast.common.events.evidence import StrayLoss, SwitchOverflow
from minicast.common.events.testbed import Traffic
from minicast.experiments.calibration.trial import output, round_trips_ms
from minicast.topologies.network import Network, Shaping
from minicast.topologies.testbed.switches import failed_sends
from minicast.topologies.testbed.tcp_buffers import buffer_sysctls

NO_DELAY = """
duration: 60s
network:
  hosts: [up, down, server, far, bystander, deaf, small]
  switches: [s1]
  links:
    - {between: [up, s1], rate: 5Mbit, queue: 300 packets}
    - {between: [down, s1], rate: 5Mbit, queue: 300 packets}
    - {between: [server, s1]}
    - {between: [far, s1], delay: 5ms}
    - {between: [bystander, s1], delay: 5ms}
    - {between: [deaf, s1]}
    - {between: [small, s1]}
commands:
  - {host: server, run: iperf3 -s -1}
  - {host: down, run: iperf3 -s -1}
  - {host: up, name: from-a-host, at: 0.5s, run: iperf3 -J -c server -u -b 10M -t 3}
  - {host: far, name: from-the-switch, at: 0.5s, run: iperf3 -J -c down -u -b 10M -t 3}
  - {host: bystander, name: bystander, at: 1.5s, run: ping -c 40 -i 0.05 far}
  - {host: deaf, run: 'python3 -c "import socket as s, time; u = s.socket(type=2); u.bind((str(), 9)); time.sleep(3)"'}
  - {host: server, at: 1.5s, run: 'for _ in {1..999}; do echo >/dev/udp/deaf/9; done'}
  - {host: small, run: ip link set eth0 mtu 500}
  - {host: server, at: 1s, run: ping -c 7 -i 0.05 -W 1 -s 1000 small}
"""


@pytest.fixture(scope="module")
def no_delay(run_scenario):
    return run_scenario(NO_DELAY)[0]


@pytest.mark.emulation
@pytest.mark.parametrize(
    ("flood", "link", "toward"), [("from-a-host", "up-s1", "s1"), ("from-the-switch", "down-s1", "down")]
)
def test_a_link_without_delay_fills_its_queue_and_drops(no_delay, flood, link, toward):
    samples = [each for each in no_delay.events(Traffic) if each.link == link and each.toward == toward]
    assert max(sample.queued_bytes for sample in samples) > 280 * 1490
    assert samples[-1].dropped > 500
    assert json.loads(output(no_delay, flood))["end"]["sum"]["lost_packets"] > 500


@pytest.mark.emulation
def test_a_full_link_without_delay_costs_its_neighbours_nothing(no_delay):
    assert len(round_trips_ms(no_delay, "bystander")) == 40
    assert not no_delay.events(SwitchOverflow)


@pytest.mark.emulation
def test_losses_outside_the_queues_are_counted_where_they_happen(no_delay):
    losses = no_delay.events(StrayLoss)
    assert sum(event.dropped for event in losses if event.link == "small-s1") == 7
    assert sum(event.dropped for event in losses if event.host == "deaf") > 300
    assert {event.link for event in losses if event.link} == {"small-s1"}
    assert no_delay.fidelity.verdict == "invalid"


@pytest.mark.emulation
def test_the_error_over_twenty_switches_is_known_and_judged(run_scenario):
    switches = [f"s{number}" for number in range(20)]
    links = [{"between": pair, "delay": "0.1ms"} for pair in pairwise(switches)]
    links += [{"between": ["a", "s0"]}, {"between": ["b", "s19"]}]
    network = {"hosts": ["a", "b"], "switches": switches, "links": links}
    commands = [{"host": "a", "name": "ping", "run": "ping -c 30 -i 0.05 b"}]
    (run,) = run_scenario(json.dumps({"network": network, "commands": commands}, indent=1))
    error_ms, known = fmean(round_trips_ms(run, "ping").values()) - 3.8, run.fidelity.measurements
    assert known["worst_path_delay_ms"] == pytest.approx(3.8)
    assert known["worst_path_error_ms"] == pytest.approx(error_ms, rel=0.25, abs=0.5)
    assert error_ms < 1 or any("through 20 switches" in reason for reason in run.fidelity.reasons)


@pytest.mark.slow
@pytest.mark.emulation
def test_tcp_can_keep_more_than_four_megabytes_in_flight(run_scenario):
    (run,) = run_scenario("""
        duration: 20s
        network:
          hosts: [a, b]
          switches: [s1]
          links: [{between: [a, s1], rate: 50Mbit, delay: 100ms, queue: 1s}, {between: [b, s1]}]
        commands:
          - {host: b, run: iperf3 -s -1}
          - {host: a, at: 0.3s, run: timeout 6 iperf3 -c b -t 20 -C reno}
    """)
    samples = [each for each in run.events(Traffic) if each.link == "a-s1" and each.toward == "s1"]
    assert max(sample.queued_bytes for sample in samples) > 4 << 20


def test_buffers_fit_each_hosts_fullest_path_and_later_changes():
    network = Network()
    network.add_switch("s1")
    for host, shaping in {
        "satellite": Shaping(50e6, delay_s=0.3, queue_bytes=3_750_000),
        "server": Shaping(100e6),
        "modem": Shaping(1e6),
    }.items():
        network.add_link(network.add_host(host).name, "s1", shaping)

    def most_bytes(*later):
        sysctls = buffer_sysctls(network, *later)
        return {host: int(values["net.ipv4.tcp_wmem"].split()[-1]) for host, values in sysctls.items()}

    assert most_bytes({}, {}) == {"satellite": 30_000_000, "server": 30_000_000, "modem": 4 << 20}
    assert most_bytes({"satellite-s1": 0.7}, {})["server"] == 50_000_000
    assert most_bytes({}, {"modem-s1": 60e6})["modem"] == 30_000_000


def test_failed_sends_are_read_from_the_switchs_log():
    log = """
        01Z|1|netdev_linux|WARN|error sending Ethernet packet on s1-eth3: Resource temporarily unavailable
        02Z|2|timeval|WARN|Unreasonably long 1439ms poll interval
        03Z|3|netdev_linux|WARN|Dropped 40 log messages in last 2 seconds due to excessive rate
        03Z|4|netdev_linux|WARN|error sending Ethernet packet on s1-eth1: Message too long
        04Z|5|netdev_linux|WARN|error sending Ethernet packet on s1-eth2: Network is down
    """
    assert failed_sends(re.sub(r"\n +", "\n", log)) == 42
