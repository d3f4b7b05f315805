import pytest

from minicast.algorithms.adaptation.policy import Snapshot
from minicast.algorithms.brokerage.buyer import PAYLOAD_SHARE, Buyer, OwnLinkMeter, Pace
from minicast.algorithms.brokerage.lending import SpareCapacity
from minicast.algorithms.brokerage.market import PriceQuote
from minicast.algorithms.brokerage.offline import Scheduled
from minicast.algorithms.brokerage.online import Local
from minicast.algorithms.brokerage.problem import BuyingTerms

TERMS = BuyingTerms((250e3, 500e3, 1e6, 2e6), (0, 1, 2, 3), budget=10, slots=10)
PACE = Pace(slot_s=2.0, headroom=0.25)
QUOTE = PriceQuote("town", 10e6, 1e-6, 2e-6)


def test_the_expected_cost_is_that_of_the_bought_share_of_the_bytes():
    buyer = Buyer(TERMS, PACE, Scheduled(TERMS, [2]))
    buyer.measure(400e3)
    buyer.choose(2.0, QUOTE, 0.0)
    bought_share = buyer.wanted_bps(2.0) / (buyer.wanted_bps(2.0) + 400e3)
    frame_bytes = 1e6 * 2.0 / 8 / PAYLOAD_SHARE
    assert PACE.supply(400e3, QUOTE).cost(1e6) == pytest.approx(bought_share * frame_bytes * 1e-6)


def test_a_fall_is_believed_at_once_and_a_rise_by_halves():
    buyer, believed = Buyer(TERMS, PACE, Local(TERMS)), []
    for measured_bps in (800e3, 200e3, None, 1000e3):
        buyer.measure(measured_bps)
        believed.append(buyer.own_bps(5.0))
    assert believed == [800e3, 200e3, 200e3, 600e3]


def test_foresight_replaces_measurement():
    buyer = Buyer(TERMS, PACE, Local(TERMS), foresight_bps=[1e6, 3e6])
    buyer.measure(5.0)
    assert [buyer.own_bps(now_s) for now_s in (2.0, 3.9, 4.0, 99.0)] == [1e6, 1e6, 3e6, 3e6]


def test_failed_downloads_do_not_add_up_to_a_jump():
    buyer = Buyer(TERMS, PACE, Scheduled(TERMS, [0, 1, 2, 3]))
    buyer.choose(2.0, QUOTE, 0.0)
    buyer.note_arrival()
    assert [buyer.choose(now_s, QUOTE, 0.0) for now_s in (4.0, 6.0, 8.0)] == [1, 1, 1]


def test_a_low_buffer_buys_more_and_a_sliver_is_not_bought():
    def wanted_bps(own_bps, buffer_s):
        buyer = Buyer(TERMS, PACE, Scheduled(TERMS, [2]))
        buyer.measure(own_bps)
        times_s = {"segment_s": 2.0, "chunk_s": 2.0, "buffer_s": buffer_s, "target_buffer_s": 4.0}
        buyer.choose(2.0, QUOTE, 0.0, Snapshot(bitrates_bps=TERMS.bitrates, last_rung=None, **times_s))
        return buyer.wanted_bps(2.0)

    link_bps = PACE.link_bps(1e6)
    assert wanted_bps(0, buffer_s=5) == link_bps < wanted_bps(0, buffer_s=4) < wanted_bps(0, buffer_s=1)
    assert wanted_bps(0.97 * link_bps, buffer_s=5) == 0


def test_a_renewal_is_never_smaller_and_a_new_segment_starts_afresh():
    buyer, link_bps = Buyer(TERMS, PACE, Scheduled(TERMS, [2])), PACE.link_bps(1e6)
    buyer.choose(2.0, QUOTE, 0.0)
    assert buyer.order(2.0) == (link_bps, False)
    assert (buyer.overdue(3.9), buyer.overdue(4.0)) == (False, True)
    buyer.measure(400e3)
    assert buyer.order(4.0) == (link_bps, True)
    buyer.choose(5.0, QUOTE, 0.0)
    assert buyer.order(5.0) == (link_bps - 400e3, False)


def metered(*samples, finished=True, alone=True):
    meter = OwnLinkMeter()
    for sample in samples:
        meter.sample(*sample)
    return meter.take_rate_bps(finished, alone)


def test_the_meter_leaves_out_the_wait_and_the_tail():
    assert metered((0, 0, 0), (0.2, 0, 60), (0.6, 40_000, 90_000), (1.5, 40_000, 100_000)) == pytest.approx(800e3)


def test_a_tiny_download_says_nothing_but_a_silent_slot_is_an_outage():
    assert metered((0, 0, 0), (0.1, 900, 900)) is None
    assert metered((0, 0, 0), (1.0, 0, 0), finished=False) == 0
    assert metered((0, 0, 0), (1.0, 0, 0), finished=False, alone=False) is None


def test_a_lender_lowers_its_offer_under_a_standing_queue_and_recovers():
    capacity = SpareCapacity(1e6)
    beats = [(0.04, 0), (0.2, 300e3), (0.04, 0), (0.2, 500e3), (0.2, 500e3), (None, 0), (0.04, 0)]
    assert [capacity.offer_bps(*beat) for beat in beats] == [1e6, 1e6, 1e6, 1e6, 450e3, 0, 100e3]
    assert [capacity.offer_bps(0.04, 0) for _ in range(20)][-1] == 1e6
