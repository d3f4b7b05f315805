import json
import re

import pytest

from minicast.common.errors import InputError
from minicast.topologies.formats.bandwidth import read_bandwidth, read_trace
from minicast.topologies.formats.trace_file import Overrides


@pytest.fixture
def read(tmp_path):
    def read(content, reader=read_trace, **overrides):
        (tmp_path / "trace").write_text(content if isinstance(content, str) else json.dumps(content))
        return reader(tmp_path / "trace", Overrides(**overrides))

    return read


def steps(series, scale=1):
    return [(round(s, 6), round(value * scale, 6)) for s, value in zip(series.durations_s, series.values, strict=True)]


def notes(found):
    return " ".join(found.notes)


def alphartc(*periods):
    return {"type": "video", "uplink": {"trace_pattern": periods}}


@pytest.mark.parametrize(
    ("content", "hints"),
    [
        ("time_s,rate_mbps,delay_ms,loss_pct\n0,8,20,0\n2,4,300,5", {}),
        ("Loss (%);Delay (s);Rate (Mbit/s);Time\n0;0,02;8;0\n5;0,3;4;2", {}),
        ("time,drop_rate,bandwidth,owd_us\n0,0,8,20000\n2,0.05,4,300000", {}),
        ("duration,rate,delay,loss\n2s,8Mbit,20ms,0\n2s,4Mbit,0.3s,5%", {}),
        ("t,ul,dl,rtt_min,rtt_avg,rtt_std,loss,lost_packets\n0,1,8,9,20,1,0,0\n2,1,4,9,300,1,5,70", {}),
        ("t,mbps,delay_ms,loss\n0,8,20,0\n2,4,300,0.05", {"loss_unit": "fraction"}),
        ("8,20,0,0\n4,300,5,2", {"column": "1", "delay_column": "2", "loss_column": "3"}),
        ("a,b,c\n8,20,0\n4,300,5", {"column": "a", "delay_column": "b", "loss_column": "c", "step_s": 2}),
        (
            alphartc(
                {"duration": 2000, "capacity": 8000, "rtt": 20},
                {"duration": 2e3, "capacity": 4e3, "rtt": 300, "loss": 0.05},
            ),
            {},
        ),
        (
            [
                {"length_s": 2, "speed": 8, "lag": 20, "lost_pct": 0},
                {"length_s": 2, "speed": 4, "lag": 300, "lost_pct": 5},
            ],
            {
                "time_column": "length_s",
                "column": "speed",
                "unit": "Mbit",
                "delay_column": "lag",
                "delay_unit": "ms",
                "loss_column": "lost_pct",
            },
        ),
    ],
)
def test_every_notation_gives_the_same_three_series(read, content, hints):
    found = read(content, **hints)
    assert steps(found.trace) == [(2, 8e6), (2, 4e6)]
    assert steps(found.delay, 1000) == [(2, 20), (2, 300)]
    assert steps(found.loss) == [(2, 0), (2, 0.05)]


@pytest.mark.parametrize(
    ("name", "is_round_trip", "is_guess"),
    [
        ("rtt_ms", True, False),
        ("pop_ping_latency_ms", True, False),
        ("Round-trip delay (ms)", True, False),
        ("latency_ms", True, True),
        ("one_way_latency_ms", False, False),
        ("owd_ms", False, False),
        ("delay_ms", False, True),
    ],
)
def test_a_name_says_whether_a_delay_is_a_round_trip(read, name, is_round_trip, is_guess):
    found = read(f"{name}\n30\n50\n")
    assert (found.trace, steps(found.delay, 1000)) == (None, [(1, 30), (1, 50)])
    assert (found.is_round_trip, "round_trip" in notes(found)) == (is_round_trip, is_guess)
    assert read(f"{name}\n30\n50\n", round_trip=not is_round_trip).is_round_trip != is_round_trip


def test_rows_without_a_delay_keep_the_last_and_are_no_loss(read):
    found = read("time_s,rtt_ms\n0,\n1,30\n2,timeout\n3,50\n")
    assert (steps(found.delay, 1000), found.loss) == ([(1, 30), (1, 30), (1, 30), (1, 50)], None)
    assert found.figures["row_mean_delay_ms"] == pytest.approx(40)
    assert "no value in column 'rtt_ms' (2)" in notes(found)


