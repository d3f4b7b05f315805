"""The whole delay line between real devices, under the sanitizers."""

import signal
import socket
import time

import pytest

from minicast.common.linux.syscalls import inside_network
from minicast.topologies.network import Shaping
from minicast.topologies.testbed.compiled import DELAY_LINE
from minicast.topologies.testbed.delay_line import FIRST_ENTRY, DelayLine, lane_settings
from minicast.topologies.testbed.programs import batch, silence_ipv6

pytestmark = pytest.mark.emulation

HOPS = 12
ENTRIES = range(FIRST_ENTRY, FIRST_ENTRY + HOPS)


@pytest.fixture(scope="module")
def executable(sanitizers, tmp_path_factory):
    DELAY_LINE.build(built := tmp_path_factory.mktemp("line") / "delay_line", sanitizers)
    return built


class Chain:
    """Each lane's exit is wired to the next one's entry."""

    def __init__(self, executable, logs):
        silence_ipv6()
        batch(
            "ip", [f"link add in{at} index {FIRST_ENTRY + at} up type veth peer name out{at}" for at in range(HOPS + 1)]
        )
        batch("ip", [f"link set out{at} up" for at in range(HOPS + 1)])
        self.exits = [socket.if_nametoindex(f"out{at + 1}") for at in range(HOPS)]
        self.line = DelayLine(logs, executable)
        self.first, self.last = (socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0) for _ in range(2))
        self.first.bind(("out0", 0))
        self.last.bind((f"in{HOPS}", 0x0800))
        self.last.setsockopt(socket.SOL_SOCKET, 33, 1 << 26)  # SO_RCVBUFFORCE
        self.last.settimeout(20)

    def shape(self, *shapings):
        for at, (entry, exit_index) in enumerate(zip(ENTRIES, self.exits, strict=True)):
            shaping = shapings[at % len(shapings)]
            self.line.configure(entry, exit_index, lane_settings(shaping, 1 << 30, "seed"))
            self.line.set_rate(entry, shaping.rate_bps)
        self.report()

    def send(self, number, protocol=17):
        self.first.send(
            bytes(12) + b"\x08\x00\x45\0\0\x2e" + number.to_bytes(2) + bytes([0, 0, 1, protocol, *bytes(36)])
        )

    def receive(self):
        return int.from_bytes(self.last.recv(99)[18:20])

    def report(self):
        self.line.ask_for_report()
        return self.line.take_report()


@pytest.fixture
def chain(executable, tmp_path):
    with inside_network(None):
        made = Chain(executable, tmp_path)
    yield made
    made.line.channel.close()
    assert (made.line.process.wait(20), made.line.log.read_text()) == (0, "")


def test_a_flood_arrives_whole_and_in_order_through_every_kind_of_lane(chain):
    kinds = [Shaping(1e9, delay_s=0.0005, jitter_s=0.0003, aqm=aqm) for aqm in (None, "codel", None, "fq-codel")]
    chain.shape(*kinds)
    chain.line.follow(ENTRIES[2], [1] * 100, time.monotonic())
    chain.report()
    for number in range(4000):
        chain.send(number)
    assert [chain.receive() for _ in range(4000)] == [*range(4000)]
    time.sleep(0.2)  # a frame is counted after it has been sent
    totals = chain.report().totals
    assert (totals.frames, totals.dropped) == (4000 * HOPS, 0)


def test_later_lanes_make_up_for_lateness_and_the_report_says_so(chain):
    chain.shape(Shaping(delay_s=0.1))
    chain.line.process.send_signal(signal.SIGSTOP)
    began = time.monotonic()
    chain.send(1, protocol=1)
    time.sleep(0.7)
    chain.line.process.send_signal(signal.SIGCONT)
    assert chain.receive() == 1
    assert 1.19 < time.monotonic() - began < 1.7  # added up, it would be 1.8
    report = chain.report()
    errors_s = list(report.ping_errors_s.values())
    assert errors_s[0] > 0.59 and report.totals.late >= 6
    assert len(errors_s) == HOPS and abs(sum(errors_s)) < 0.3


def test_it_sleeps_while_there_is_nothing_to_do(chain):
    def wakings():
        with open(f"/proc/{chain.line.process.pid}/schedstat") as statistics:
            return int(statistics.read().split()[2])

    chain.shape(Shaping(delay_s=0.05))
    before = wakings()
    chain.send(1)
    chain.receive()
    assert wakings() - before < 4 * HOPS  # ticking, it would wake 750 times
