"""However a run ends, nothing of it remains, its folder opens, and it does not claim more than it did."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

pytestmark = pytest.mark.emulation

SCENARIO = """
network:
  hosts: [a, b]
  switches: [s1]
  links: [{between: [a, s1], delay: 5ms}, {between: [b, s1]}]
commands:
  - {host: a, name: ping, run: ping -i 0.1 b}
  - {host: b, name: stray, run: 'setsid -f sleep 1000; trap "" INT; sleep 0.5'}
"""


def wait_for(condition, patience_s=120):
    deadline = time.monotonic() + patience_s
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def machine_state():
    return sorted(os.listdir("/sys/class/net")), Path("/proc/self/mounts").read_text(), Path("/etc/hosts").read_text()


class LiveRun:
    def __init__(self, folder, duration, *options):
        (folder / "scenario.yaml").write_text(SCENARIO)
        self.results, self.before = folder / "results", machine_state()
        command = [Path(sys.executable).with_name("minicast"), "run", folder / "scenario.yaml", "--duration", duration]
        self.process = psutil.Popen([*command, *options, "--out", self.results], stderr=subprocess.PIPE, text=True)
        ping = self.results / "commands" / "ping.out"
        wait_for(lambda: ping.exists() and "icmp_seq=8" in ping.read_text())
        self.members = self.process.children(recursive=True)

    def member(self, word):
        return next(each for each in self.members if each.is_running() and word in " ".join(each.cmdline()))

    def finish(self, status):
        self.complaint = self.process.communicate(timeout=120)[1]
        assert self.process.returncode == status, self.complaint
        wait_for(lambda: not any(map(is_alive, self.members)))
        assert machine_state() == self.before
        return json.loads((self.results / "summary.json").read_text())["runs"][0]


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.fixture
def start(tmp_path):
    runs = []

    def call(duration="100s", *options):
        runs.append(LiveRun(tmp_path, duration, *options))
        return runs[0]

    yield call
    for run in runs:
        if run.process.poll() is None:
            run.process.kill()


def test_a_normal_end(start):
    run = start("3s")
    assert run.member("sleep 1000")
    assert run.finish(0)["status"] == "complete"
    assert "packets transmitted" in (run.results / "commands" / "ping.out").read_text()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption(start, number):
    run = start()
    run.process.send_signal(number)
    summary = run.finish(1)
    assert (summary["status"], summary["fidelity"]["verdict"] != "ok") == ("interrupted", True)
    assert (run.results / "report.html").exists()


def test_a_kill(start, minicast):
    run = start()
    run.process.kill()
    assert run.finish(-signal.SIGKILL)["status"] == "interrupted"
    rebuilt = json.loads(minicast("report", run.results, "--json").stdout)["runs"][0]
    assert (rebuilt["status"], rebuilt["elapsed_s"] > 0) == ("interrupted", True)
    assert rebuilt["fidelity"]["verdict"] != "ok"


@pytest.mark.parametrize(("word", "name"), [("ovs-vswitchd", "switch-daemon"), ("controller.main", "controller")])
def test_a_daemon_that_dies_fails_the_run(start, word, name):
    run = start()
    run.member(word).kill()
    summary = run.finish(1)
    assert (summary["status"], summary["fidelity"]["verdict"]) == ("failed", "invalid")
    assert f"the {name} was killed by SIGKILL" in run.complaint


@pytest.mark.parametrize("word", ["ovs-vswitchd", "delay_line"])
def test_a_paused_data_plane_is_not_ok(start, word):
    run = start("4s", "--no-report")
    if not any("delay_line" in " ".join(each.cmdline()) for each in run.members if is_alive(each)):
        pytest.skip("on the kernel back end no process carries packets")
    daemon = run.member(word)
    daemon.suspend()
    time.sleep(1)
    daemon.resume()
    fidelity = run.finish(0)["fidelity"]
    assert fidelity["verdict"] == "invalid"
    assert any("data plane paused" in reason for reason in fidelity["reasons"])


def test_a_pause_of_the_offload_holds_up_the_controller_and_is_not_ok(start):
    run = start("4s", "--no-report")
    if not any("offload" in " ".join(each.cmdline()) for each in run.members if is_alive(each)):
        pytest.skip("this machine has no offload")
    daemon = run.member("offload.daemon")
    daemon.suspend()
    time.sleep(2)
    daemon.resume()
    assert any("offload did not respond" in reason for reason in run.finish(0)["fidelity"]["reasons"])


def test_more_traffic_than_the_machine_can_forward_is_not_ok(run_scenario):
    (run,) = run_scenario("""
        network:
          hosts: [a, b]
          switches: [s1]
          links: [{between: [a, s1], rate: 30Gbit, delay: 1ms}, {between: [b, s1], rate: 30Gbit}]
        commands:
          - {host: b, run: iperf3 -s -1}
          - {host: a, at: 0.5s, run: iperf3 -c b -u -b 20G -t 3}
        duration: 5s
    """)
    assert run.fidelity.verdict != "ok"
    assert any("Lower the rates" in reason for reason in run.fidelity.reasons)
