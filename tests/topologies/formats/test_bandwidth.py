import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from minicast.common.errors import InputError
from minicast.topologies.formats.bandwidth import read_bandwidth
from minicast.topologies.formats.trace_file import Overrides


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("traces") / "trace"

    def read(content, **overrides):
        path.write_text(content)
        return read_bandwidth(path, Overrides(**overrides))

    return read


def steps(found):
    return [(round(s, 6), round(bps)) for s, bps in zip(found.trace.durations_s, found.trace.rates_bps, strict=True)]


@pytest.mark.parametrize(
    "content",
    [
        "time_s,rate_kbps\n0,800\n2,0\n4,1600",
        "Throughput (Mbit/s);Time (ms)\n0,8;0\n0;2000\n1,6;4000",
        "time (s)  bandwidth [kB/s]\n10 100\n12 0\n14 200",
        "TIME_S,RATE_MBPS\n0,0.8\n2,0\n4,1.6",
        "timeMs,rateKBps\n0,100\n2000,0\n4000,200",
        "seconds,bytes_per_second\n0,1e5\n2,0\n4,2e5",
        "t,bandwidth (Mbit)\n0,0.8\n2,0\n4,1.6",
        "duration_ms,bandwidth_kbps,latency_ms\n2000,800,20\n2000,0,20\n2000,1600,20",
        "rtt_ms,up_mbps,down_mbps,time_s\n9,5,0.8,0\n9,5,0,2\n9,5,1.6,4",
        "timestamp,kbit_s\n1700000000000,800\n1700000002000,0\n1700000004000,1600",
        "time,Mbps\n2024-03-31T01:59:58+01:00,0.8\n2024-03-31T03:00:00+02:00,0\n2024-03-31T01:00:02Z,1.6",
        "time,Mbps\n01/02/2024 11:59:58 PM,0.8\n01/03/2024 12:00:00 AM,0\n01/03/2024 12:00:02 AM,1.6",
        "time,Mbps\n01/02/2024 23:59:58,0.8\n02/02/2024 00:00:00,0\n02/02/2024 00:00:02,1.6",
        "time,Mbps\n31 Mar 2024 23:59:58,0.8\n1 April 2024 00:00:00,0\n1 April 2024 00:00:02,1.6",
        "time,Mbps\n23:59:58,0.8\n00:00:00,0\n00:00:02,1.6",
        "time,rate\n0s,800kbit\n2s,0\n4000ms,1.6 Mbps",
        "time_s,kbps\n0,700\n0,900\n2,0\n4,1600",
        "time_s,downlinkThroughputBps\n0,8e5\n2,0\n4,16e5",
        "time_s,throughput_Bps\n0,1e5\n2,0\n4,2e5",
        "time_s,loss_rate,frame_rate,bandwidth\n0,0.1,30,0.8\n2,0.1,30,0\n4,0.1,30,1.6",
        "time_s,bandwidth,unit\n0,800,Kbits/sec\n2,0.00,bits/sec\n4,0.2,MBytes/sec",
        "dtime,fetch_time,kbps\n2020-01-01 00:00:00,501,800\n2020-01-01 00:00:02,502,0\n2020-01-01 00:00:04,504,1600",
        "fetch_time_ms,time,kbps\n501,0,800\n502,2,0\n504,4,1600",
        "timestamp,elapsed,kbps\n1700000000,0,800\n1700000002,2,0\n1700000004,4,1600",
        "at,Mbps\n2024-03-10 01:59:58 EST,0.8\n2024-03-10 03:00:00 EDT,0\n2024-03-10 03:00:02 EDT,1.6",
        "at,Mbps\n10:00:00.5 IST,0.8\n10:00:02.5 IST,0\n10:00:04.5 IST,1.6",
        "Zeit,kbps\n0,800\n2,0\n4,1600",
        "0 9\n2 0.8\n4 0\n6 1.6",
        "Bus trace\n\n0 9\n2 0.8\n4 0\n6 1.6",
        "1285675000 2000 59.8 10.7 200000 2000\n1285675002 4000 NOFIX NOFIX 0 2000\n1285675004 6000 59.8 10.7 4e5 2000",
        '[{"duration_ms": 2000, "bandwidth_kbps": 800}, {"duration_ms": 2000, "bandwidth_kbps": 0},'
        ' {"bandwidth_kbps": 1600, "duration_ms": 2000}]',
    ],
)
def test_every_notation_gives_the_same_trace(read, content):
    assert steps(read(content)) == [(2, 800_000), (2, 0), (2, 1_600_000)]


def test_guesses_are_reported_and_can_be_overridden(read):
    guessed = read("0 1\n1 2\n3 4\n")
    assert (guessed.format, steps(guessed)) == ("pensieve", [(1, 2e6), (2, 4e6)])
    assert all(guess in " ".join(guessed.notes) for guess in ("read as Mbit/s", "read as s", "holding before"))
    told = read("0 1\n1 2\n3 4\n", unit="kB/s", time_unit="min", rate_holds="after")
    assert (steps(told), told.notes) == ([(60, 8e3), (120, 16e3), (90, 32e3)], ())


@pytest.mark.parametrize("column", ["UP Mbps", "2"])
def test_another_column_can_be_chosen(read, column):
    assert read("time_s,up_mbps,down_mbps\n0,1,9\n1,1,9\n", column=column).trace.mean_bps == 1e6


