"""A run shares its machine: with other runs, with a user behind sudo, with a disk that fills."""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from pathlib import Path

import pytest

from minicast.experiments.calibration.trial import star, trial
from minicast.experiments.plan.planning import make_plan
from minicast.experiments.runner import forecast
from minicast.experiments.scenario.load import load_scenario, parse_setting
from minicast.topologies.testbed.machine import Backend

MINICAST = Path(sys.executable).with_name("minicast")


@pytest.mark.emulation
def test_two_runs_at_once_keep_apart(run_scenario):
    def least_round_trip_ms(delay_ms):
        options = "--set", f"network.links.0.delay={delay_ms}ms", "--set", "commands.0.run=ping -c 10 -i 0.2 b"
        (run,) = run_scenario("two-hosts", *options)
        printed = (run.folder / "commands" / "ping.out").read_text()
        assert " 10 received" in printed and "DUP" not in printed
        return float(printed.rpartition(" = ")[2].split("/")[0])

    with ThreadPoolExecutor() as pool:
        quick_ms, slow_ms = pool.map(least_round_trip_ms, (0, 60))
    assert quick_ms < 100 < slow_ms


@pytest.mark.emulation
def test_under_sudo_the_results_are_the_users(minicast, tmp_path):
    options = "--duration", "0.5s", "--no-report", "--out", tmp_path / "new" / "results"
    minicast("run", "two-hosts", *options, env={**os.environ, "SUDO_UID": "4321", "SUDO_GID": "4322"})
    assert {(path.stat().st_uid, path.stat().st_gid) for path in tmp_path.rglob("*")} == {(4321, 4322)}


@pytest.mark.emulation
def test_a_full_disk_ends_the_run_and_what_was_measured_opens(minicast, tmp_path):
    (tmp_path / "disk").mkdir()
    script = """
        mount -t tmpfs -o size=1M small disk
        "$0" run two-hosts --duration 200s --set 'commands.0.run=sleep 1; yes; sleep 200' --out disk/results
        status=$?; cp -r disk/results kept; exit $status"""
    done = subprocess.run(
        ["unshare", "--mount", "sh", "-c", script, MINICAST], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.returncode, "No space left" in done.stderr, "Traceback" in done.stderr) == (1, True, False)
    (run,) = json.loads(minicast("report", tmp_path / "kept", "--json").stdout)["runs"]
    assert run["status"] != "complete" and run["fidelity"]["verdict"] != "ok"
    assert run["elapsed_s"] > 0


@pytest.mark.emulation
def test_a_users_text_reaches_its_command_and_nothing_else(tmp_path):
    hostile = "=<script>$(touch planted)'\""
    commands = [{"host": "a", "name": "where", "run": 'echo "$MINICAST_RUN"; pwd', "folder": str(tmp_path / hostile)}]
    (tmp_path / hostile).mkdir()
    with trial({"name": hostile, "network": star({"a": {}}), "commands": commands}) as run:
        assert (run.folder / "commands" / "where.out").read_text().splitlines() == [
            str(run.folder),
            str(tmp_path / hostile),
        ]
    assert not list(tmp_path.rglob("planted")) and not Path("planted").exists()


def test_a_scenario_beyond_the_measured_ceiling_is_warned_of(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    backend = Backend("delay line", "userspace", offload=True)
    scenario = load_scenario("two-hosts", [parse_setting("network.links.0.rate=80Mbit")])
    assert forecast.overload_warning(scenario, make_plan(scenario), backend) is None
    forecast.remember_ceilings(backend, 50e6, 10e6)
    assert "may move 80Mbit/s through 1 switch," in forecast.overload_warning(scenario, make_plan(scenario), backend)


@pytest.mark.parametrize(("switches", "ceiling"), [(2, None), (6, "10Mbit/s"), (16, "4Mbit/s")])
def test_the_warning_counts_the_switches_on_the_way(tmp_path, monkeypatch, switches, ceiling):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    forecast.remember_ceilings(backend := Backend("delay line", "userspace"), 50e6, 10e6)
    nodes = ["a", *(f"s{number}" for number in range(switches)), "b"]
    links = [{"between": pair, "rate": "20Mbit"} for pair in pairwise(nodes)]
    network = {"hosts": ["a", "b"], "switches": nodes[1:-1], "links": links}
    (tmp_path / "line.yaml").write_text(json.dumps({"network": network, "commands": [{"host": "a", "run": "true"}]}))
    scenario = load_scenario(tmp_path / "line.yaml")
    warning = forecast.overload_warning(scenario, make_plan(scenario), backend)
    assert (
        f"through {switches} switches, and this machine was measured to carry {ceiling} " in warning
        if ceiling
        else not warning
    )
