"""Measures the figures of WebRTC, MoQ, SRT and RTMP in docs/measurements.md. Needs root."""

import argparse
import tempfile
from collections.abc import Callable, Iterator
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from minicast import experiments
from minicast.common.events.testbed import Traffic
from minicast.experiments.results.evaluation import evaluate
from minicast.experiments.results.folder import ResultsFolder
from minicast.experiments.results.run import Run
from minicast.experiments.results.statistics import estimate
from minicast.experiments.results.viewing import by_group, viewings

Measure = Callable[[dict[str, Any], int], list[Run]]

LINKS = {
    "Clean": {"viewers.rate": "10Mbit"},
    "Lossy": {"viewers.rate": "10Mbit", "viewers.loss": "2%"},
    "Cellular": {},
}
DECIMALS = {
    "latency_p50_ms": 0,
    "latency_p95_ms": 0,
    "vmaf": 1,
    "frozen_pct": 1,
    "dropped_frames_pct": 1,
    "delivered_kbps": 0,
    "wire_kbps": 0,
}
PUSHED = [{"name": each, "protocol": each} for each in ("webrtc", "moq")]
FALL_S, RISE_S, CUT_S, MENDED_S = 8.3, 18.0, 28.4, 31.4
PACKET_BYTES = 1300


def table(measure: Measure) -> Iterator[list[object]]:
    yield ["Link", "Protocol", *DECIMALS]
    for link, settings in LINKS.items():
        runs = measure(settings, 5)
        for group in runs[0].groups:
            values = {key: [run.groups[group][key] for run in runs] for key in DECIMALS}
            yield [link, group, *(estimate(np.array(values[key])).text(places) for key, places in DECIMALS.items())]


def delay(measure: Measure) -> Iterator[list[object]]:
    yield ["Protocol", "median at 20 ms", "more at 120 ms"]
    settings = {"viewers.rate": "10Mbit", "viewers.groups": PUSHED, "duration": "20s"}
    near, far = (measure({**settings, "viewers.delay": each}, 3) for each in ("20ms", "120ms"))
    for group in near[0].groups:
        before, after = (np.array([run.groups[group]["latency_p50_ms"] for run in runs]) for runs in (near, far))
        yield [group, before, (after - before).round(1)]


def trouble(measure: Measure) -> Iterator[list[object]]:
    yield ["Protocol", "kbit/s offered before", "2 to 3 s after the fall", "longest gap (s)", "back after outage (s)"]
    events = [
        {"at": f"{at_s}s", "link": [viewer, "cell"], **change}
        for viewer in ("viewer1", "viewer2")
        for at_s, change in (
            (FALL_S, {"toward": viewer, "rate": "500kbit"}),
            (RISE_S, {"toward": viewer, "rate": "3Mbit"}),
            (CUT_S, {"state": "down"}),
            (MENDED_S, {"state": "up"}),
        )
    ]
    for run in measure({"viewers.rate": "3Mbit", "viewers.groups": PUSHED, "duration": "40s", "events": events}, 3):
        for group, (viewing,) in by_group(run, viewings(run)).items():
            shown_s = viewing.stays[0].shown_s
            gap_s = np.diff(shown_s[(shown_s > FALL_S - 1) & (shown_s < RISE_S)]).max()
            rates = (_offered_kbps(run, viewing.viewer, *each) for each in ((5, FALL_S), (FALL_S + 2, FALL_S + 3)))
            yield [group, *rates, round(gap_s, 2), round(shown_s[shown_s > MENDED_S][0] - MENDED_S, 2)]


def _offered_kbps(run: Run, host: str, from_s: float, until_s: float) -> int:
    """What the link delivered could never exceed its rate, so its queue and its drops count too."""
    counts = [each for each in run.events(Traffic) if each.toward == host]
    offered = [each.bytes + each.queued_bytes + PACKET_BYTES * each.dropped for each in counts]
    before, after = np.interp([from_s, until_s], [each.t for each in counts], offered)
    return round(8 * (after - before) / (until_s - from_s) / 1000)


def first_mile(measure: Measure) -> Iterator[list[object]]:
    keys = "waterfall_upload_ms", "latency_p50_ms", "frozen_pct", "dropped_frames_pct", "damaged_frames_pct"
    yield ["Ingest", *keys]
    settings = {"viewers.rate": "10Mbit", "viewers.groups": [{"name": "dash"}], "duration": "20s"}
    settings |= {"live.broadcaster.loss": "3%", "live.broadcaster.delay": "20ms"}
    for ingest in ("http", "rtmp", *({"protocol": "srt", "latency": f"{each}ms"} for each in (40, 120, 250, 500))):
        runs = measure({**settings, "video.ingest": ingest}, 3)
        yield [ingest, *([run.metrics[key] for run in runs] for key in keys)]


GROUPS = {"table": table, "delay": delay, "trouble": trouble, "first-mile": first_mile}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=f"{', '.join(GROUPS)}; by default all")
    parser.add_argument("--out", type=Path, help="where to keep the runs")
    arguments = parser.parse_args()
    out, serials = arguments.out or Path(tempfile.mkdtemp(prefix="minicast-protocols-")), count(1)

    def measure(settings: dict[str, Any], seeds: int) -> list[Run]:
        folder = out / str(next(serials))
        experiments.run("protocols", settings=settings, seed=range(1, seeds + 1), out=folder, report=False)
        for run in (runs := ResultsFolder.open(folder).runs):
            evaluate(run)
            if run.fidelity.verdict != "ok":
                print(run.folder, run.fidelity.verdict, *run.fidelity.reasons)
        return runs

    for group in arguments.groups or GROUPS:
        for row in GROUPS[group](measure):
            print(*row, sep=" | ", flush=True)
    print(f"The runs are in {out}")


if __name__ == "__main__":
    main()
