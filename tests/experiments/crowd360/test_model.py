from dataclasses import replace

import numpy as np
import pytest

from minicast.algorithms.crowd360.events import TileReceived, TileTask
from minicast.common.errors import InputError
from minicast.experiments.reporting import charts
from minicast.experiments.reporting.blocks import Chart
from minicast.experiments.systems.crowd360.cell import RadioCell
from minicast.experiments.systems.crowd360.metrics import metrics
from minicast.experiments.systems.crowd360.report import chapters
from minicast.experiments.systems.crowd360.settings import Crowd360Settings
from minicast.experiments.systems.crowd360.setup import selector_of
from minicast.experiments.systems.crowd360.stage import STAGE
from minicast.experiments.systems.crowd360.workforce import Workforce


def lowest_share(scenario):
    cell = RadioCell(scenario)
    workforce = Workforce(cell, selector_of(scenario, cell))
    workers = np.concatenate([workforce.play(number).workers for number in range(cell.rounds)])
    return np.min(np.bincount(workers, minlength=len(cell.devices)) / cell.online.sum(axis=0))


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize("spell", ["null", "300s"])
def test_every_guarantee_is_met_at_the_papers_size(scenario_with, spell, seed):
    scenario = scenario_with(f"devices.online_spell={spell}", "task_deadline=1h", name="crowd360-paper", seed=seed)
    assert lowest_share(scenario) >= 0.28


def test_the_published_bandit_breaks_its_guarantee_in_long_spells(scenario_with):
    settings = ("devices.online_spell=300s", "task_deadline=1h", "selection=bandit-published")
    assert lowest_share(scenario_with(*settings, name="crowd360-paper")) < 0.25


def test_guarantees_that_cannot_be_met_are_refused(minicast, tmp_path):
    options = ("--set", "crowd360.tasks=30", "--set", "crowd360.guarantee=50%", "--out", tmp_path / "out")
    refusal = minicast("model", "crowd360-paper", *options, status=2)
    assert "claim 40.00 tasks a round" in " ".join(refusal.stderr.split())


@pytest.mark.parametrize(("spell", "mean_rounds"), [("null", 4), ("20s", 20)])
def test_devices_come_and_go_as_asked(scenario_with, spell, mean_rounds):
    online = RadioCell(scenario_with("devices.offline=25%", f"devices.online_spell={spell}", duration="5000s")).online
    assert online.mean() == pytest.approx(0.75, abs=0.02)
    assert online.sum() / np.sum(online[:-1] & ~online[1:]) == pytest.approx(mean_rounds, rel=0.1)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("guarantee=[10%, 20%]", "2 guarantees for 16 devices"),
        ("devices.cpu.low=0.5", "out of order"),
        ("devices.offline=100%", "offline"),
        ("tiles.grid=1x8", "too flat"),
        ("requesters.view_deg=200x90", "view_deg"),
        ("matching=stabel", "stable"),
    ],
)
def test_bad_settings_are_refused(scenario_with, setting, message):
    with pytest.raises(InputError, match=message):
        scenario_with(setting)


def test_every_policy_is_described():
    assert [decision.key for decision in STAGE.decisions] == ["crowd360.selection", "crowd360.matching"]
    assert all(line for decision in STAGE.decisions for _, line in decision.built_in.values())
    assert [decision.default for decision in STAGE.decisions] == [
        Crowd360Settings().selection,
        Crowd360Settings().matching,
    ]


@pytest.fixture(scope="module")
def by_selection(run_scenario):
    runs = run_scenario("crowd360", "--policy", "bandit,random,drl-ts,cloud", command="model")
    return {run.policy: run for run in runs}


def test_the_policies_differ_as_they_should(by_selection):
    bandit, random, learner, cloud = (run.metrics for run in by_selection.values())
    assert learner["crowd_task_delay_ms"] < bandit["crowd_task_delay_ms"] < random["crowd_task_delay_ms"]
    assert learner["crowd_regret_ms"] < random["crowd_regret_ms"]
    assert learner["crowd_lowest_share_pct"] < 30 < bandit["crowd_lowest_share_pct"]
    assert learner["crowd_training_steps"] > 200 and bandit["crowd_training_steps"] is None
    assert bandit["crowd_delivery_offload_pct"] > 50
    assert learner["crowd_delivery_offload_pct"] == cloud["crowd_delivery_offload_pct"] == 0
    assert cloud["crowd_task_delay_ms"] > 200 and cloud["crowd_regret_ms"] is None
    assert bandit["crowd_missing_tiles"] == 0


def test_the_same_seed_gives_the_same_metrics(by_selection, run_scenario):
    (again,) = run_scenario("crowd360", command="model")
    assert again.metrics == by_selection["bandit"].metrics


def test_late_tasks_and_deliveries_fall_back_to_the_base_station(run_scenario):
    options = ("--set", "crowd360.task_deadline=170ms", "--set", "crowd360.delivery_deadline=12ms")
    (run,) = run_scenario("crowd360", *options, "--duration", "10s", command="model")
    missed = {(task.track, task.number) for task in run.events(TileTask) if task.missed}
    done = {(task.track, task.number) for task in run.events(TileTask) if not task.missed}
    assert missed - done and done
    late = [tile for tile in run.events(TileReceived) if (tile.track, tile.number) in missed - done]
    assert {tile.provider for tile in late} == {"base-station"}
    assert 0 < run.metrics["crowd_as_matched_pct"] < 100


@pytest.mark.parametrize("policy", ["drl-ts", "cloud"])
def test_the_chapters_can_be_drawn(by_selection, policy):
    blocks = [block for chapter in chapters(by_selection[policy]) for block in chapter.blocks]
    assert len([charts.render(block.figure, "svg") for block in blocks if isinstance(block, Chart)]) >= 2


def test_an_empty_run_has_no_figures(by_selection, tmp_path):
    empty = replace(by_selection["bandit"], folder=tmp_path)
    assert set(metrics(empty).values()) == {None}
    assert not chapters(empty)[0].blocks
