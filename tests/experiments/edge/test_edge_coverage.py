"""Coverage in the model's network. edge1 covers channel1, and edge2 both channels."""

from dataclasses import replace

import pytest

from minicast.agents.edge.allocator import AllocatorConfig
from minicast.algorithms.edge.events import Transcoded
from minicast.experiments.engines.model.simulation import simulate
from minicast.experiments.plan.planning import make_plan
from minicast.experiments.results.run import Run
from minicast.experiments.scenario.load import load_scenario
from minicast.experiments.systems.edge.analysis import Analysis
from minicast.experiments.systems.edge.doubts import doubts
from minicast.experiments.systems.edge.metrics import metrics

SCENARIO = """
duration: 6s
video:
  fps: 10
  ladder: [{rate: 40kbit, height: 72}, {rate: 110kbit, height: 108}, {rate: 300kbit, height: 144}]
viewers: {count: 0}
edge:
  budget: 100%
  compare: []
  central: {cpu: 0 tasks}
  servers: {sites: servers.csv, cpu: 8 tasks}
  channels: {sites: homes.csv, viewers: [10, 10]}
"""


def modelled(folder, spoil=lambda plan: None):
    (folder / "servers.csv").write_text("lat,lon,radius_m,price\n60,10,500,1\n60,10,9000,2\n")
    (folder / "homes.csv").write_text("lat,lon\n60,10\n60,10.1\n")
    (folder / "scenario.yaml").write_text(SCENARIO)
    scenario = load_scenario(folder / "scenario.yaml")
    spoil(plan := make_plan(scenario, "model"))
    simulate(plan, scenario.seed, folder)
    return Run(folder, scenario, "priced", "model", "complete", scenario.duration, {})


def doubts_of(run):
    return list(doubts(replace(run, engine="emulation")))


def test_only_the_servers_in_range_reach_a_channel(tmp_path):
    run = modelled(tmp_path)
    near, wide = Analysis.of(run).reaches
    assert (near.answered, near.blocked) == ({"channel1"}, {"channel2"})
    assert (wide.answered, wide.blocked) == ({"channel1", "channel2"}, set())
    found = metrics(run)
    assert (found["edge_reached_pairs"], found["edge_uncovered_tasks"]) == (3, 0)
    assert found["edge_blocked_packets"] > 0
    # Each channel's source crosses once, and five segments are complete at the last count.
    assert found["edge_covered_bytes"] == pytest.approx(2 * 5 * 300_000 / 8, rel=0.3)
    assert not doubts_of(run)


def test_a_task_outside_coverage_gets_no_video_and_is_named(tmp_path):
    def mislead_the_allocator(plan):
        plan.first_config(AllocatorConfig).planner._everything.covers[:] = True

    run = modelled(tmp_path, mislead_the_allocator)
    assert {(each.server, each.channel) for each in run.events(Transcoded)} == {("edge1", "channel1")}
    assert metrics(run)["edge_uncovered_tasks"] == 2
    (doubt,) = doubts_of(run)
    assert doubt.startswith("edge1 was given a task of channel2")


def test_a_network_without_the_rules_is_found_out(tmp_path):
    (doubt,) = doubts_of(modelled(tmp_path, lambda plan: plan.services.clear()))
    assert doubt.startswith("The network did not keep to the coverage of edge1 for channel2")
