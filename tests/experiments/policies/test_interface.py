"""What an adaptation policy is shown and may answer, its parameters, and its neighbours."""

import json
import sys

import pytest

from minicast import experiments
from minicast.common.events.playback import BufferLevel, Requested
from minicast.common.events.segments import Encoded
from minicast.common.own_policy import OwnPolicy
from minicast.common.policy_names import joined, split_parameters
from minicast.experiments.runner.variants import load_variants

BOLA = """
import math

class Mine:
    def choose(self, s, now_s):
        fresh = [each for each in s.downloads[-3:] if now_s - each.end_s <= 20] or s.downloads[-1:]
        recent = len(fresh) / sum(1 / each.throughput_bps for each in reversed(fresh)) if fresh else 0
        within = lambda rate: max((at for at, each in enumerate(s.bitrates_bps) if each <= rate), default=0)
        rung = within(0.9 * max(0, 1 - s.round_trip_s / s.segment_s) * recent)
        if s.playing and s.last_rung is not None:
            utilities = [1 + math.log(each / s.bitrates_bps[0]) for each in s.bitrates_bps]
            gamma = (utilities[-1] - 1) / (0.9 / 0.25 - 1)
            v = 0.25 * s.target_buffer_s / gamma
            scores = [(v * (u + gamma) - s.buffer_s) / rate for u, rate in zip(utilities, s.bitrates_bps)]
            rung = min(scores.index(max(scores)), max(rung, s.last_rung))
        time_s = 0.7 * s.buffer_s + s.segment_s - s.chunk_s
        time_s = time_s if s.playing else max(time_s, 0.7 * s.segment_s)
        return min(rung, within(min((recent, *s.throughputs_bps[-1:])) * (time_s - s.round_trip_s) / s.segment_s))
"""
TELLING = """
import dataclasses, json
from planner import Planner

class Telling(Planner):
    def __init__(self, file):
        super().__init__()
        self.file = file

    def choose(self, snapshot, now_s):
        answer = super().choose(snapshot, now_s)
        with open(self.file, "a") as log:
            print(json.dumps([dataclasses.asdict(snapshot), answer]), file=log)
        return answer
"""


@pytest.mark.parametrize("delivery", ["segments", "low-latency"])
def test_bola_written_by_a_user_gives_the_built_in_ones_results_exactly(tmp_path, delivery):
    (tmp_path / "mine.py").write_text(BOLA)
    settings, policies = {"video.delivery": delivery, "viewers.count": 2}, f"bola,{tmp_path}/mine.py:Mine"
    ours, theirs = experiments.model("live", policy=policies, settings=settings, out=tmp_path / "o", report=False)[
        "runs"
    ]
    assert ours["metrics"] == theirs["metrics"] and ours["metrics"]["switches"] > 5


@pytest.mark.parametrize(
    ("command", "settings"),
    [
        ("model", []),
        ("model", ["viewers.protocol=hls"]),
        ("model", ["viewers.count=33"]),
        pytest.param("run", [], marks=[pytest.mark.emulation, pytest.mark.slow]),
    ],
)
def test_the_tutorials_planner_is_told_real_sizes_and_sets_the_speed(tutorial, run_scenario, command, settings):
    (tutorial / "telling.py").write_text(TELLING)
    usual = "viewers.count=1", "viewers.rate=3Mbit", "duration=9s", "viewers.buffer=1s"
    options = (word for each in (*usual, *settings) for word in ("--set", each))
    (run,) = run_scenario("live", "--policy", f"telling.py:Telling(file='{tutorial}/log')", *options, command=command)
    snapshot, (_, speed) = json.loads((tutorial / "log").read_text().splitlines()[-1])
    (upcoming,) = (each for each in snapshot["segments"] if each["number"] == snapshot["number"])
    made = {each.track: each.bytes for each in run.events(Encoded) if each.number == upcoming["number"]}
    assert upcoming["sizes_bytes"] == [made[track] for track in ("250k", "600k", "1200k")]
    assert 40 < upcoming["vmaf"][0] < upcoming["vmaf"][1] < upcoming["vmaf"][2] < 100
    assert snapshot["downloads"][-1]["number"] == snapshot["number"] - 1
    assert 1000 * snapshot["latency_s"] == pytest.approx(run.metrics["latency_p50_ms"], abs=400)
    assert run.events(Requested)[-1].bitrate_bps == 1200e3 and 0.9 <= speed <= 1.15
    assert 0.9 in {each.speed for each in run.events(BufferLevel)}


