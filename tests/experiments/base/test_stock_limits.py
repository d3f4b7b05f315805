"""The limits of a stock machine, as far as they can be imposed here. tests/qemu/stock_limits.py has the others."""

import json
import resource
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest

from minicast.experiments.calibration.trial import output, round_trips_ms, star, trial
from minicast.topologies.network import Network, Shaping
from minicast.topologies.testbed import neighbours
from minicast.topologies.testbed.cgroups import find_root

CONTEST = Path(__file__).parents[2] / "qemu" / "limits" / "contest.yaml"


@pytest.fixture
def many_switches(tmp_path):
    links = [{"between": [f"s{number}", f"s{number // 2}"]} for number in range(2, 201)]
    links += [{"between": ["a", "s1"]}, {"between": ["b", "s200"]}]
    network = {"hosts": ["a", "b"], "switches": [f"s{number}" for number in range(1, 201)], "links": links}
    commands = [{"host": "a", "name": "ping", "run": "ping -c 1 -W 20 b"}]
    (tmp_path / "many.yaml").write_text(json.dumps({"network": network, "commands": commands}))
    return tmp_path / "many.yaml"


@pytest.mark.slow
@pytest.mark.emulation
def test_200_switches_come_up_under_the_usual_limit_on_open_files(minicast, many_switches, tmp_path):
    limit = partial(resource.setrlimit, resource.RLIMIT_NOFILE, (1024, resource.getrlimit(resource.RLIMIT_NOFILE)[1]))
    minicast("run", many_switches, "--no-report", "--out", tmp_path / "out", preexec_fn=limit)
    assert "1 received" in (tmp_path / "out" / "commands" / "ping.out").read_text()


@pytest.mark.emulation
def test_a_limit_that_cannot_be_raised_is_refused_at_once(many_switches, tmp_path):
    confined = ["prlimit", "--nofile=1024", "setpriv", "--bounding-set=-sys_resource"]
    command = [Path(sys.executable).with_name("minicast"), "run", many_switches, "--out", tmp_path / "out"]
    done = subprocess.run([*confined, *command], capture_output=True, text=True)
    assert done.returncode == 2
    assert "open files, and the limit of 1024 cannot be raised" in done.stderr


@pytest.mark.emulation
def test_hosts_reach_each_other_without_entries_that_count_toward_the_neighbour_table():
    network = star({"a": {}, "b": {}, "phone": {}})
    network["hosts"] = ["a", "b", {"name": "phone", "forwards": True}, "laptop"]
    network["links"].append({"between": ["laptop", "phone"]})
    commands = [
        {"host": host, "name": host, "run": f"ping -c 1 -W 20 {peer}; ip -4 neigh"}
        for host, peer in (("a", "b"), ("b", "laptop"), ("laptop", "a"), ("phone", "laptop"))
    ]
    with trial({"network": network, "commands": commands}) as run:
        for command in commands:
            entries = [line.split()[-1] for line in output(run, command["name"]).splitlines() if " dev " in line]
            assert (len(round_trips_ms(run, command["name"])), set(entries)) == (1, {"PERMANENT"})


def crowd(size):
    network = Network()
    network.add_switch("s1")
    for number in range(size):
        network.add_link(network.add_host(f"h{number}").name, "s1", Shaping())
    return network


def test_a_newcomer_and_the_earlier_hosts_are_told_of_each_other():
    told = {end.node: set(macs) for end, macs in neighbours.new_neighbours(crowd(2), crowd(3))}
    assert told == {"h0": {"10.0.0.3"}, "h1": {"10.0.0.3"}, "h2": {"10.0.0.1", "10.0.0.2"}}


def test_a_network_too_large_for_permanent_entries_is_warned_of(monkeypatch):
    monkeypatch.setattr(neighbours, "table_size", lambda: 1024)
    assert neighbours.crowding_warning(crowd(neighbours.MOST_PERMANENT)) is None
    assert "gc_thresh3" in neighbours.crowding_warning(crowd(neighbours.MOST_PERMANENT + 50))


@pytest.mark.emulation
def test_in_a_users_slice_a_busy_host_with_a_quota_does_not_outweigh_the_data_plane(minicast, tmp_path):
    if (root := find_root()) is None:
        pytest.skip("the kernel has no cgroup CPU controller")
    user_slice = root.below(f"test-{tmp_path.parent.name}.slice")
    user_slice.make()
    try:
        minicast("run", CONTEST, "--no-report", "--out", tmp_path, preexec_fn=partial(user_slice.admit, 0))
    finally:
        for folder in user_slice.folders():
            folder.rmdir()
    plane_ns, host_ns = map(int, (tmp_path / "commands" / "contest.out").read_text().split())
    assert plane_ns > 3 * host_ns > 0
