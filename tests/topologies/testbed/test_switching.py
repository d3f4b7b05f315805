"""Hosts on the userspace switch with the offload, and the same network where eBPF is forbidden."""

import ctypes
import errno
import platform
import re
import struct

import pytest

from minicast.common.events.evidence import Probes
from minicast.common.events.testbed import Traffic
from minicast.experiments.results.folder import ResultsFolder

pytestmark = pytest.mark.emulation

SCENARIO = """
duration: 60s
network:
  backend: userspace
  hosts: [a, b, bystander]
  switches: [s1]
  links: [{between: [a, s1]}, {between: [b, s1], delay: 1ms}, {between: [bystander, s1]}]
commands:
  - {host: a, name: full-frames, run: ping -c 20 -i 0.02 -w 30 -s 1472 -M do b && sleep 1}
"""


def traffic(run, toward):
    return [each for each in run.events(Traffic) if each.toward == toward]


def forbid_ebpf():
    """With a seccomp filter, as a container would."""
    number = {"x86_64": 321, "aarch64": 280}[platform.machine()]
    steps = [(0x20, 0, 0, 0), (0x15, 0, 1, number), (0x06, 0, 0, 0x50000 | errno.EPERM), (0x06, 0, 0, 0x7FFF0000)]
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *step) for step in steps))
    assert ctypes.CDLL(None).prctl(22, 2, struct.pack("HP", len(steps), ctypes.addressof(code))) == 0


@pytest.mark.parametrize("restriction", [None, forbid_ebpf])
def test_full_frames_reach_their_host_and_no_other(minicast, tmp_path, restriction):
    (tmp_path / "scenario.yaml").write_text(SCENARIO)
    minicast("run", tmp_path / "scenario.yaml", "--no-report", "--out", tmp_path / "out", preexec_fn=restriction)
    run = ResultsFolder.open(tmp_path / "out").runs[0]
    assert (run.folder / "commands" / "full-frames.out").read_text().count("1480 bytes from") >= 20
    assert traffic(run, "b")[-1].bytes >= 20 * 1514
    assert all(sample.bytes < 1514 for sample in traffic(run, "bystander"))
    assert any(report.errors_ms for report in run.events(Probes))
    assert ("offload" in run.environment["backend"]) == (restriction is None)


def test_the_prompt_shows_the_counts_of_frames_that_the_switch_never_saw(minicast, tmp_path):
    (tmp_path / "scenario.yaml").write_text(SCENARIO.partition("commands:")[0])
    typed = (
        "a ping -c 7 -i 0.02 b\nsh ovs-ofctl dump-flows s1\nsh ovs-ofctl dump-flows unix:$OVS_RUNDIR/s1.direct\nexit\n"
    )
    shown = minicast("shell", tmp_path / "scenario.yaml", input=typed, cwd=tmp_path).stdout
    assert re.findall(r"n_packets=(\d+).*nw_dst=10.0.0.2 ", shown) == ["7", "0"]


BURST = """
duration: 60s
network:
  backend: userspace
  hosts: [a, b]
  switches: [s1]
  links: [{between: [a, s1], rate: 100Gbit, queue: 2000 packets}, {between: [b, s1]}]
events:
  - {at: 2s, link: [a, s1], rate: 0bit}
  - {at: 4s, link: [a, s1], rate: 100Gbit}
commands:
  - {host: a, name: warm-arp, run: ping -c 1 -w 30 b}
  - {host: a, name: burst, at: 2.5s, run: "bash -c 'for _ in {1..900}; do echo >/dev/udp/b/9; done; sleep 3'"}
"""


def test_a_long_burst_arrives_whole(run_scenario):
    (run,) = run_scenario(BURST)
    assert traffic(run, "b")[-1].packets >= 900
    assert run.fidelity.measurements["unintended_drops"] == 0
