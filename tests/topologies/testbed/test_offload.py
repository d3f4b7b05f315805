"""The same rules and frames with the offload and without, where Open vSwitch itself is the measure."""

import json
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from minicast.topologies.testbed.offload.support import offload_obstacle

pytestmark = pytest.mark.emulation

PRIVATE = ["unshare", "--net", "--mount", "--pid", "--fork", "--mount-proc", "--kill-child"]
SEEDS = [7, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(6))]


def observe(trial, mode, seed):
    with tempfile.TemporaryDirectory() as folder:  # pytest's own has too long a name for a socket
        bench = [sys.executable, Path(__file__).with_name("switch_bench.py"), trial, mode, str(seed), folder]
        done = subprocess.run([*PRIVATE, *bench], capture_output=True, text=True, timeout=200)
        assert done.returncode == 0, done.stderr + "".join(log.read_text() for log in Path(folder).glob("*.log"))
        return json.loads(done.stdout)


def both(trial, seed=0):
    if obstacle := offload_obstacle():
        pytest.skip(obstacle)
    with ThreadPoolExecutor() as threads:
        return list(threads.map(lambda mode: observe(trial, mode, seed), ("offload", "plain")))


@pytest.mark.parametrize("seed", SEEDS)
def test_random_rules_deliver_and_count_alike(seed):
    offloaded, plain = both("random_rules", seed)
    for number, (ours, theirs) in enumerate(zip(offloaded["rounds"], plain["rounds"], strict=True)):
        for part in theirs:
            assert ours[part] == theirs[part], f"{part} in round {number}"
    assert sum(len(frames) for each in plain["rounds"] for frames in each["frames"].values()) > 300
    assert offloaded["frames_that_the_switch_saw"] < 0.95 * plain["frames_that_the_switch_saw"]


def test_no_frame_is_lost_doubled_or_miscounted_while_its_rule_changes():
    for seen in both("changing_rules"):
        assert sorted(number for numbers in seen["received"].values() for number in numbers) == [*range(seen["sent"])]
        assert seen["counted"] == [seen["sent"], 60 * seen["sent"]]
        assert sum(map(bool, seen["received"].values())) >= 2


@pytest.mark.slow
def test_a_rule_times_out_when_it_is_idle_and_not_while_it_is_used():
    for seen in both("timeouts"):
        received = seen["received"]
        assert seen["removals"][1] == [0, 2, seen["sent"]]
        assert seen["removals"][0][:2] == [1, 0]
        assert seen["removals"][0][2] <= received["4"] < seen["sent"] == received["2"]
        assert seen["idle_s"] > 1.8


@pytest.mark.slow
def test_rules_beyond_a_programs_size_stay_with_the_switch():
    offloaded, plain = both("many_rules")
    assert offloaded == plain
    assert sum(map(len, plain["frames"].values())) == 100
