"""A relay's own choice of server, and what stands in for unmeasured hops and unknown audiences."""

import contextlib
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from minicast.algorithms.relay.placement import count_displaced
from minicast.algorithms.relay.prediction import predict_costs
from minicast.algorithms.relay.problem import predicted_popularity, server_load
from minicast.algorithms.relay.server_choice import Limits, ServerChooser
from minicast.algorithms.relay.synthetic import draw_problem
from minicast.common.protocols.steering import Workloads

COSTS = [10, 20, 30]


def chooser(servers=(-1, -1, -1)):
    """Each link holds one stream. Each server holds the heavy one and one other."""
    return ServerChooser(Limits([1, 1, 1], [1, 1, 1], [4, 4, 4]), Workloads([1, 1, 3], list(servers)))


def test_a_relay_passes_over_a_full_link_until_its_connection_closes():
    relay = chooser()
    with relay.carrying(1, 0), relay.carrying(1, 0):
        assert relay.choose(0, COSTS) == (1, [0])
        assert relay.present_server(1, COSTS) == 0
        assert relay.present_server(1, [math.inf, 20, 30]) is None
    assert relay.choose(0, COSTS) == (0, [])


def test_a_relay_passes_over_a_loaded_server_but_does_not_count_a_channel_twice():
    assert chooser([0, 0, -1]).choose(2, COSTS) == (1, [0])
    assert chooser([0, 1, 0]).choose(2, COSTS) == (0, [])
    assert chooser([0, 0, -1]).choose(2, [10, math.inf, math.inf]) == (None, [0])


@given(st.lists(st.tuples(st.integers(1, 3), st.integers(1, 5), st.permutations(COSTS)), min_size=1, max_size=8))
def test_one_relays_choices_exceed_no_limit(channels):
    bitrates, loads, costs = zip(*channels, strict=True)
    relay, used = ServerChooser(Limits(bitrates, [4] * 3, [6] * 3), Workloads(loads, [])), np.zeros((3, 2))
    with contextlib.ExitStack() as stack:
        for row, amounts in enumerate(zip(bitrates, loads, strict=True)):
            fitting = [server for server in range(3) if (used[server] + amounts <= (4, 6)).all()]
            server = relay.choose(row, costs[row]).server
            assert server == min(fitting, key=costs[row].__getitem__, default=None)
            if server is not None:
                stack.enter_context(relay.carrying(row, server))
                used[server] += amounts


def test_an_unknown_hop_is_like_its_neighbours_or_else_like_the_average():
    costs = np.array([[10, np.nan], [np.nan, np.inf], [np.nan, 50]])
    assert predict_costs(costs, np.array([0, 0, 1])).tolist() == [[10, 30], [10, np.inf], [30, 50]]
    assert np.isfinite(predict_costs(np.full((1, 2), np.nan), np.zeros(1))).all()


def test_equations_4_and_7():
    assert predicted_popularity(np.array([100.0]), np.array([20.0]), beta=0.25) == pytest.approx([80])
    assert server_load(np.full(3, 2.0), np.array([0.0, 3, 15]), growth=0.5) == pytest.approx([2, 4, 6])


def test_a_stream_is_displaced_only_if_loads_alone_keep_it_from_a_cheaper_server():
    problem = replace(draw_problem(2, 0, 2, 1, seed=0), bitrate=np.ones(2), direct_cost=np.array([[1.0, 2], [1, 2]]))
    for load, limit, displaced in ((2, 3, 1), (1, 1, 0), (2, 4, 0)):
        loaded = replace(problem, load=np.full(2, load), server_limit=np.full(2, limit))
        assert count_displaced(loaded, np.array([0, 1])) == displaced
