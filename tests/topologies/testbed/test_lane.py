"""One direction of the delay line, on virtual time and under the sanitizers. Times are in milliseconds."""

import math
import struct
import subprocess
from itertools import groupby, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scapy.utils import checksum

from minicast.topologies.loss import Burst
from minicast.topologies.network import Shaping
from minicast.topologies.testbed.compiled import DELAY_LINE
from minicast.topologies.testbed.delay_line import course_steps, lane_settings
from minicast.topologies.trace import Series

ECN_CAPABLE, CONGESTED = 2, 3
MBIT_FOR_A_FRAME_A_MS = 12.112e6


class Left(NamedTuple):
    time_ms: float
    size: int
    head: bytes

    @property
    def number(self):
        return int.from_bytes(self.head[38:42])


def frame(number=0, size=1514, port=1, ecn=0):
    header = struct.pack("!BBHHHBBH8x", 0x45, ecn, size - 14, number % 65536, 0, 64, 17, 0)
    header = header[:10] + checksum(header).to_bytes(2) + header[12:]
    return "frame", (bytes(12) + b"\x08\x00" + header + struct.pack("!HHI", port, 9, number)).ljust(size, b"\0").hex()


def settings(shaping):
    return "settings", lane_settings(shaping, shaping.queue_limit(None), "seed").hex()


