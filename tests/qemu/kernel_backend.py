"""The kernel back end in Debian's stock kernel under QEMU: `./run kernel-test`.

pytest takes this file only when given its name. The guest's processor is emulated, so every check is about function:
nothing here may depend on how late a packet is, or on the verdict.
"""

import json
import re
from itertools import pairwise
from pathlib import Path
from statistics import fmean, median

import pytest

from minicast.algorithms.brokerage.events import TransportChosen
from minicast.algorithms.crowd360.events import TileReceived
from minicast.algorithms.edge.events import Transcoded
from minicast.common.events.evidence import PathErrors
from minicast.common.events.playback import Played
from minicast.common.events.testbed import CpuUsed, Exited, Flow, Traffic
from minicast.experiments.results.folder import ResultsFolder
from minicast.experiments.systems.relay.metrics import uploads

HERE = Path(__file__).parent
KERNEL_BACKEND = {"name": "kernel", "delay": "netem", "datapath": "kernel", "queues": "codel fq-codel pie"}
STAGES = ["live", "relay", "edge", "multicast", "brokerage", "crowd360"]
IN_THE_GUEST = """
for scenario in "$0"/*.yaml "$0"/stages/*.yaml; do
    "$1" run "$scenario" --no-report --out "$2/$(basename "$scenario" .yaml)"
done
"$1" doctor --json >"$2/doctor.json"
unshare --net --mount --pid --fork --mount-proc "$(dirname "$1")/python" "$0/../topologies/testbed/switch_bench.py" \\
    changing_rules offload 0 "$(mktemp -d)" >"$2/offload.json"
ip -oneline link >"$2/links-afterwards"
"""

pytestmark = pytest.mark.timeout(0)  # the boot script has a limit of its own


@pytest.fixture(scope="module")
def kept(tmp_path_factory, boot):
    return boot(tmp_path_factory.mktemp("guest"), "sh", "-c", IN_THE_GUEST, HERE)


def opened(kept, name):
    return ResultsFolder.open(kept / name).runs[0]


@pytest.fixture(scope="module")
def two_hosts(kept):
    return opened(kept, "two-hosts")


@pytest.fixture(scope="module")
def features(kept):
    return opened(kept, "features")


@pytest.fixture(scope="module")
def instruments(kept):
    return opened(kept, "instruments")


def metrics_of(kept, name):
    return json.loads((kept / name / "summary.json").read_text())["runs"][0]["metrics"]


def output(run, command):
    return (run.folder / "commands" / f"{command}.out").read_text()


def round_trips_ms(run, command):
    return [float(time) for time in re.findall(r"time=([\d.]+) ms", output(run, command))]


def delivered(run, link, toward):
    return [each for each in run.events(Traffic) if each.link == link and each.toward == toward][-1]


def test_doctor_finds_the_kernel_parts(kept):
    checkup = json.loads((kept / "doctor.json").read_text())
    assert checkup["can_emulate"]
    assert checkup["backend"] == KERNEL_BACKEND


@pytest.mark.parametrize("name", ["two-hosts", "features", "instruments", "queues", *STAGES])
def test_the_kernel_back_end_is_chosen_and_recorded(kept, name):
    run = opened(kept, name)
    assert (run.status, run.environment["backend"]) == ("complete", KERNEL_BACKEND)


def test_a_trace_of_delay_is_followed_under_a_users_controller(kept):
    run = opened(kept, "own-network")
    times_ms = sorted(round_trips_ms(run, "ping"))
    assert len(times_ms) == 24
    assert 120 <= times_ms[4] < 300
    assert times_ms[-5] >= 620


def test_ping_takes_the_configured_delay(two_hosts):
    times_ms = round_trips_ms(two_hosts, "ping")
    print(f"least round trip: {min(times_ms)} ms")
    assert len(times_ms) == 20
    assert 50 <= min(times_ms) < 100  # the delay is applied, and only once


def test_iperf3_is_carried_and_bounded_by_the_rate(two_hosts):
    rate_bps = json.loads(output(two_hosts, "iperf3"))["end"]["sum_received"]["bits_per_second"]
    print(f"iperf3: {rate_bps / 1e6:.2f} Mbit/s")
    assert 1e6 < rate_bps <= 10e6


def test_a_ring_delivers_each_packet_once(features):
    assert len(round_trips_ms(features, "far")) == 10
    assert min(round_trips_ms(features, "far")) >= 40
    assert delivered(features, "far-s3", "far").packets < 1000  # no broadcast storm


def test_loss_is_as_asked(features):
    received = int(re.search(r"(\d+) received", output(features, "lossy"))[1])
    assert 110 <= received <= 170  # 140, give or take 4.6 standard deviations


def test_jitter_varies_the_delay_and_keeps_the_order(features):
    times_ms = round_trips_ms(features, "jittery")
    assert re.findall(r"icmp_seq=(\d+)", output(features, "jittery")) == [str(number) for number in range(1, 41)]
    assert min(times_ms) >= 50
    assert max(times_ms) - min(times_ms) > 50


def test_an_outage_holds_packets_without_losing_them(features):
    times_ms = round_trips_ms(features, "waiting")
    assert len(times_ms) == 30
    assert max(times_ms) > 6000


