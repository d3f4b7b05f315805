"""The same dumbbells in minicast and in ns-3. Run it as root, with Debian's g++ and libns3-dev installed."""

import fcntl
import math
import os
import struct
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from minicast.common.events.testbed import Flow
from minicast.common.linux.syscalls import inside_network
from minicast.experiments.calibration.trial import trial
from minicast.topologies.testbed.programs import batch

RATE_BPS, DELAY_S, QUEUE_PACKETS, SECONDS = 10e6, 0.02, 50, 30
MANAGED_PACKETS = 1000
EMPTY_DELAY_MS = 1e3 * (DELAY_S + 8 * 1514 / RATE_BPS)
# A 1500-byte packet has 2 bytes of framing on ns-3's point-to-point link, and 14 on Ethernet.
NS3_RATE_BPS = RATE_BPS * 1502 / 1514
MODULES = (
    "core",
    "network",
    "internet",
    "applications",
    "point-to-point",
    "flow-monitor",
    "traffic-control",
    "fd-net-device",
)
TUNSETIFF, TAP_WITHOUT_HEADER, TAP_MAC = 0x400454CA, 0x1002, "02:00:00:00:00:01"


class Case(NamedTuple):
    name: str
    udp_bps: float
    flows: int
    aqm: str | None = None

    @property
    def queue_packets(self) -> int:
        return MANAGED_PACKETS if self.aqm else QUEUE_PACKETS

    @property
    def ns3_queue(self) -> dict[str, object]:
        return {"aqm": self.aqm, "queue": self.queue_packets} if self.aqm else {}


class Outcome(NamedTuple):
    throughput_mbps: float
    delay_ms: float
    loss_percent: float
    queueing_ms: float


CASES: tuple[Case, ...] = (
    Case("udp-below", 5e6, 1),
    Case("udp-above", 15e6, 1),
    Case("tcp-1", 0, 1),
    Case("tcp-4", 0, 4),
)
CASES += tuple(Case(f"{aqm}-{flows}", 0, flows, aqm) for aqm in ("codel", "fq-codel") for flows in (1, 4))
CASES += tuple(Case(f"{aqm}-udp", 10.2e6, 1, aqm) for aqm in ("codel", "fq-codel"))


def outcome(flows: list[tuple[float, ...]]) -> Outcome:
    """From each flow's bytes received, seconds, packets sent, packets received and total delay."""
    _, _, sent, received, delay_s = map(sum, zip(*flows, strict=True))
    throughput_bps = sum(8 * flow[0] / flow[1] for flow in flows)
    delay_ms = 1e3 * delay_s / received
    return Outcome(throughput_bps / 1e6, delay_ms, 100 * (1 - received / sent), delay_ms - EMPTY_DELAY_MS)


def build(name: str, folder: str, modules: tuple[str, ...] = MODULES) -> Path:
    program, source = Path(folder, name), Path(__file__).with_name(f"{name}.cc")
    subprocess.run(["g++", "-std=c++17", source, "-o", program, *(f"-lns3-{each}" for each in modules)], check=True)
    return program


def run_ns3(program: Path, descriptors: tuple[int, ...] = (), **settings: object) -> Outcome:
    values = {"rate": NS3_RATE_BPS, "delay": DELAY_S, "queue": QUEUE_PACKETS, "seconds": SECONDS, **settings}
    command = [str(program), *(f"--{key}={value}" for key, value in values.items())]
    printed = subprocess.check_output(command, pass_fds=descriptors, text=True)
    return outcome([tuple(map(float, line.split())) for line in printed.splitlines()])


def iperf3_commands(case: Case, receiver: str) -> tuple[str, str]:
    """The receiver's and the sender's."""
    kind = f"-u -b {case.udp_bps:.0f} -l 1472" if case.udp_bps else f"-P {case.flows}"
    return "iperf3 -s -1", f"iperf3 -c {receiver} {kind} -t 99"


@contextmanager
def tap_host(address: str, command: str) -> Iterator[int]:
    """A command in a namespace of its own. Yields the descriptor of its only device."""
    with inside_network(None):
        tap = os.open("/dev/net/tun", os.O_RDWR)
        fcntl.ioctl(tap, TUNSETIFF, struct.pack("16sH22x", b"tap", TAP_WITHOUT_HEADER))
        route = "route add default dev tap congctl reno"
        batch("ip", [f"link set tap address {TAP_MAC} arp off up", f"address add {address}/32 dev tap", route])
        process = subprocess.Popen(command.split(), stdout=subprocess.DEVNULL)
    try:
        yield tap
    finally:
        process.kill()
        process.wait()
        os.close(tap)


def linux_over_ns3(link: Path, case: Case) -> Outcome:
    """It shares its link with ns-3 and its TCP with minicast, and so shows which of the two makes a difference."""
    receive, send = iperf3_commands(case, "10.0.0.2")
    with tap_host("10.0.0.2", receive) as receiver, tap_host("10.0.0.1", send) as sender:
        settings = {"sender": sender, "receiver": receiver, "mac": TAP_MAC, "seconds": SECONDS + 0.5}
        return run_ns3(link, (sender, receiver), **settings, **case.ns3_queue)


def emulate(case: Case) -> tuple[Outcome, str]:
    """With the run's verdict."""
    bottleneck = {"rate": f"{RATE_BPS:.0f}bit", "delay": f"{DELAY_S}s", "queue": f"{case.queue_packets} packets"}
    network = {
        "hosts": ["sender", "receiver"],
        "switches": ["left", "right"],
        "links": [
            {"between": ["sender", "left"]},
            {"between": ["left", "right"], "aqm": case.aqm, **bottleneck},
            {"between": ["right", "receiver"]},
        ],
        "flows": True,
        "congestion_control": "reno",
    }
    receive, send = iperf3_commands(case, "receiver")
    commands = [{"host": "receiver", "run": receive}, {"host": "sender", "at": "0.2s", "run": send}]
    with trial({"duration": f"{SECONDS + 0.5}s", "network": network, "commands": commands}) as run:
        bulk = [flow for flow in run.events(Flow) if flow.sender == "sender" and flow.sent_packets > 100]
        return outcome([_as_in_ns3(flow) for flow in bulk]), run.fidelity.verdict


def _as_in_ns3(flow: Flow) -> tuple[float, ...]:
    """So on both sides, the few packets still on their way at the end count as lost."""
    received, size = flow.received_packets, flow.received_bytes
    return (
        size,
        8 * size / (flow.throughput_bps or math.nan),
        flow.sent_packets,
        received,
        (flow.delay_mean_ms or 0) * received / 1e3,
    )


def main() -> None:
    print("ns-3 / Linux's TCP over ns-3's link / minicast, and minicast's difference from each")
    with tempfile.TemporaryDirectory() as folder:
        dumbbell, link = build("ns3_dumbbell", folder), build("ns3_link", folder)
        for case in [case for case in CASES if case.name in sys.argv[1:]] or CASES:
            emulated, verdict = emulate(case)
            print(f"{case.name:13} verdict          {verdict}")
            references = [run_ns3(dumbbell, (), udp=case.udp_bps, flows=case.flows, **case.ns3_queue)]
            if case.aqm or not case.udp_bps:
                references.append(linux_over_ns3(link, case))
            for name, ours, *theirs in zip(Outcome._fields, emulated, *references, strict=True):
                figures = " / ".join(f"{figure:.2f}" for figure in (*theirs, ours))
                print(
                    f"{case.name:13} {name:16} {figures:22}",
                    *(f"{ours / each - 1:+.1%}" for each in theirs if each > 0.01),
                )


if __name__ == "__main__":
    main()
