"""Measures the figures of adaptation policies and of sweeps in docs/measurements.md."""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

POLICIES = ["bola", "throughput", "bba", "robust-mpc", "l2a", "lolp"]
METRICS = ["qoe", "qoe_linear", "vmaf", "bitrate_kbps", "stall_s", "latency_p50_ms", "switches"]
MINUTE = {"duration": "60s", "viewers.count": 1}
# The segments and the aim for which L2A-LL and LoL+ were made.
CHALLENGE = {"video.delivery": "low-latency", "video.segment": "480ms", "viewers.latency": "1.5s"}


def sweep(folder: Path, name: str, **study: object) -> float:
    """Returns the seconds that the whole command took."""
    (file := folder / f"{name}.yaml").write_text(json.dumps({"scenario": "live", **study}))
    started = time.monotonic()
    command: list[str | Path] = [Path(sys.executable).with_name("minicast"), "sweep", file, "--out", folder / name]
    subprocess.run(command, check=True, capture_output=True)
    return time.monotonic() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="+", choices=["baselines", "speed"])
    parser.add_argument("--traces", type=Path, required=True, help="the folder of the Norwegian 3G logs")
    arguments, out = parser.parse_args(), Path(tempfile.mkdtemp(prefix="minicast-sweeps-"))
    traces = [str(each) for each in sorted(arguments.traces.absolute().rglob("*.log"))]
    if "baselines" in arguments.groups:
        for name, settings in {"segments": MINUTE, "low-latency": MINUTE | CHALLENGE}.items():
            sweep(out, name, policies=POLICIES, metrics=METRICS, set=settings, grid={"viewers.trace": traces})
            print((out / name / "table.tex").read_text(), flush=True)
    for viewers in (1, 4) if "speed" in arguments.groups else ():
        study = {"policies": POLICIES[:3], "set": MINUTE | {"viewers.count": viewers}}
        one_s = sweep(out, f"one-{viewers}", **study | {"policies": ["bola"]}, grid={"viewers.trace": traces[:1]})
        all_s = sweep(out, f"speed-{viewers}", **study, seeds=3, grid={"viewers.trace": traces[:20]})
        print(f"{viewers} viewers: 180 cells in {all_s:.0f} s, {all_s / one_s:.1f} times a sweep of one", flush=True)
    print(f"The sweeps are in {out}")


if __name__ == "__main__":
    main()
