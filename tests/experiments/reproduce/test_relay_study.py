from dataclasses import replace

import numpy as np
import pytest

from minicast.experiments.reproduce.claims import Conditions
from minicast.experiments.systems.relay.paper import planning
from minicast.experiments.systems.relay.paper.assumptions import MAIN
from minicast.experiments.systems.relay.paper.learning import chosen
from minicast.experiments.systems.relay.paper.planning import compare, eviction
from minicast.experiments.systems.relay.paper.replay import Day, Scheme, assignments, rebuffers, replay
from minicast.experiments.systems.relay.paper.setup import network, plan
from minicast.experiments.systems.relay.paper.weighting import delay_and_loss

MORNING = range(3)
CHEAPEST = replace(MAIN, unplanned="cheapest")


@pytest.fixture(scope="module")
def day():
    return Day(40, 4, 1, MAIN)


@pytest.mark.parametrize("direct_cost", [100, 1e6])
def test_gra_has_no_bound_but_its_correction_finds_the_optimum(direct_cost):
    problem = eviction(direct_cost)
    costs = [problem.objective(plan(problem, planner)) for planner in ("GRA", "GRA corrected", "OPT")]
    assert costs == [direct_cost + 2, 4, 4]


def test_more_relays_lower_the_optimum_and_leave_vdn_c_alone():
    problem = network(12, 4, seed=1, servers=2).cost
    costs = compare([problem.first_relays(count) for count in (0, 4)], "OPT")[MAIN]
    assert costs["VDN-C"][0] == costs["VDN-C"][1] == pytest.approx(costs["Best found"][0])
    assert costs["Best found"][1] < costs["Best found"][0]


def test_alpha_trades_delay_for_loss():
    low, high = (delay_and_loss(300, 30, 1, MAIN, alpha) for alpha in (0.1, 0.9))
    assert high[0] < low[0]
    assert high[1] > low[1]


def test_top_n_relays_only_the_most_popular():
    problem = network(100, 10, seed=1).cost
    relayed = plan(problem, "TOP-N") >= problem.servers
    assert 0 < relayed.sum() <= 10 < (plan(problem, "TOP-N, all") >= problem.servers).sum()
    assert problem.popularity[relayed].min() >= np.sort(problem.popularity)[-10]


@pytest.mark.parametrize("goal", ["latency", "bandwidth"])
def test_ucb_nears_the_best_relay_and_greedy_is_static_only_for_bandwidth(goal):
    played = {rule: chosen(MAIN, goal, rule, 1, 20) for rule in ("Static", "Greedy", "UCB", "Best relay")}
    assert played["UCB"][:, 100:].mean() == pytest.approx(played["Best relay"].mean(), rel=0.1)
    assert np.array_equal(played["Greedy"], played["Static"]) == (goal == "bandwidth")


def test_a_day_has_the_peak_and_channel_length_of_the_trace():
    live = Day(1000, 1, 1, MAIN).live
    assert live[21 * 60 : 23 * 60].sum() / live[9 * 60 : 11 * 60].sum() == pytest.approx(1.87, rel=0.1)
    assert live.sum() / (live[:-1] & ~live[1:]).sum() == pytest.approx(32, rel=0.05)


@pytest.mark.parametrize("newcomers", ["direct", "ucb", "whole path"])
def test_newcomers_keep_within_every_limit(day, newcomers):
    history = assignments(day, Scheme("FGRA", 60, newcomers), MAIN, MORNING)
    for paths, live in zip(history, day.live[:180], strict=True):
        assert day.problem.only(np.flatnonzero(live)).allows(paths[live])
    opened = day.live[1:60] & ~day.live[:59]
    assert (history[1:60][opened] >= day.problem.servers).any() == (newcomers != "direct")


def test_without_relays_a_day_costs_the_cheapest_direct_paths_unless_newcomers_go_anywhere(day):
    by_minute = day.live[:180] @ (day.problem.popularity * day.problem.direct_cost.min(axis=1))
    least = replay(day, Scheme("VDN-C"), CHEAPEST, MORNING)[0]
    assert least == pytest.approx(by_minute.reshape(3, 60).mean(axis=1))
    assert (replay(day, Scheme("VDN-C"), MAIN, MORNING)[0] > least).all()


def test_an_hour_can_be_replayed_alone(day):
    assert replay(day, Scheme("FGRA"), MAIN, [2])[:, 0] == pytest.approx(
        replay(day, Scheme("FGRA"), MAIN, MORNING)[:, 2]
    )


@pytest.mark.slow
def test_of_the_planners_claims_only_the_bound_fails_and_the_gaps_hold_under_the_main_reading():
    bound, *others = planning.conduct(Conditions(quick=True)).claims
    assert bound.verdict == "not"
    assert all(claim.readings and claim.verdict != "not" for claim in others)
    gaps = [claim for claim in others if claim.fault]
    assert [claim.target.judge(claim.model) for claim in gaps] == ["reproduced"] * 3


def test_rebuffers_are_never_negative():
    assert rebuffers(np.array([50.0, 200.0])) == pytest.approx([0, 56.1666])
