from hypothesis import given
from hypothesis import strategies as st

from minicast.algorithms.multicast.rounding import layers_of_tiles

LADDER = (0.15, 0.55, 1.2)


@given(st.floats(0, 12), st.lists(st.integers(0, 100), min_size=1, max_size=16))
def test_tiles_stay_within_the_rate_and_a_likelier_one_never_gets_less(rate, weights):
    layers = layers_of_tiles(rate, weights, LADDER)
    assert 0 < sum(LADDER[count - 1] for count in layers if count) <= max(rate + 1e-4, LADDER[0])
    by_weight = [count for _, count in sorted(zip(weights, layers, strict=True))]
    assert by_weight == sorted(by_weight)


def test_each_tile_gets_the_layers_that_its_share_pays_for():
    assert layers_of_tiles(2.4, [1, 0.5, 0.4, 0.1, 0], LADDER) == [3, 2, 1, 0, 0]
