import os
import pickle
import re
from pathlib import Path

import pytest

from minicast import algorithms, experiments
from minicast.common.events.playback import Fetched
from minicast.common.own_policy import OwnPolicy
from minicast.experiments import InputError
from minicast.experiments.runner.variants import load_variants
from minicast.experiments.sweeps.parcels import Packer

SHORT = {"duration": "5s", "report": False}


@pytest.mark.parametrize(
    ("decision", "statement", "complaint"),
    [
        ("live.adaptation", "return 1 / 0", "raised ZeroDivisionError"),
        ("live.adaptation", "__import__('statistics').mean([])", "raised StatisticsError"),
        ("live.adaptation", "raise SystemExit", "raised SystemExit"),
        ("live.adaptation", "snapshot.buffer_s = 9", "raised FrozenInstanceError"),
        ("live.adaptation", "return -1", "returned -1 as the rung. Expected a whole number from 0 to 2"),
        ("live.adaptation", "return True", "returned True"),
        ("live.adaptation", "return 1.0", "returned 1.0"),
        ("live.adaptation", "return 0, 2.5", "returned 2.5 as the speed. Expected a number from 0.5 to 2"),
        ("live.adaptation", "return 0, float('nan')", "returned nan as the speed"),
        ("live.adaptation", "return 0, 1, 2", "as the rung and the speed. Expected a list of 2"),
        ("relay.policy", "return [(0, 9)] * len(snapshot.broadcasters)", "returned 9 as the server of row 0"),
        ("relay.policy", "return [(0, 0)] * len(snapshot.broadcasters)", "returned a plan that overloads"),
        ("edge.policy", "return [[0]] * len(snapshot.demand)", "as the servers of channel 0. Expected a list of 3"),
        ("multicast.rate_control", "return [0] * len(snapshot.viewers)", "returned 0 as the layers of viewer 0"),
        ("brokerage.policy", "return 'high'", "returned 'high' as the level"),
        ("crowd360.selection", "return snapshot.online[:1] * 2", "the same device twice"),
        ("crowd360.selection", "return range(16)", "16 devices for"),
        ("crowd360.matching", "return [99] * len(snapshot.device_delays_s)", "99 as the provider of requester 0"),
    ],
)
def test_a_failure_points_at_the_users_line(answering, tmp_path, decision, statement, complaint):
    with pytest.raises(InputError, match=rf"mine\.py: line 4: at [\d.]+ s, Mine\.choose .*{re.escape(complaint)}"):
        policy = f"{decision}={answering(statement)}"
        experiments.model(decision.split(".")[0], policy=policy, out=tmp_path / "out", **SHORT)


@pytest.mark.emulation
def test_a_failure_in_a_real_player_points_at_the_users_line(tutorial, run_scenario):
    source = Path("cautious.py").read_text() + (
        "class Tiring(Cautious):\n"
        "    def choose(self, snapshot, now_s):\n"
        "        return 7 if snapshot.throughputs_bps else super().choose(snapshot, now_s)\n"
    )
    Path("mine.py").write_text(source)
    (run,) = run_scenario("live", "--policy", "mine.py:Tiring", "--set", "viewers.count=1", status=1)
    assert run.events(Fetched)
    assert re.search(rf"mine\.py: line {len(source.splitlines())}: at [\d.]+ s, Tiring\.choose returned 7", run.error)


@pytest.mark.parametrize(
    ("source", "name", "complaint"),
    [
        ("\nclass Mine(:", "mine.py:Mine", "mine.py: line 2: loading it raised SyntaxError"),
        ("\nimport no_such_thing", "mine.py:Mine", "mine.py: line 2: loading it raised ModuleNotFoundError"),
        ("class Mine:\n  def choose(): ...", "mine.py:Mien", "no class 'Mien'. Did you mean 'Mine'"),
        ("class Mine: ...", "mine.py:Mine", "not a class with a method choose"),
        ("", "mine.py", "Write your own as FILE.py:CLASS"),
        ("", "other.py:Mine", "other.py does not exist"),
    ],
)
def test_a_class_that_cannot_be_loaded_is_refused_at_once(tutorial, source, name, complaint):
    Path("mine.py").write_text(source)
    with pytest.raises(InputError, match=complaint):
        load_variants("live", policies=[name])


def test_a_path_is_relative_to_its_scenario_and_reading_runs_nothing(tutorial):
    Path("study").mkdir()
    Path("study/s.yaml").write_text("live: {adaptation: 'cautious.py:Cautious'}\nviewers: {count: 1}")
    policy = Path("cautious.py").rename("study/cautious.py")
    summary = experiments.model("study/s.yaml", out="out", **SHORT)
    policy.write_text("raise SystemExit")
    assert experiments.inspect("study/s.yaml")
    assert experiments.report("out")["runs"][0]["metrics"] == summary["runs"][0]["metrics"]


def test_files_of_one_name_are_told_apart_and_printing_spoils_nothing(tutorial, capsys):
    for folder, rung in ("a" * 70 + "1", 0), ("a" * 70 + "2", 2):
        Path(folder).mkdir()
        Path(folder, "p.py").write_text(f"class P:\n  def choose(self, *_):\n    print('hi')\n    return {rung}")
    policies = [f"{file}:P" for file in sorted(Path().glob("*/p.py"))]
    low, high = experiments.model("live", policy=policies, settings={"viewers.rate": "9Mbit"}, **SHORT)["runs"]
    assert [low["policy"], high["policy"]] == policies
    assert (low["metrics"]["bitrate_kbps"], high["metrics"]["bitrate_kbps"]) == pytest.approx((250, 1200))
    assert capsys.readouterr().out == ""


def test_a_pickle_needs_no_file(answering, tmp_path):
    pickled = pickle.dumps(OwnPolicy(answering("return now_s"), "live.adaptation"))
    (tmp_path / "mine.py").unlink()
    assert pickle.loads(pickled).ask(None, 3, int) == 3


def test_an_installed_policy_is_listed_and_runs(tutorial, minicast):
    Path("lab-1.dist-info").mkdir()
    Path("lab-1.dist-info/METADATA").write_text("Name: lab\nVersion: 1\n")
    Path("lab-1.dist-info/entry_points.txt").write_text("[minicast.live.adaptation]\nwary = cautious:Cautious\n")
    environment = {**os.environ, "PYTHONPATH": str(tutorial)}
    assert re.search(r"wary +Installed: cautious:Cautious", minicast("list", env=environment).stdout)
    minicast("model", "live", "--policy", "wary", "--duration", "5s", "--no-report", "--out", "out", env=environment)
    assert experiments.report("out")["runs"][0]["policy"] == "wary"


def test_a_sweep_ships_the_file_and_keys_its_cells_by_the_content(tutorial):
    def pack():
        (variant,) = load_variants("live", policies=["cautious.py:Cautious"])
        return Packer([]).pack(variant.scenario, "model", 1, tutorial / "out")

    Path("study.yaml").write_text("scenario: live\npolicies: ['cautious.py:Cautious']\nset: {duration: 5s}")
    (cell,) = experiments.sweep("study.yaml", out="out")["cells"]
    assert (cell["status"], cell["policy"]) == ("complete", "cautious.py:Cautious")
    before = pack()
    assert str(tutorial) not in repr(before.content)
    Path("cautious.py").write_text(Path("cautious.py").read_text().replace("0.7", "0.5"))
    assert pack().key != before.key


def test_only_frozen_snapshots_are_public():
    assert all(getattr(algorithms, name).__dataclass_params__.frozen for name in algorithms.__all__)