@pytest.mark.parametrize("hints", [{"use": frozenset({"delay"})}, {"delay_unit": "ms"}, {"round_trip": False}])
def test_a_hint_makes_bare_numbers_delays_even_if_they_rise(read, hints):
    assert steps(read("12\n16\n", step_s=0.01, **hints).delay, 1000) == [(0.01, 12), (0.01, 16)]
    assert steps(read("0 12\n2 16\n", **hints).delay, 1000) == [(2, 12), (2, 16)]


def test_taking_only_the_rate_passes_over_other_columns_and_keeps_the_format(read):
    found = read("time_s,kbps,rtt_ms,delay_ms,loss\n0,1,x,2,0.5\n1,1,x,2,0\n", use=frozenset({"rate"}))
    assert (found.trace.mean_bps, found.delay, found.loss) == (1000, None, None)
    assert "not used: 'rtt_ms', 'delay_ms', 'loss'" in notes(found)
    assert read("1\n2\n", use=frozenset({"rate"})).format == "mahimahi"


@pytest.mark.parametrize("content", ["time_s,rtt_ms\n0,1\n1,2\n", "64 bytes from a: icmp_seq=1 ttl=9 time=3 ms"])
def test_a_reader_of_rates_refuses_delays_alone(read, content):
    with pytest.raises(InputError, match=r"no (column is named as a )?rate"):
        read(content, read_bandwidth)


def test_a_g_nettrack_log_gives_its_pings_only_when_asked(read):
    log = "Timestamp,DL_bitrate,PINGAVG\n2020.02.14_12.58.00,9,-\n2020.02.14_12.58.01,9,70\n2020.02.14_12.58.03,9,-\n"
    assert (read(log).delay, "'PINGAVG' is not used" in notes(read(log))) == (None, True)
    assert steps(read(log, delay_column="PINGAVG").delay, 1000) == [(1, 70), (2, 70)]


def test_sabres_latency_and_cadvises_are_round_trips(read):
    sabre = read([{"duration_ms": 500, "bandwidth_kbps": 9, "latency_ms": 20, "note": "x"}])
    cadvise = read([{"duration": 0.5, "serverEgress": 9, "clientIngress": 0, "serverLatency": 20, "clientLatency": 0}])
    for found in (sabre, cadvise):
        assert (steps(found.trace), steps(found.delay), found.is_round_trip) == ([(0.5, 9000)], [(0.5, 0.02)], True)
    assert "The key 'note' is not used." in sabre.notes
    assert "These keys are not used: 'clientIngress', 'clientLatency'." in cadvise.notes


def test_iperf3s_omitted_intervals_and_udp_loss_are_left_out(read):
    totals = [{"seconds": 1, "bits_per_second": bps, "lost_percent": 80, "omitted": bps == 1} for bps in (1, 4e6, 6e6)]
    log = {"start": {}, "intervals": [{"streams": [], "sum": total} for total in totals]}
    found = read(log)
    assert (steps(found.trace), found.loss) == ([(1, 4e6), (1, 6e6)], None)
    assert all(word in notes(found) for word in ("omitted (1)", "'lost_percent'", "'intervals.streams'"))
    assert read(log, loss_column="lost_percent").loss.mean == pytest.approx(0.8)


def reply(number, ms, start=""):
    return f"{start}64 bytes from 192.0.2.1: icmp_seq={number} ttl=60 time={ms} ms\n"


