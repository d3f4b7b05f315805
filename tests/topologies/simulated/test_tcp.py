import pytest
from hypothesis import given
from hypothesis import strategies as st

from minicast.topologies.network import TCP_PAYLOAD_BYTES, TCP_PAYLOAD_SHARE, Shaping
from minicast.topologies.simulated.hosts import COARSE_TRAINS, FINE_TRAINS
from minicast.topologies.simulated.steady import LoneFlow, steady_window
from minicast.topologies.trace import Trace

ENDLESS = 10**10
GRAINS = pytest.mark.parametrize("trains", [FINE_TRAINS, COARSE_TRAINS])


@GRAINS
@pytest.mark.parametrize(("rate_bps", "delay_s"), [(3e5, 0.02), (5e6, 0.02), (50e6, 0.005)])
def test_one_flow_fills_its_link(pair, rate_bps, delay_s, trains):
    link = pair(Shaping(rate_bps, delay_s=delay_s))
    download = link.download(ENDLESS, trains)
    link.scheduler.run_until(30)
    assert 0.93 < 8 * download.size_bytes / 30 / (rate_bps * TCP_PAYLOAD_SHARE) <= 1.001


@GRAINS
def test_flows_share_a_link_fairly(pair, trains):
    link = pair(Shaping(8e6, delay_s=0.02))
    downloads = [link.download(ENDLESS, trains) for _ in range(4)]
    link.scheduler.run_until(120)
    sizes = [each.size_bytes for each in downloads]
    assert sum(sizes) ** 2 / (4 * sum(size**2 for size in sizes)) > 0.9
    assert 8 * sum(sizes) / 120 == pytest.approx(8e6 * TCP_PAYLOAD_SHARE, rel=0.03)


@pytest.mark.parametrize(("packets", "round_trips"), [(10, 1), (11, 2), (30, 2), (70, 3), (150, 4)])
def test_slow_start_doubles_ten_packets_in_each_round_trip(pair, packets, round_trips):
    link = pair(Shaping(delay_s=0.05))
    download = link.download(packets * TCP_PAYLOAD_BYTES)
    link.scheduler.run_until(5)
    assert download.last_s == pytest.approx(0.1 + 0.1 * round_trips - 0.05)


@pytest.mark.parametrize("loss", [0.003, 0.02])
def test_reno_under_random_loss_is_near_mathis_s_formula(pair, loss):
    link = pair(Shaping(delay_s=0.025, loss=loss), control="reno")
    download = link.download(ENDLESS)
    link.scheduler.run_until(100)
    assert download.size_bytes / 100 == pytest.approx(steady_window(loss) * TCP_PAYLOAD_BYTES / 0.05, rel=0.25)


@given(
    st.integers(1, 200_000), st.floats(0, 0.15), st.floats(0, 0.15), st.integers(1, 40), st.integers(), st.booleans()
)
def test_every_byte_arrives_once_whatever_is_lost(pair, size_bytes, loss, loss_back, queue, seed, is_coarse):
    down = Shaping(2e6, delay_s=0.02, jitter_s=0.005, loss=loss, queue_packets=queue)
    link = pair(down, Shaping(delay_s=0.02, loss=loss_back), seed)
    download = link.download(size_bytes, COARSE_TRAINS if is_coarse else FINE_TRAINS)
    link.scheduler.run_until(3600)
    assert (download.size_bytes, download.was_reset) == (size_bytes, False)


def test_after_a_cut_it_waits_for_a_timeout_that_has_backed_off(pair):
    link = pair(Shaping(1e6, delay_s=0.02, queue_packets=5))
    download = link.download(ENDLESS)
    link.scheduler.at(2, link.down.set_carrier, False)
    link.scheduler.at(7, link.down.set_carrier, True)
    link.scheduler.run_until(7.2)
    assert download.last_s <= 2
    link.scheduler.run_until(13)
    assert download.last_s > 12.9


def test_nothing_connects_through_an_uplink_that_loses_everything(pair):
    link = pair(Shaping(1e6), Shaping(loss=1.0))
    download = link.download(1000)
    link.scheduler.run_until(60)
    assert not download.size_bytes


def test_a_closed_port_refuses_and_a_closed_receiver_stops_its_sender(pair):
    refusing, link = (pair(Shaping(1e6, delay_s=0.01)) for _ in range(2))
    refused, download = refusing.download(1000), link.download(ENDLESS)
    refusing.kernels["server"].listeners.clear()
    link.scheduler.at(1, download.connection.close)
    for each in (refusing, link):
        each.scheduler.run_until(10)
    assert refused.is_accepted is False
    assert download.connection.peer.is_dead and link.down.size_bytes < 2 * 1e6 / 8


@pytest.mark.parametrize(
    "down",
    [
        Shaping(1e6, delay_s=0.02),
        Shaping(50e6, delay_s=0.1),
        Shaping(trace=Trace((0.3, 0.4, 0.3), (2e6, 0.0, 5e5)), delay_s=0.02),
    ],
    ids=["narrow", "long", "traced"],
)
def test_a_lone_flow_takes_as_long_as_tcp(pair, down):
    link, other = pair(down), pair(down)
    download = link.download(150_000)
    link.scheduler.run_until(10)
    assert LoneFlow.fits([other.down], [other.up])
    flow = LoneFlow([other.down], [other.up], 0.0)
    flow.begin(3 * down.delay_s, 10)
    assert flow.carry(150_000, 10) == 150_000
    assert flow.busy_until_s == pytest.approx(download.last_s, rel=0.05)
