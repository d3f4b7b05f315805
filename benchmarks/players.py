"""Measures the figures of real players, servers and codecs in docs/measurements.md. Needs root."""

import argparse
import tempfile
from pathlib import Path
from typing import Any

from minicast import experiments

Settings = dict[str, Any]

SHOWN = [
    "latency_p50_ms",
    "claimed_latency_p50_ms",
    "frames_read_pct",
    "stall_s",
    "bitrate_kbps",
    "av_offset_ms",
    "cdn_hit_pct",
]
ENCODER = (
    "ffmpeg -i - -b:v 1200k -preset superfast -tune zerolatency -g 25"
    " -f dash -seg_duration 1 -streaming 1 -ldash 1 -use_timeline 0 $MINICAST_INGEST"
)
EIGHT = {"viewers.groups": [{"name": "builtin", "count": 8}], "viewers.decode": 4}
TWO = {"viewers.groups": [{"name": "builtin"}, {"name": "dash.js", "player": "dash.js"}]}

GROUPS: dict[str, dict[str, Settings]] = {
    "players": {
        "as they come": {},
        "whole segments": {"video.delivery": "segments"},
        "aim of 500 ms": {"viewers.latency": "500ms"},
    },
    "delay": {
        f"upload of {delay}, seed {seed}": {"viewers.buffer": "20ms", "live.broadcaster.delay": delay, "seed": seed}
        for seed in (1, 2, 3)
        for delay in ("5ms", "305ms")
    },
    "sound": {f"sound {offset} behind": {"video.audio": {"offset": offset}} for offset in ("0ms", "200ms")},
    "servers": {
        "eight viewers": EIGHT,
        "eight behind Varnish": {**EIGHT, "live.cdn": True},
        **{f"HTTP/{version}": {**TWO, "viewers.http": version} for version in (2, 3)},
    },
    "codecs": {
        **{codec: {**TWO, "video.codec": codec} for codec in ("vp9", "av1")},
        "1080p ahead": {**TWO, "video.ahead": True, "video.ladder": ["1200kbit", "3Mbit", "6Mbit"]},
        "ffmpeg as the encoder": {**TWO, "video.encoder": ENCODER},
    },
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=f"{', '.join(GROUPS)}; by default all")
    parser.add_argument("--out", type=Path, help="where to keep the runs")
    arguments = parser.parse_args()
    out = arguments.out or Path(tempfile.mkdtemp(prefix="minicast-players-"))
    print("player", *SHOWN, sep=" | ")
    for group in arguments.groups or GROUPS:
        for index, (name, settings) in enumerate(GROUPS[group].items()):
            (run,) = experiments.run("players", settings=settings, out=out / f"{group}-{index}", report=False)["runs"]
            print(f"{name}:", run["fidelity"]["verdict"], *run["fidelity"]["reasons"])
            for player, own in run["groups"].items():
                print(f"  {player}", *((run["metrics"] | own)[key] for key in SHOWN), sep=" | ", flush=True)
    print(f"The runs are in {out}")


if __name__ == "__main__":
    main()