def test_slow_motion_adds_latency_and_costs_qoe_but_is_no_freeze(modelled, answering):
    settings = "viewers.count=1", "viewers.rate=3Mbit", "duration=12s", "viewers.max_drift=30s"
    even, slow = (modelled("live", *settings, f"live.adaptation={answering(f'return 0, {each}')}") for each in (1, 0.5))
    assert slow.metrics["latency_p95_ms"] - even.metrics["latency_p95_ms"] == pytest.approx(4200, abs=300)
    assert (slow.metrics["played_pct"], slow.metrics["freezes"]) == (even.metrics["played_pct"], 0)
    assert slow.metrics["qoe"] < even.metrics["qoe"]


@pytest.mark.parametrize(
    ("written", "bare", "parameters"),
    [
        ("l2a", "l2a", {}),
        ("a (1)/b.py:C", "a (1)/b.py:C", {}),
        (
            "b.py:C(x=-1e3, on=true, mode=wary, at=[1, 'a,b'])",
            "b.py:C",
            {"x": -1e3, "on": True, "mode": "wary", "at": [1, "a,b"]},
        ),
    ],
)
def test_parameters_are_read_and_written_again(written, bare, parameters):
    assert split_parameters(written) == split_parameters(joined(bare, parameters)) == (bare, parameters)


@pytest.mark.parametrize(
    ("policy", "setting", "words"),
    [
        ("bba(cushon=1)", "seed=1", "Did you mean 'cushion'"),
        ("bba(cushion=wide)", "seed=1", "cushion must be a number"),
        ("bba(1)", "seed=1", "cannot be read"),
        ("bba(cushion=__import__('os'))", "seed=1", "cannot be read"),
        ("robust-mpc", "live.adaptation.horizon=2.5", "horizon=2.5: for robust-mpc, horizon must be a whole number"),
        ("bola,bba", "live.adaptation.horizon=2", "no policy of this run has a parameter 'horizon'"),
    ],
)
def test_a_wrong_parameter_is_refused(policy, setting, words):
    with pytest.raises(experiments.InputError, match=words):
        load_variants("live", [setting], [policy])


def test_each_policy_imports_its_own_neighbours_and_sees_them_change(tmp_path):
    def policy(folder, value):
        (tmp_path / folder / "parts").mkdir(parents=True, exist_ok=True)
        (tmp_path / folder / "random.py").write_text("raise SystemExit")
        (tmp_path / folder / "parts" / "rung.py").write_text(f"RUNG = {value}")
        (tmp_path / folder / "helper.py").write_text("import random\nfrom parts.rung import RUNG")
        late = "class Mine:\n    def choose(self, *_):\n        import helper\n        return helper.RUNG\n"
        (tmp_path / folder / "mine.py").write_text(late)
        return OwnPolicy(f"{tmp_path / folder}/mine.py:Mine", "live.adaptation")

    path, one, two = list(sys.path), policy("one", 1), policy("two", 2)
    assert [each.ask(None, 0, int) for each in (one, two, one, two)] == [1, 2, 1, 2]
    assert policy("one", 30).ask(None, 0, int) == 30
    with pytest.raises(experiments.InputError, match=r"rung\.py: line 1: .*ZeroDivisionError"):
        policy("two", "1 / 0").ask(None, 0, int)
    assert sys.path == path and "helper" not in sys.modules and not list(tmp_path.rglob("__pycache__"))