def test_rates_alone_last_a_second_each(read):
    assert steps(read("kbps\n500\n700\n")) == steps(read("500\n700\n", unit="kbit")) == [(1, 5e5), (1, 7e5)]


@pytest.mark.parametrize(
    ("content", "unused"),
    [
        ("mbps,rtt_ms\n4,20\n6,40\n8,80\n", "column 'rtt_ms' is not used"),
        ("protocol,seq_num,mbps\nTCP,0,4\nTCP,1,6\nTCP,7,8\n", "not used: 'protocol', 'seq_num'"),
        ("Bus 9\n\n4,Mbits/sec\n6,Mbits/sec\n8,Mbits/sec\n", "Line 1 was skipped as a title"),
        ("ul,dl\n1,4\n2,6\n3,8\n", "column 'ul' is not used"),
        ("4,Mbits/sec\n6000,Kbits/sec\n8,Mbits/sec\n", "unit was taken from column 2"),
    ],
)
def test_no_other_column_is_taken_for_the_time(read, content, unused):
    found = read(content)
    assert steps(found) == [(1, 4e6), (1, 6e6), (1, 8e6)]
    assert unused in " ".join(found.notes)


def test_a_time_and_three_digits_are_not_one_number_with_a_space(read):
    assert steps(read("0 130\n1 160\n2 100\n")) == [(1, 160e6), (1, 100e6)]


def test_a_gap_in_a_mahimahi_trace_is_an_outage(read):
    assert steps(read("0\n50\n100\n100\n1050\n1100\n")) == [(0.1, 480_000), (0.9, 0), (0.1, 240_000)]


def test_the_one_line_mahimahi_trace_is_twelve_megabits(read):
    assert read("1\n").trace.mean_bps == 12e6


@given(st.lists(st.integers(0, 400) | st.integers(0, 10**9), min_size=1).filter(any).map(sorted))
def test_a_mahimahi_trace_keeps_every_packet(read, times_ms):
    trace = read("\n".join(map(str, times_ms))).trace
    assert trace.duration_s == pytest.approx(times_ms[-1] / 1000)
    assert trace.mean_bps * trace.duration_s == pytest.approx(12000 * len(times_ms))
    assert len(trace.rates_bps) <= 2 * len(times_ms)


def test_idle_rows_of_a_ucc_log_are_not_outages(read):
    rows = ["00,9,D", "01,100,D", "01,300,D", "03,0,I", "04,-,D", "05,0,D"]
    found = read("Timestamp,DL_bitrate,State\n" + "".join(f"2020.02.14_12.58.{row}\n" for row in rows))
    assert (found.format, steps(found)) == ("ucc", [(1, 2e5), (2, 3e5), (1, 3e5), (1, 0)])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1\n5\n3\n9\n", "line 3: time goes back from 5 to 3"),
        ("1\n2.5\n9\n", "line 2: 2.5 is not a whole millisecond"),
        ("0\n0\n", "covers no time"),
        ("time_s,kbps\n0,1\n2,1\n1,1\n", "line 4: time goes back"),
        ("time_s,kbps\n0,1\n1,-1\n", "line 3: column 'kbps' holds '-1'"),
        ("time_s,kbps\n0,0\n1,0\n", "every rate is 0"),
        ("time_s,kbps\n0,1\n1e12,1\n", "a year"),
        ("time_s,Gbps\n0,1\n1,1e9\n", "line 3"),
        ("time,rate\n0,3000\n1,4000\n", "could be bit/s, kbit/s or Mbit/s"),
        ("TIME,RATE (MB/S)\n0,1\n1,1\n", "could mean bits or bytes"),
        ("time,kbps\n45352.41667,1\n45352.41668,1\n", "spreadsheet's dates"),
        ("time,kbps\n2024-02-28 10:00:00,1\n2024-02-30 10:00:00,1\n", "line 3"),
        ("time_s,a_mbps,b_mbps\n0,1,2\n1,1,2\n", "the rate is ambiguous: column 'a_mbps' and column 'b_mbps'"),
        ("send_time,ack_time,kbps\n0,1,5\n1,9,5\n", "the time is ambiguous"),
        ("Zeit,Ort,kbps\n0,a,5\n2,a,5\n4,b,5\n", "column 'Zeit' rises, but is not named as a time"),
        ("time,kbps\n10:00:00 IST,1\n10:00:01 IDT,1\n", "line 3: the time zone changes"),
        ("1,Mbits/sec\n2,Mbits/sec\n3,Mbats/sec\n", "line 3: 'Mbats/sec' is not a unit"),
        ("Time,Downlink Throughput Bps\n0,1\n1,1\n", "could mean bits or bytes"),
        ("a,b,c\n1,2,3\n", "no column is named as a rate"),
        ("1285675000 1000 59.8 10.7 5 1000\n1285675001 2000 59.8 10.7 5 1000\n1285675002 30", "line 3"),
        ('[{"duration_ms": 1, "bandwidth_kbps": 1},\n{"duration_ms": 1}]', "line 2, [1]: the period has no"),
        ('[{"duration_ms": true, "bandwidth_kbps": 1}]', "[0].duration_ms: 'true' is not a number"),
    ],
)
def test_faults_are_refused(read, content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(content)
