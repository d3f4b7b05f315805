import json
import re
from pathlib import Path

import pytest

from minicast import experiments
from minicast.common.events.playback import Fetched
from minicast.experiments.reporting.page import CHAPTERS
from minicast.experiments.results.evaluation import MEASURE
from minicast.experiments.results.folder import ResultsFolder

pytestmark = pytest.mark.slow

TEXT = (Path(__file__).resolve().parents[3] / "docs" / "policies.md").read_text()
COMMANDS = re.findall(r"(?m)^minicast model (\w+) --policy (?:bola,)?(\S+\.py:\w+)$", TEXT)


def test_every_decision_has_a_policy_of_under_30_lines(tutorial):
    lengths = {file.name: len(file.read_text().splitlines()) for file in tutorial.glob("*.py")}
    assert lengths.pop("planner.py") < 60
    assert len(lengths) == len(COMMANDS) == 7
    assert max(lengths.values()) < 30


@pytest.mark.parametrize(("scenario", "policy"), COMMANDS)
def test_it_runs_on_the_model_and_the_results_open_without_it(tutorial, scenario, policy):
    (run,) = experiments.model(scenario, policy=policy, duration="8s", out="out", report=False)["runs"]
    assert run["status"] == "complete"
    assert f"{tutorial}/{policy.rpartition('=')[2]}" in run["policies"].values()
    assert run["metrics"]["bitrate_kbps"] > 0

    for file in tutorial.glob("*.py"):
        file.unlink()
    (stored,) = ResultsFolder.open(tutorial / "out").runs
    (stage,) = stored.scenario.stages()
    if stage.is_system:
        assert MEASURE.of(stage)(stored).items() <= run["metrics"].items()
        assert CHAPTERS.of(stage)(stored)


@pytest.mark.emulation
def test_adaptation_runs_in_real_players_even_after_a_run_that_failed(tutorial, answering, run_scenario):
    policies = answering("raise ValueError('boom')") + ",cautious.py:Cautious"
    failed, kept = run_scenario("live", "--policy", policies, "--duration", "5s", "--set", "viewers.count=1", status=1)
    assert (failed.status, kept.status, kept.policy) == ("failed", "complete", "cautious.py:Cautious")
    assert "ValueError: boom" in failed.error
    assert kept.events(Fetched)
    assert kept.metrics["bitrate_kbps"] > 0


def test_solve_matches_as_told(tutorial):
    requesters = [{"delay_ms": [delay], "base_station_ms": 50} for delay in (60, 20, 10)]
    (tutorial / "tile.json").write_text(json.dumps({"quota": 1, "requesters": requesters}))
    answer = experiments.solve("crowd360", "tile.json", policy="first_come.py:FirstCome")
    assert (answer["matching"], answer["objective"]) == (["base_station", 0, "base_station"], 120)


def test_solve_grants_the_layers_as_given(tutorial):
    clients = [{"stream": stream, "path": ["link"]} for stream in "aab"]
    (tutorial / "link.json").write_text(json.dumps({"links": {"link": 10}, "clients": clients}))
    assert experiments.solve("multicast", "link.json", policy="equal_shares.py:EqualShares")["layers"] == [3, 3, 3]
