"""One run on a network of the user's own, in which a camera loses two relays while stock ffmpeg publishes."""

from collections import Counter

import pytest
from scapy.layers.inet import IP, TCP
from scapy.utils import PcapReader

from minicast.algorithms.relay.events import PopularityPredicted, PublishStarted, RelayFlow, RelayPlan
from minicast.common.events.playback import Played
from minicast.common.events.segments import Uploaded
from minicast.common.protocols.steering import INGEST_ADDRESS, PLAN_PORT, path_at
from minicast.experiments.systems.relay.metrics import uploads

pytestmark = pytest.mark.emulation

DIRECT, NEAR, SPARE, SIDE = range(4)
THROTTLED_S, KILLED_S = 4.5, 9.5
SCENARIO = f"""
    duration: 15s
    network:
      hosts: [camera, studio, near, spare, side, ingest]
      switches: [home, office, cloud]
      links:
        - {{between: [camera, home], rate: 10Mbit}}
        - {{between: [studio, office], rate: 10Mbit}}
        - {{between: [ingest, cloud]}}
        - {{between: [home, cloud], rate: 10Mbit, delay: 150ms}}
        - {{between: [office, cloud], rate: 10Mbit, delay: 150ms}}
        - {{between: [near, home], rate: 10Mbit, delay: 5ms}}
        - {{between: [near, cloud], rate: 10Mbit}}
        - {{between: [spare, home], rate: 10Mbit, delay: 50ms}}
        - {{between: [spare, cloud], rate: 10Mbit}}
        - {{between: [side, office], rate: 10Mbit, delay: 5ms}}
        - {{between: [side, cloud], rate: 10Mbit}}
    relay:
      broadcasters: [camera]
      publishers: [studio]
      relays: [near, spare, side]
      servers: [ingest]
      relay_capacity: 1Mbit
      period: 2s
      beta: 0.5
      load_growth: 0.1
      bar: 30s
      faults:
        - {{at: {THROTTLED_S}s, relay: near, rate: 50kbit}}
        - {{at: {KILLED_S}s, relay: spare, kill: true}}
    video: {{ladder: [{{rate: 200kbit, height: 90}}], fps: 10}}
    viewers: {{count: 2, rate: 5Mbit}}
    commands:
      - host: studio
        at: 2s
        run: >-
          ffmpeg -nostdin -re -f lavfi -i testsrc=size=160x90:rate=10 -c:v libx264 -pix_fmt yuv420p -tune zerolatency
          -f flv rtmp://{INGEST_ADDRESS}/live/studio
"""


@pytest.fixture(scope="module")
def run(run_scenario):
    return run_scenario(SCENARIO, "--pcap")[0]


def sent_bytes(run, link, host):
    """The TCP payload that a host sent over a link, by destination address and port."""
    source = next(each["address"] for each in run.network["hosts"] if each["name"] == host)
    sizes = Counter()
    with PcapReader(str(run.folder / "pcap" / f"{link}.pcap")) as packets:
        for packet in packets:
            if TCP in packet and packet[IP].src == source:
                sizes[packet[IP].dst, packet.dport] += packet[IP].len - 20 - 4 * packet[TCP].dataofs
    return sizes


def test_the_camera_leaves_each_bad_relay_within_three_segments(run):
    sent = uploads(run)["camera"]
    assert NEAR in [upload.path for upload in sent if upload.done_s < THROTTLED_S]
    assert NEAR not in [upload.path for upload in sent if upload.number >= THROTTLED_S + 2]
    assert SPARE in [upload.path for upload in sent]
    after_kill = {upload.path for upload in sent if upload.number >= KILLED_S + 2}
    assert after_kill
    assert not after_kill & {NEAR, SPARE}


def test_every_frame_arrives_once(run):
    numbers = [upload.number for upload in uploads(run)["camera"]]
    assert numbers == list(range(numbers[0], numbers[-1] + 1))
    assert run.metrics["upload_retries"] >= 1
    assert (run.metrics["upload_frames_lost"], run.metrics["upload_frames_repeated"]) == (0, 0)


def test_the_origin_counts_each_channels_viewer_and_the_server_is_loaded(run):
    assert [1, 1] in [plan.counted for plan in run.events(PopularityPredicted)]
    assert run.metrics["ingested_load_pct"] > 0


def test_hosts_dial_only_the_ingest_address(run):
    assert {address for address, _ in sent_bytes(run, "camera-home", "camera")} == {INGEST_ADDRESS}
    assert set(sent_bytes(run, "studio-office", "studio")) == {(INGEST_ADDRESS, PLAN_PORT)}


@pytest.mark.parametrize(("link", "path"), [("near-home", NEAR), ("spare-home", SPARE), ("home-cloud", DIRECT)])
def test_captures_and_flow_counters_show_the_bytes_on_the_chosen_path(run, link, path):
    def video_bytes(before_s):
        sent = [each for each in run.events(Uploaded) if (each.channel, each.path) == ("camera", path)]
        return sum(each.bytes for each in sent if each.t < before_s)

    captured = sum(size for (_, port), size in sent_bytes(run, link, "camera").items() if path_at(port) == path)
    assert 0 < video_bytes(15) <= captured < video_bytes(15) + 100_000
    counted = [each.bytes for each in run.events(RelayFlow) if (each.broadcaster, each.path) == (0, path)]
    assert video_bytes(12) <= counted[-1] < 1.2 * captured + 50_000


def test_stock_ffmpeg_takes_the_planned_relay_and_is_watched(run):
    (started,) = run.events(PublishStarted)
    assert (started.channel, started.path) == ("studio", SIDE)
    assert SIDE in [plan.paths[1] for plan in run.events(RelayPlan)]
    assert sum(sent_bytes(run, "side-office", "studio").values()) > 10_000
    assert not sent_bytes(run, "office-cloud", "studio")
    assert sum(each.frames_decoded for each in run.events(Played) if each.channel == "studio") >= 20
