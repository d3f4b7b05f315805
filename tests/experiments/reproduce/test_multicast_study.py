import math

import numpy as np
import pytest

from minicast.experiments.systems.multicast.paper import convergence, theorems, tracking
from minicast.experiments.systems.multicast.paper.forest import modelled
from minicast.experiments.systems.multicast.settling import Tracking


def test_dda_finds_the_optimum_only_of_lone_clients_with_equal_first_prices():
    lone = theorems.one_link("AB")
    assert theorems.error_at_safe_step(lone) < 1e-3
    assert theorems.error_at_safe_step(lone, earlier=theorems.one_link("A", 2)) > 1
    assert theorems.error_at_safe_step(theorems.one_link("AAAB")) == pytest.approx(math.log(3) / 1.54, abs=1e-3)


def test_prices_are_counted_in_the_policies():
    assert [theorems.numbers_kept(name, 12) for name in ("dda", "h-dda", "shared-prices")] == [24, 1, 13]


def test_clients_of_one_video_each_get_the_slowest_link_of_their_path():
    history = convergence.rates_by_round("shared-prices", convergence.four_client_tree([1, 1, 1, 1]), 200)
    assert history[-1] == pytest.approx([3, 6, 5, 8], abs=0.05)


def test_rates_are_at_rest_only_after_their_last_excursion():
    assert convergence.rounds_to_rest(np.array([[5.0], [1.0], [2.0], [1.01], [1.0]])) == 4
    assert convergence.rounds_to_rest(np.ones((3, 2))) == 1


def test_a_host_is_followed_from_one_video_to_the_next():
    audience = "[{host: viewer6, leaves: 4s}, {host: viewer6, video: 2, joins: 6s}]"
    with modelled("shared-prices", "duration=10s", f"multicast.audience={audience}") as run:
        rates = tracking.demand_and_optimum(Tracking(run), "viewer6", np.array([3.5, 5, 9.5]))
    for each in rates:
        assert each == pytest.approx([3.8, math.nan, 3.8], abs=0.05, nan_ok=True)
