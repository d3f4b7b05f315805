from itertools import islice

import pytest
from hypothesis import given
from hypothesis import strategies as st

from minicast.experiments.engines.links import enforceable_steps
from minicast.topologies.trace import Trace

traces = st.lists(st.tuples(st.floats(0.01, 10), st.floats(0, 1e6)), min_size=1, max_size=8).map(Trace.from_steps)


def test_a_trace_repeats():
    trace = Trace.from_steps([(1, 10), (0, 99), (2, 0)])
    assert [trace.rate_at(time_s) for time_s in (0, 1, 2.9, 3, 4)] == [10, 0, 0, 10, 0]
    assert list(islice(trace.steps(2.5), 3)) == [(0.5, 0), (1, 10), (2, 0)]


@given(traces, st.floats(0, 100))
def test_a_whole_turn_has_the_same_mean_from_anywhere(trace, start_s):
    assert trace.window(start_s, trace.duration_s).mean_bps == pytest.approx(trace.mean_bps, abs=0.5)


def test_a_trickle_keeps_its_bits_but_is_never_set_as_a_rate():
    steps = list(islice(enforceable_steps(Trace.from_steps([(10, 1200), (1, 1e6)]), 0), 3))
    assert [rate for _, rate, _ in steps] == [0, 48_000, 1e6]
    assert sum(duration * rate for duration, rate, _ in steps[:2]) == pytest.approx(12_000)
    assert sum(duration for duration, _, _ in steps) == pytest.approx(11)