@pytest.mark.parametrize(("link", "toward"), [("up-s1", "s1"), ("down-s1", "down")])
def test_a_link_without_delay_fills_its_queue_and_drops(kept, link, toward):
    assert delivered(opened(kept, "no-delay"), link, toward).dropped > 300


def test_the_error_of_a_ping_through_netem_is_known(two_hosts):
    known_ms = [error for path in two_hosts.events(PathErrors) if path.protocol == "icmp" for error in path.errors_ms]
    assert len(known_ms) == 40
    assert 0 < 2 * fmean(known_ms) <= fmean(round_trips_ms(two_hosts, "ping")) - 50


def test_a_lone_frame_takes_its_time_to_send(kept):
    """Twice 1,242 bytes at 100 kbit/s are 199 ms."""
    assert 198 < min(round_trips_ms(opened(kept, "queues"), "lone")) < 290


@pytest.mark.parametrize("aqm", ["codel", "fq-codel", "pie"])
def test_the_kernel_manages_the_queue_and_marks_packets(kept, aqm):
    run = opened(kept, "queues")
    assert not (run.folder / "logs" / "delay-line.log").exists()
    assert delivered(run, f"{aqm}-s1", "s1").bytes > 500_000
    assert int(re.search(r"TcpExtTCPDeliveredCE +(\d+)", output(run, aqm))[1]) > 0


def test_the_offload_works_on_this_kernel_too(kept):
    seen = json.loads((kept / "offload.json").read_text())
    assert sorted(number for numbers in seen["received"].values() for number in numbers) == [*range(seen["sent"])]
    assert seen["counted"][0] == seen["sent"] > 0


def test_a_cell_is_shared(features):
    sizes = [delivered(features, f"{host}-s1", host).bytes for host in ("left", "right")]
    exited_s = {each.name: each.t for each in features.events(Exited)}
    busy_s = max(exited_s["left"], exited_s["right"]) - 25
    assert min(sizes) > 100_000
    assert 8 * sum(sizes) / busy_s <= 2.05e6


def test_a_quota_holds_under_cgroup_v2(features):
    last = [each for each in features.events(CpuUsed) if each.host == "slow"][-1]
    assert 0.2 < last.used_s <= 0.13 * last.t


def test_netem_loses_in_bursts_and_the_flow_monitor_counts_them(instruments):
    numbers = sorted(map(int, re.findall(r"icmp_seq=(\d+) ttl", output(instruments, "bursty"))))
    gaps = [later - earlier - 1 for earlier, later in pairwise(numbers) if later > earlier + 1]
    (flow,) = [each for each in instruments.events(Flow) if each.sender == "server" and each.receiver == "bursty"]
    assert fmean(gaps) > 2  # independent losses would give 1.25
    assert 30 < sum(gaps) <= flow.lost_packets < 260


def test_an_exact_trace_works_beside_netem(instruments):
    moments_s = [float(each) for each in re.findall(r"\[([\d.]+)\]", output(instruments, "exact"))]
    assert len(moments_s) >= 30
    assert median((each - instruments.environment["time_zero_unix"] + 0.005) % 0.5 for each in moments_s) < 0.12


@pytest.mark.parametrize("host", ["car", "rerouted"])
def test_packets_take_the_longer_path_after_a_handover_or_a_cut(instruments, host):
    times_ms = round_trips_ms(instruments, host)
    assert len(times_ms) >= 130
    assert min(times_ms[:30]) < 200 <= min(times_ms[-10:])


@pytest.mark.parametrize("stage", STAGES)
def test_each_stage_brings_stamped_pictures_to_its_viewers(kept, stage):
    metrics = metrics_of(kept, stage)
    assert metrics["frames_decoded"] >= 20
    assert metrics["latency_p50_ms"] > 1000


def test_uploads_take_the_relay_until_it_dies(kept):
    run = opened(kept, "relay")
    paths = [upload.path for upload in uploads(run)["camera"]]
    assert (1 in paths, paths[-1]) == (True, 0)
    assert metrics_of(kept, "relay")["upload_frames_lost"] == 0


def test_the_edge_transcodes_what_is_played(kept):
    run = opened(kept, "edge")
    assert ("edge1", "40k") in {(each.server, each.track) for each in run.events(Transcoded)}
    assert "40k" in {each.track for each in run.events(Played)}


def test_the_switch_copies_multicast(kept):
    run = opened(kept, "multicast")
    received = [delivered(run, f"viewer{number}-edge", f"viewer{number}").bytes for number in (1, 2, 3)]
    assert 50_000 < delivered(run, "trunk", "edge").bytes < sum(received) / 2


def test_bought_bandwidth_carries_mptcp(kept):
    run = opened(kept, "brokerage")
    assert [event.kind for event in run.events(TransportChosen)] == ["mptcp"]
    assert metrics_of(kept, "brokerage")["pool_mb"] > 0.05


def test_tiles_pass_between_devices(kept):
    assert any(tile.provider != "base-station" for tile in opened(kept, "crowd360").events(TileReceived))


def test_no_link_remains(kept):
    assert [line.split()[1] for line in (kept / "links-afterwards").read_text().splitlines()] == ["lo:"]


def test_a_viewer_who_arrives_later_follows_an_exact_trace(kept):
    run = opened(kept, "late-exact")
    received = [each for each in run.events(Traffic) if each.toward == "viewer1"][-1]
    assert run.status == "complete"
    assert 3000 < received.bytes <= 2 * 1514 * (received.t + 1)