@pytest.fixture(scope="module")
def lane(sanitizers, tmp_path_factory):
    bench = tmp_path_factory.mktemp("lane") / "bench"
    sources = [
        Path(__file__).with_name("lane_bench.c"),
        *(DELAY_LINE.folder / f"{n}.c" for n in ("frame", "queue", "lane")),
    ]
    subprocess.run(["cc", *sanitizers, f"-I{DELAY_LINE.folder}", "-o", bench, *sources, "-lm"], check=True)

    def run(shaping, script):
        """The frames that left, and each report's drops and queued bytes. The last report is at the very end."""
        start = [(0, *settings(shaping)), (0, "rate", math.inf if shaping.rate_bps is None else shaping.rate_bps)]
        lines = [*start, *sorted(script, key=lambda line: line[0]), (1e9, "report", "-")]
        text = "".join(f"{round(time_ms * 1e6)} {what} {value}\n" for time_ms, what, value in lines)
        done = subprocess.run([bench], input=text, capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")
        rows = [line.split() for line in done.stdout.splitlines()]
        left = [Left(int(row[1]) / 1e6, int(row[2]), bytes.fromhex(row[3])) for row in rows if row[0] == "frame"]
        return left, [(int(row[1]), int(row[2])) for row in rows if row[0] == "report"]

    return run


def steady(count, every_ms, **kind):
    return [(number * every_ms, *frame(number, **kind)) for number in range(count)]


def times_ms(left):
    return [each.time_ms for each in left]


def managed(aqm, packets=1000):
    return Shaping(MBIT_FOR_A_FRAME_A_MS, aqm=aqm, queue_packets=packets)


@pytest.mark.parametrize("aqm", [None, "codel", "fq-codel", "pie"])
def test_a_lone_frame_takes_its_delay_and_its_time_to_send(lane, aqm):
    shaping = Shaping(1e6, delay_s=0.02, aqm=aqm, queue_packets=10)
    left, _ = lane(shaping, [(0, *frame(size=1250)), (100, *frame(size=125))])
    assert times_ms(left) == [30, 121]


def test_a_small_frame_keeps_its_distance_in_a_flood_and_is_not_held_after_it(lane):
    script = steady(40, 7, size=1250) + [(time_ms, *frame(size=125)) for time_ms in (143, 144, 400)]
    left, _ = lane(Shaping(1e6), script)
    assert [each.time_ms for each in left if each.size == 125] == [153, 154, 401]
    assert [each.time_ms for each in left if each.size == 1250] == [10 + 7 * number for number in range(40)]


@given(st.lists(st.tuples(st.integers(0, 15), st.sampled_from([125, 500, 1250])), min_size=1, max_size=30))
def test_no_frame_is_held_past_the_end_of_its_sending(lane, gaps_and_sizes):
    gaps_ms, sizes = zip(*gaps_and_sizes, strict=True)
    arrivals_ms, sent_ms = np.cumsum(gaps_ms).tolist(), 0
    left, _ = lane(Shaping(1e6), [(at, *frame(size=size)) for at, size in zip(arrivals_ms, sizes, strict=True)])
    for arrival_ms, each in zip(arrivals_ms, left, strict=True):
        sent_ms = max(sent_ms, arrival_ms) + each.size / 125
        assert arrival_ms + each.size / 125 <= each.time_ms <= sent_ms


def test_a_frame_that_is_being_sent_follows_the_rate(lane):
    script = [(0, *frame(size=1250)), (4, "rate", 0), (50, "rate", 2e6)]
    assert times_ms(lane(Shaping(1e6, aqm="codel", queue_packets=9), script)[0]) == [53]


def test_jitter_is_uniform_and_keeps_the_order(lane):
    shaping = Shaping(delay_s=0.02, jitter_s=0.006)
    delays_ms = [each.time_ms - 20 * each.number for each in lane(shaping, steady(4000, 20, size=60))[0]]
    assert np.percentile(delays_ms, [0, 25, 50, 100]) == pytest.approx([14, 17, 20, 26], abs=0.3)
    assert [each.number for each in lane(shaping, steady(500, 0.1, size=60))[0]] == [*range(500)]


def test_losses_have_the_mean_and_the_bursts_asked_for(lane):
    script = steady(60_000, 1, size=42)

    def losses(mean, burst=None):
        return ~np.isin(range(len(script)), [each.number for each in lane(Shaping(loss=mean, burst=burst), script)[0]])

    def mean_run(lost):
        return np.mean([len(list(run)) for is_lost, run in groupby(lost) if is_lost])

    for burst, length in ((None, 1.25), (Burst(5), 5)):
        lost = losses(0.2, burst)
        assert (lost.mean(), mean_run(lost)) == pytest.approx((0.2, length), rel=0.07)
    assert losses(0.05, Burst(20, bad_loss=0.5, good_loss=0.01)).mean() == pytest.approx(0.05, abs=0.009)
    assert Burst(1).chain(0.8) is None


def test_slots_are_shared_by_small_packets_wasted_when_idle_and_repeat(lane):
    script = [(0, "follow", "10000000,10000000,30000000,100000000"), (20, "report", "-")]
    script += [(1, *frame(size=size)) for size in (1514, 700, 700, 1514, 100)] + [(200.5, *frame())] * 3
    left, reports = lane(Shaping(queue_packets=4), script)
    assert times_ms(left) == [10, 10, 10, 30, 210, 210, 230]
    assert reports[0] == (1, 1514)


def test_codel_leaves_a_burst_alone(lane):
    assert len(lane(managed("codel"), steady(90, 0))[0]) == 90


@pytest.mark.parametrize("ecn", [0, ECN_CAPABLE])
def test_codel_signals_by_the_law_of_its_rfc(lane, ecn):
    """Frames wait 5 ms from 10 ms on. A signal comes an interval later, and the nth after 100 / sqrt(n) ms more."""
    left, reports = lane(managed("codel"), steady(1200, 0.5, ecn=ecn))
    if ecn:
        signals = [each for each in left if each.head[15] == CONGESTED]
        assert (len(left), reports[-1][0]) == (1200, 0)
        assert {checksum(each.head[14:34]) for each in signals} == {0}
    else:
        signals = [later for earlier, later in pairwise(left) if later.number > earlier.number + 1]
    due_ms = np.cumsum([110, *(100 / math.sqrt(count) for count in range(1, 10))])
    assert times_ms(signals[:10]) == list(np.ceil(due_ms) + 1)


def test_fq_codel_shares_bytes_evenly_and_lets_a_sparse_flow_pass(lane):
    script = steady(2000, 0.5, port=1) + steady(2500, 0.4, size=500, port=2) + steady(20, 50, size=100, port=3)
    left = [each for each in lane(managed("fq-codel", 100), script)[0] if each.time_ms < 1000]
    by_port = {port: [each for each in left if each.head[35] == port] for port in (1, 2, 3)}
    assert 1514 * len(by_port[1]) == pytest.approx(500 * len(by_port[2]), rel=0.01)
    assert len(by_port[3]) == 20
    assert max(each.time_ms - 50 * each.number for each in by_port[3][1:]) < 1.1


@pytest.mark.parametrize("ecn", [0, ECN_CAPABLE])
def test_pie_holds_an_overload_at_its_target(lane, ecn):
    """A sender that ignores marks is dropped once their probability passes a tenth."""
    left, _ = lane(managed("pie"), steady(12_000, 0.8, ecn=ecn))
    assert np.mean([each.time_ms - 1 - 0.8 * each.number for each in left if each.time_ms > 5000]) == pytest.approx(
        15, abs=2
    )
    assert [each.number for each in left[:150]] == [*range(150)]
    assert any(each.head[15] == CONGESTED for each in left) == bool(ecn)


STEPS = st.one_of(
    st.builds(frame, size=st.integers(42, 1514), port=st.integers(1, 3), ecn=st.integers(0, 3)),
    st.tuples(st.sampled_from([b"\x08\x00", b"\x86\xdd"]), st.binary(max_size=60)).map(
        lambda parts: ("frame", (bytes(12) + b"".join(parts)).hex())
    ),
    st.tuples(st.just("rate"), st.sampled_from([0, 1e-9, 5e4, 1e7, math.inf])),
    st.tuples(st.just("follow"), st.sampled_from(["-", "1000000", "0,0,7000000"])),
)


@given(
    st.sampled_from([None, "codel", "fq-codel", "pie"]),
    st.integers(1, 20),
    st.lists(st.tuples(st.integers(0, 400), STEPS), min_size=20, max_size=80),
)
def test_every_frame_leaves_once_and_not_early_or_is_counted_as_dropped(lane, aqm, packets, steps):
    script = [(time_ms, *step) for time_ms, step in steps] + [(500, "rate", 1e6)]
    left, reports = lane(Shaping(1e5, delay_s=0.003, aqm=aqm, queue_packets=packets), script)
    arrivals_ms = sorted(time_ms for time_ms, what, _ in script if what == "frame")
    assert reports[-1] == (len(arrivals_ms) - len(left), 0)
    assert times_ms(left) == sorted(times_ms(left))
    assert all(each.time_ms >= arrived_ms + 3 for each, arrived_ms in zip(left, arrivals_ms, strict=False))


def test_a_delay_that_steps_down_neither_reorders_nor_loses_and_repeats(lane):
    delays = course_steps(Series((0.1, 0.2), (0.05, 0.01))).hex()
    left, _ = lane(Shaping(delay_s=1), [(0, "delays", delays), (500, "delays", "-"), *steady(52, 10)])
    assert [each.number for each in left] == list(range(52))
    waits_ms = [round(each.time_ms - 10 * each.number) for each in left]
    one_turn = [50] * 10 + [40, 30, 20] + [10] * 17
    assert waits_ms == one_turn + one_turn[:20] + [1000] * 2


def test_loss_follows_its_steps(lane):
    losses = course_steps(Series((1.0, 1.0, 1.0), (0.0, 1.0, 0.3))).hex()
    left, _ = lane(Shaping(), [(0, "losses", losses), *steady(3000, 1, size=60)])
    arrived = np.bincount([each.number // 1000 for each in left])
    assert list(arrived) == [1000, 0, pytest.approx(700, abs=45)]