@pytest.mark.parametrize(
    "log",
    [
        "PING a (192.0.2.1) 56(84) bytes of data.\n" + reply(1, 30) + reply(3, 50.0) + reply(4, 40),
        reply(1, 30, "[1700000000.03] ") + reply(3, 50, "[1700000002.05] ") + reply(4, 40, "[1700000003.04] "),
        reply(0, 30, "23:59:59.030 ") + reply(2, 50, "00:00:01.050 ") + reply(3, 40, "00:00:02.040 "),
        reply(0, "30.000") + "Request timeout for icmp_seq 1\n" + reply(2, 50) + reply(3, 40),
        reply(65534, 30) + reply(0, 50) + reply(0, 77).replace("\n", " (DUP!)\n") + reply(1, 40),
        reply(1, 30) + "From 192.0.2.9 icmp_seq=2 Destination Host Unreachable\n" + reply(4, 40) + reply(3, 50),
        (reply(0, 30) + reply(2, 50) + reply(3, 40)).replace("icmp_", "") + "64 bytes from 192.0",
        "Pinging a with 32 bytes of data:\nReply from 192.0.2.1: bytes=32 time=30ms TTL=60\nRequest timed out.\n"
        "Reply from 192.0.2.1: bytes=32 time=50ms TTL=60\nReply from 192.0.2.1: bytes=32 time=40ms TTL=60\n\n"
        "    Packets: Sent = 4, Received = 3, Lost = 1 (25% loss),\n    Minimum = 30ms, Maximum = 50ms, Average = 40ms",
    ],
)
def test_a_ping_log_holds_each_round_trip_from_its_request(read, log):
    found = read(log)
    assert [found.delay.at(time_s) for time_s in (0, 1.999, 2.001, 2.999, 3.001)] == [0.03, 0.03, 0.05, 0.05, 0.04]
    assert (found.format, found.rows, found.is_round_trip, found.trace, found.loss) == ("ping", 3, True, None, None)
    assert "without a reply (1)" in notes(found)


def test_pings_without_times_are_spaced_by_the_summary_or_the_step(read):
    log = reply(1, 30) + reply(2, 50) + "\n3 packets transmitted, 2 received, 33% packet loss, time 400ms\n"
    assert (steps(read(log).delay), "without a reply (1)" in notes(read(log))) == ([(0.2, 0.03), (0.2, 0.05)], True)
    assert read(log, step_s=5).delay.duration_s == 10


@pytest.mark.parametrize(
    ("content", "hints", "message"),
    [
        ("t,rtt_ms,delay_ms\n0,1,2\n", {}, "the delay is ambiguous: column 'rtt_ms' and column 'delay_ms'"),
        ("t,kbps,loss\n0,1,0.5\n1,1,0\n", {}, "could be 0.5% or 50%"),
        ("t,delay\n0,0.03\n1,0.03\n", {}, "could be s, ms or us"),
        ("t,loss_pct\n0,1\n1,101\n", {}, "line 3: column 'loss_pct' holds '101'"),
        ("t,rtt_ms\n0,\n1,-4\n", {}, "line 3: column 'rtt_ms' holds '-4'"),
        ("t,kbps\n0,1\n1,1\n", {"round_trip": True}, "no delay was found"),
        ("t,kbps\n0,1\n1,1\n", {"column": "2", "delay_column": "kbps"}, "given for both rate and delay"),
        ("t,kbps\n0,1\n1,1\n", {"loss_column": "3"}, "there is no column 3"),
        ("t,loss\n0,1\n1,1\n", {"loss_unit": "ppm"}, "not a unit of loss"),
        ("1\n2\n", {"use": frozenset()}, "nothing would be taken"),
        ("31\n35\n29\n", {}, "ambiguous"),
        ("31\n35\n29\n", {"step_s": 1}, "ambiguous"),
        ("import os\n\nprint(os.name, 3)\n", {}, "not a kind of trace"),
        ("PING a (192.0.2.1): 56 data bytes\nRequest timeout for icmp_seq 0\n", {}, "has no reply"),
        (reply(1, 30) + reply(1, 30), {}, "line 2: this reply is from a second run"),
        (reply(1, 30) + reply(2, "?") + reply(3, 30), {}, "line 2"),
        (reply(1, 30, "[1700000009] ") + reply(2, 30, "[1700000001] "), {}, "line 2: time goes back"),
        ([{"duration": 1, "clientIngress": 5}, {"duration": 1, "clientIngress": 0}], {}, "0 is no limit"),
        (
            alphartc({"duration": 1, "capacity": 5, "loss": 5}),
            {},
            "trace_pattern[0].loss: '5' is not a number from 0 to 1",
        ),
        ([{"time_s": 1, "bandwidth_kbps": 5}], {"time_column": "time_s"}, "how long a period lasts"),
        ({"start": {}, "intervals": [], "error": "unable to connect"}, {}, "iperf3 failed: 'unable to connect'"),
    ],
)
def test_faults_are_refused(read, content, hints, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(content, **hints)
