from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from minicast.common.scheduler import Scheduler
from minicast.topologies.loss import Burst
from minicast.topologies.network import BURST_S, FULL_FRAME_BYTES, Network, Shaping
from minicast.topologies.simulated.trains import Train
from minicast.topologies.simulated.wires import SimulatedWires
from minicast.topologies.trace import Trace


def frames(count=1, content=None):
    return Train(count * FULL_FRAME_BYTES, content, count, (count - 1) * FULL_FRAME_BYTES)


def send(scheduler, direction, trains_by_time):
    """Returns the list that will hold each arrival's time and train."""
    arrivals = []
    for time_s, train in trains_by_time:
        scheduler.at(time_s, direction.enter, lambda each: arrivals.append((scheduler.now_s, each)), train)
    return arrivals


def test_what_is_due_at_one_time_is_done_in_the_order_it_was_added():
    scheduler, done = Scheduler(), []
    for name, time_s in zip("abcd", (2, 1, 2, 1), strict=True):
        scheduler.at(time_s, done.append, name)
    scheduler.run_until(5)
    assert (done, scheduler.now_s) == (list("bdac"), 5)


def test_frames_are_delayed_and_then_paced_and_a_full_queue_drops_the_rest(pair):
    link = pair(Shaping(8 * FULL_FRAME_BYTES * 10, delay_s=0.5, queue_packets=3))
    arrivals = send(link.scheduler, link.down, [(0, frames()) for _ in range(6)])
    link.scheduler.run_until(5)
    assert [time_s for time_s, _ in arrivals] == pytest.approx([0.5, 0.596, 0.696, 0.796])
    assert link.down.counters() == (4 * FULL_FRAME_BYTES, 4, 2, 0)


steps = st.lists(st.tuples(st.floats(0.05, 1), st.sampled_from([0, 1e4, 3e5, 5e6])), min_size=1, max_size=6)


@given(steps, st.lists(st.tuples(st.floats(0, 3), st.integers(1, 20)), max_size=60), st.floats(0, 4))
def test_no_link_carries_more_than_it_can_and_no_packet_vanishes(pair, steps, offers, end_s):
    trace = Trace.from_steps(steps)
    link = pair(Shaping(trace=trace))
    send(link.scheduler, link.down, [(time_s, frames(count)) for time_s, count in offers])
    link.scheduler.run_until(end_s)
    size_bytes, packets, dropped, queued_bytes = link.down.counters()
    capacity_bits = trace.window(0, end_s).mean_bps * end_s if end_s > 1e-6 else 0
    assert size_bytes <= (capacity_bits + max(trace.rates_bps) * BURST_S) / 8 + FULL_FRAME_BYTES + 1
    assert packets + dropped + queued_bytes / FULL_FRAME_BYTES == sum(n for time_s, n in offers if time_s <= end_s)


def test_an_outage_holds_packets_and_a_cut_loses_them(pair):
    held, cut = (pair(Shaping(0.0)) for _ in range(2))
    arrivals = [send(link.scheduler, link.down, [(0, frames())]) for link in (held, cut)]
    for up in (False, True):
        cut.scheduler.at(1, cut.down.set_carrier, up)
    for link in (held, cut):
        link.scheduler.at(2, link.down.set_capacity, 1e6)
        link.scheduler.run_until(5)
    assert [[time_s for time_s, _ in each] for each in arrivals] == [[2], []]


def test_jitter_spreads_delays_but_keeps_the_order(pair):
    link = pair(Shaping(delay_s=0.05, jitter_s=0.02))
    arrivals = send(link.scheduler, link.down, [(index / 100, frames(content=index)) for index in range(500)])
    link.scheduler.run_until(9)
    delays_s = [time_s - train.content / 100 for time_s, train in arrivals]
    assert [train.content for _, train in arrivals] == list(range(500))
    assert 0.03 <= min(delays_s) < 0.04 < 0.06 < max(delays_s) <= 0.07


@pytest.mark.parametrize(("burst", "run"), [(None, 1 / 0.9), (Burst(5), 5)])
def test_loss_has_its_mean_and_its_bursts(pair, burst, run):
    link = pair(Shaping(loss=0.1, burst=burst))
    arrivals = send(link.scheduler, link.down, [(0, frames(10, index)) for index in range(4000)])
    link.scheduler.run_until(1)
    kept = [10 * train.content + place for _, train in arrivals for place in train.survivors or range(10)]
    gaps = [after - before - 1 for before, after in pairwise(kept) if after > before + 1]
    assert 1 - len(kept) / 40_000 == pytest.approx(0.1, abs=0.01)
    assert sum(gaps) / len(gaps) == pytest.approx(run, rel=0.1)


def test_a_cell_is_shared_evenly_whatever_its_users_offer_and_one_that_needs_less_leaves_the_rest():
    network, scheduler = Network(), Scheduler()
    network.add_medium("cell", 8 * FULL_FRAME_BYTES * 100)
    network.add_switch("s")
    offers = {"modest": (10, 1), "steady": (200, 1), "bursty": (100, 8)}
    for name in offers:
        network.add_host(name)
        network.add_link(name, "s", Shaping(medium="cell"))
    (wires := SimulatedWires(scheduler, 1)).grow(network)
    for name, (per_s, count) in offers.items():
        send(scheduler, wires.directions[f"{name}-s", name], [(n / per_s, frames(count)) for n in range(20 * per_s)])
    scheduler.run_until(20)
    assert [wires.directions[f"{name}-s", name].packets / 20 for name in offers] == pytest.approx([10, 45, 45], abs=1)
