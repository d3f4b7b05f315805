import math

import numpy as np
import pytest

from minicast.algorithms.multicast.problem import Client, Problem
from minicast.experiments.reproduce.claims import Conditions
from minicast.experiments.reproduce.rows import counted_rows
from minicast.experiments.systems.multicast.paper import convergence, theorems, tracking
from minicast.experiments.systems.multicast.paper.forest import modelled, watch_forest
from minicast.experiments.systems.multicast.paper.rate_assumptions import SmallTree
from minicast.experiments.systems.multicast.settling import Tracking

LEAD_MBPS = math.log(3) / 1.54
"""On one link, what the optimum gives a stream of three clients beyond half, against a stream of one."""


def test_the_decomposed_problem_has_the_optimum_worked_out_by_hand():
    paths = (("A", "slow"), ("A", "east"), ("A", "east"), ("B", "west"))
    clients = [Client(str(index), stream, ("trunk", link)) for index, (stream, link) in enumerate(paths)]
    problem, lead = Problem({"trunk": 8, "slow": 1.5, "east": 10, "west": 10}, clients), math.log(2) / 1.54
    assert theorems.decomposed_optimum(problem) == pytest.approx([1.5, 4 + lead, 4 + lead, 4 - lead], abs=1e-3)


def test_dda_finds_the_optimum_where_each_stream_has_one_client():
    assert theorems.rates_at_safe_step("dda", theorems.one_link("AB")) == pytest.approx([3, 3], abs=1e-3)


@pytest.mark.slow
def test_theorem_1_holds_and_theorem_2_fails_once():
    first, second = (row.claim for row in counted_rows(theorems.optimality(Conditions(quick=True))))
    assert (first.verdict, second.verdict) == ("reproduced", "not")
    assert second.model.mean == pytest.approx(LEAD_MBPS, abs=1e-3)
    assert second.checks["With shared prices"].mean == 0


def test_prices_are_counted_in_the_policies():
    assert [theorems.numbers_kept(name, 12) for name in ("dda", "h-dda", "shared-prices")] == [24, 1, 13]


@pytest.mark.parametrize("policy", ["dda", "h-dda", "shared-prices"])
def test_clients_of_one_video_each_get_the_slowest_link_of_their_path(policy):
    history = convergence.rates_by_round(policy, convergence.four_client_tree([1, 1, 1, 1]), 0.005)
    assert history[-1] == pytest.approx([3, 6, 5, 8], abs=0.01)


def test_a_reading_of_the_small_tree_changes_only_what_it_names():
    main, each, drawn = (
        convergence.drawn_tree(setup, 1) for setup in (SmallTree(), SmallTree("each"), SmallTree(drawn_capacities=True))
    )
    assert [len({client.stream for client in tree.clients}) for tree in (main, each, drawn)] == [1, 4, 1]
    assert main.capacities_mbps.tolist() == each.capacities_mbps.tolist() != drawn.capacities_mbps.tolist()


def test_rates_are_at_rest_only_after_their_last_excursion():
    assert convergence.rounds_to_rest(np.array([[5.0], [1.0], [2.0], [1.01], [1.0]])) == 4
    assert convergence.rounds_to_rest(np.ones((3, 2))) == 1


def test_a_host_is_followed_from_one_video_to_the_next():
    audience = "[{host: viewer6, leaves: 4s}, {host: viewer6, video: 2, joins: 6s}]"
    with modelled("shared-prices", "duration=10s", f"multicast.audience={audience}") as run:
        rates = tracking.demand_and_optimum(Tracking(run), "viewer6", np.array([3.5, 5, 9.5]))
    for each in rates:
        assert each == pytest.approx([3.8, math.nan, 3.8], abs=0.05, nan_ok=True)


@pytest.mark.slow
def test_clients_divide_a_cell_as_in_figs_5_and_6():
    _, sixth = tracking.three_viewers(watch_forest([], 1)).claims
    claims = [sixth, *tracking.shared_cell().claims]
    assert [claim.model.mean for claim in claims] == pytest.approx([5, 2.5, 1.25], abs=0.05)
    assert {claim.verdict for claim in claims} == {"reproduced"}
