import re
import socket
import struct
from itertools import pairwise

import numpy as np
import pytest

from minicast.common.errors import RunError
from minicast.common.events.testbed import Capacity, Carrier, Flow
from minicast.experiments.plan.mobility import serving_cells
from minicast.topologies.network import Network, Shaping
from minicast.topologies.testbed.flows import FlowMonitor
from minicast.topologies.testbed.machine import Backend
from minicast.topologies.testbed.wires import Wires
from minicast.topologies.trace import Trace


def udp(number, to="10.0.0.2"):
    addresses = socket.inet_aton("10.0.0.1") + socket.inet_aton(to)
    header = struct.pack("!BBHHHBBH", 0x45, 0, 100, number, 0, 64, 17, 0)
    return bytes(12) + b"\x08\x00" + header + addresses + struct.pack("!4H", 7, 9, 80, 0) + bytes(72)


def test_a_flow_is_followed_through_a_rewrite_and_what_is_in_flight_is_not_lost():
    monitor = FlowMonitor()
    monitor.edges = {n: (f"h{n}", frozenset([socket.inet_aton(f"10.0.0.{n}")])) for n in (1, 2)}
    for number in range(5):
        monitor.see(1, 100 + number, udp(number, to="10.255.0.1"))
    for number, delay_s in ((0, 0.01), (1, 0.03), (3, 0.02)):
        monitor.see(2, 100 + number + delay_s, udp(number))
    (flow,) = monitor.events(zero_unix=100)
    assert (flow.sender, flow.receiver, flow.to_port, flow.sent_packets) == ("h1", "h2", 9, 5)
    assert (flow.lost_packets, flow.unsettled_packets, flow.loss) == (1, 1, 0.25)
    assert (flow.delay_mean_ms, flow.jitter_mean_ms) == (20, 15)


def test_a_handover_waits_for_the_hysteresis():
    assert serving_cells(np.array([[0, 0, 0, 0], [-1, 2, 4, -2]]), hysteresis_db=3) == [0, 0, 1, 1]


@pytest.fixture(scope="module")
def run(run_scenario, tmp_path_factory):
    trace = tmp_path_factory.mktemp("trace") / "twice-a-second"
    trace.write_text("500\n1000\n")
    return run_scenario(f"""
        network:
          flows: true
          hosts: [server, exact, bursty, car]
          switches: [core, west, east]
          cells:
            - {{name: w, rate: 5Mbit, switch: west}}
            - {{name: e, rate: 5Mbit, switch: east, position_m: [1000, 0]}}
          mobiles: [{{host: car, route_m: [[100, 0], [900, 0]], speed_mps: 200}}]
          links:
            - {{between: [server, core]}}
            - {{between: [west, core]}}
            - {{between: [east, core], delay: 50ms}}
            - {{between: [exact, core], down: {{trace: {{file: "{trace}", exact: true}}}}}}
            - {{between: [bursty, core], down: {{loss: 20%, burst: 5}}}}
        commands:
          - {{host: exact, name: exact, run: ping -D -c 20 -i 0.1 -w 20 server}}
          - {{host: server, name: bursty, run: ping -c 1 -i 0.05 -w 9 bursty >&-; ping -c 600 -i 0.002 -W 0.5 bursty}}
          - {{host: car, name: car, run: ping -c 80 -i 0.05 -w 20 server}}
    """)[0]


def replies(run, name, pattern):
    return [float(found) for found in re.findall(pattern, (run.folder / "commands" / f"{name}.out").read_text())]


@pytest.mark.emulation
def test_an_exact_trace_delivers_only_at_its_moments(run):
    moments_s = np.array(replies(run, "exact", r"\[([\d.]+)\]")) - run.environment["time_zero_unix"]
    assert len(moments_s) >= 20
    assert np.median((moments_s + 0.005) % 0.5) < 0.06


@pytest.mark.emulation
def test_real_losses_come_in_bursts_and_the_flow_monitor_counts_them(run):
    numbers = replies(run, "bursty", r"icmp_seq=(\d+) ttl")
    gaps = [later - earlier - 1 for earlier, later in pairwise(numbers) if later > earlier + 1]
    (flow,) = [each for each in run.events(Flow) if each.sender == "server" and each.receiver == "bursty"]
    assert np.mean(gaps) > 2
    assert sum(gaps) <= flow.lost_packets <= sum(gaps) + 60


@pytest.mark.emulation
def test_a_mobile_keeps_its_address_through_a_handover(run):
    times_ms = replies(run, "car", r"time=([\d.]+)")
    assert 19 < min(times_ms[:20]) < 100 < 119 < min(times_ms[-10:])
    assert [each.up for each in run.events(Carrier) if each.link == "car-e"] == [False, True]
    rates = [each.rate_bps for each in run.events(Capacity) if (each.link, each.toward) == ("car-w", "car-modem")]
    assert rates == sorted(rates, reverse=True) and len(rates) > 10


@pytest.mark.emulation
def test_an_exact_trace_is_refused_where_no_delay_line_would_follow_it(tmp_path):
    network = Network()
    network.add_switch("a")
    network.add_switch("b")
    link = network.add_link("a", "b", Shaping(trace=Trace((1.0,), (12e3,), packet_times_ms=(1000,))))
    with pytest.raises(RunError, match="a-b needs the delay line"):
        Wires(Backend("netem", "kernel"), Network(), 1, tmp_path).add_links([link], str)
