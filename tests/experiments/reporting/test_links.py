import math

import pytest

from minicast.common.events.testbed import Capacity, MediumCapacity, Traffic
from minicast.experiments.reporting.links import link_chapters, link_usages


def traffic(link, toward, readings):
    return [Traffic(link, toward, size, size // 1500, dropped, 3000, t=time_s) for time_s, size, dropped in readings]


def capacity(link, toward, changes):
    return [Capacity(link, toward, rate, t=time_s) for time_s, rate in changes]


def test_capacity_is_averaged_over_the_intervals_of_the_counters(make_run):
    events = capacity("l0", "a", [(0, 4e6), (0.5, 0), (1.5, 2e6)]) + capacity("l1", "b", [(0, None)])
    events += traffic("l0", "a", [(1, 125_000, 0), (2, 187_500, 7)]) + traffic("l1", "b", [(1, 0, 0), (2, 250_000, 0)])
    run = make_run(events)
    limited, unlimited = link_usages(run)
    assert limited.capacity_bps == pytest.approx([2e6, 1e6])
    assert limited.carried_bps == pytest.approx([1e6, 0.5e6])
    assert list(limited.dropped) == [0, 7]
    assert unlimited.mean_capacity_bps == math.inf
    assert link_chapters(run)[0].blocks[1].rows == [
        ["s1 → a", 1.5, 0.75, 50, 7, 3],
        ["s1 → b", math.inf, 1, None, 0, 3],
    ]


def test_a_last_reading_just_after_another_makes_no_spike(make_run):
    (usage,) = link_usages(make_run(traffic("l0", "a", [(1, 1500, 0), (2, 3000, 0), (2.0001, 4500, 0)])))
    assert max(usage.carried_bps) < 25_000


def test_a_cell_carries_the_sum_of_its_members(make_run, network_of):
    events = [MediumCapacity("tower", 4e6, t=0)]
    events += traffic("l0", "a", [(1, 125_000, 1)]) + traffic("l1", "b", [(1, 250_000, 2)])
    cell = link_usages(make_run(events, network=network_of([("a", "s1"), ("b", "s1")], medium="tower")))[-1]
    assert (cell.name, cell.load, cell.dropped.sum()) == ("cell tower, shared by 2", 0.75, 3)


def test_no_counters_make_no_chapter(make_run):
    assert link_chapters(make_run(traffic("l0", "a", [(0, 0, 0)]))) == []


@pytest.mark.parametrize("engine", ["emulation", "model"])
def test_the_text_claims_no_counter_drop_radio_or_loss_that_the_run_lacked(make_run, engine):
    events = capacity("l0", "a", [(0, 4e6)]) + traffic("l0", "a", [(1, 1500, 0), (2, 3000, 0)])
    text = link_chapters(make_run(events, engine=engine))[0].text
    assert ("counters" in text) == (engine == "emulation")
    assert "No packet was dropped" in text
    assert not any(word in text for word in ("radio", "random loss"))
