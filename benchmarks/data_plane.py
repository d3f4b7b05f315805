"""What the userspace back end carries, and at what cost. Run it as root on an otherwise idle machine.

With --against, each run is followed by the same one at an earlier commit.
"""

import argparse
import contextlib
import glob
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from minicast.topologies.network import TCP_PAYLOAD_SHARE

CHECKOUT = Path(__file__).parents[1]
PACED_SHARE, PINGS = 0.85, 300
SETTLING_S = 2.5
Figures = dict[str, float]


def run(arguments: list[str], folder: Path, imports: Path | None) -> tuple[dict[str, Any], Figures]:
    """The run's summary, and the figures that all cases have. `imports` holds another version of the package."""
    settings = ((imports / "minicast" if imports else CHECKOUT) / "setup.cfg").read_text()
    start = f"from {re.findall(r'minicast = (.+):main', settings)[0]} import main; main()"
    options = ["--set", "network.backend=userspace", "--no-report", "--json", "--out", "out"]
    environment = {**os.environ, "PYTHONPATH": str(imports or "")}
    with (folder / "errors").open("w+") as errors:
        command = [sys.executable, "-P", "-c", start, "run", *arguments, *options]
        process = subprocess.Popen(command, env=environment, cwd=folder, stdout=subprocess.PIPE, stderr=errors)
        while process.poll() is None and not any(folder.glob("out/events/testbed*")):
            time.sleep(0.1)
        time.sleep(SETTLING_S)
        used = core_percent(lambda: time.sleep(5))
        printed = process.communicate()[0]
    if not printed:
        sys.exit((folder / "errors").read_text())
    summary = json.loads(printed)["runs"][0]
    for reason in summary["fidelity"]["reasons"]:
        print(f"    {reason}", file=sys.stderr)
    return summary, {"ok": summary["fidelity"]["verdict"] == "ok", "core_percent": used}


def core_percent(meanwhile: Callable[[], object]) -> float:
    """What all threads in sight take. The machine's own totals are samples, which a steady tick can fool."""

    def times_ns() -> dict[str, int]:
        found = {}
        for path in glob.glob("/proc/[0-9]*/task/*/schedstat"):
            with contextlib.suppress(OSError):
                found[path] = int(Path(path).read_text().split()[0])
        return found

    before, began = times_ns(), time.monotonic_ns()
    meanwhile()
    elapsed_ns = time.monotonic_ns() - began
    return 100 * sum(ran - before.get(thread, 0) for thread, ran in times_ns().items()) / elapsed_ns


def line_of_switches(count: int, mbit: float, hop_ms: float, folder: Path, imports: Path | None) -> Figures:
    """TCP paced at 85% of every link's rate, with pings beside it. Their error is what they take beyond the delays."""
    nodes = ["a", *(f"s{number}" for number in range(count)), "b"]
    rate = {"rate": f"{mbit / PACED_SHARE / TCP_PAYLOAD_SHARE:.1f}Mbit"} if mbit else {}
    links = [{"between": pair, "delay": f"{hop_ms}ms", **rate} for pair in pairwise(nodes)]
    commands = [
        {"host": "a", "name": "ping", "at": "2s", "run": f"ping -n -c {PINGS} -i 0.02 -W 1 b"},
    ]
    if mbit:
        send = f"iperf3 -J -c b -O 2 -t 6 --fq-rate {mbit}M"
        commands += [{"host": "b", "run": "iperf3 -s -1"}, {"host": "a", "name": "tcp", "at": "0.2s", "run": send}]
    network = {"hosts": ["a", "b"], "switches": nodes[1:-1], "links": links}
    (folder / "line.yaml").write_text(
        json.dumps({"duration": "20s", "network": network, "commands": commands}, indent=1)
    )
    _, figures = run(["line.yaml"], folder, imports)
    printed = {path.stem: path.read_text() for path in folder.rglob("*.out")}
    errors_ms = np.array(re.findall(r"time=([\d.]+)", printed["ping"]), float) - 2 * hop_ms * len(links)
    figures |= dict(zip(("p50_ms", "p99_ms"), np.percentile(errors_ms, [50, 99]), strict=True))
    if mbit:
        figures["mbit"] = json.loads(printed["tcp"])["end"]["sum_received"]["bits_per_second"] / 1e6
    return figures


def live(settings: list[str], folder: Path, imports: Path | None) -> Figures:
    summary, figures = run(["live", *(word for each in settings for word in ("--set", each))], folder, imports)
    return figures | {name: summary["metrics"].get(name) or 0 for name in ("delivered_kbps", "latency_p50_ms")}


def cases(data: Path | None) -> dict[str, Callable[[Path, Path | None], Figures]]:
    ladder = "[{rate: 1Mbit, height: 360}, {rate: 2Mbit, height: 540}, {rate: 4Mbit, height: 720}]"
    large = ["viewers.count=20", "viewers.rate=10Mbit", "video.fps=30", f"video.ladder={ladder}"]
    found = {
        "one-switch-50": partial(line_of_switches, 1, 50, 5),
        "one-switch-400": partial(line_of_switches, 1, 400, 5),
        "six-switches-100": partial(line_of_switches, 6, 100, 1.43),
        "twenty-switches": partial(line_of_switches, 20, 0, 0.1),
        "80-viewers": partial(live, ["viewers.count=80"]),
        "150-viewers": partial(live, ["viewers.count=150"]),
        "720p": partial(live, large),
        "720p-ultrafast": partial(live, [*large, "video.preset=ultrafast"]),
    }
    if data:
        topology = data.absolute() / "topologies" / "zoo" / "Cogentco.graphml"
        found["cogentco"] = partial(live, [f"network.topology.file={topology}"])
    return dict(found)


def check_out(commit: str, folder: Path) -> Path:
    (folder / "minicast").mkdir()
    archive = subprocess.check_output(["git", "archive", commit], cwd=CHECKOUT)
    subprocess.run(["tar", "-x", "-C", folder / "minicast"], input=archive, check=True)
    return folder


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help="by default, all")
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--against", metavar="COMMIT")
    parser.add_argument("--data", type=Path, help="a folder that holds topologies/zoo/Cogentco.graphml")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        versions: dict[str, Path | None] = {"now": None}
        if arguments.against:
            versions[arguments.against] = check_out(arguments.against, Path(scratch))
        for name in arguments.cases or cases(arguments.data):
            results: dict[str, list[Figures]] = {version: [] for version in versions}
            for _ in range(arguments.runs):
                for version, imports in versions.items():
                    with tempfile.TemporaryDirectory() as folder:
                        results[version].append(cases(arguments.data)[name](Path(folder), imports))
            report(name, results)


def report(name: str, results: dict[str, list[Figures]]) -> None:
    """Medians, with the range over the runs."""
    for version, runs in results.items():
        parts = [f"ok in {sum(each['ok'] for each in runs)} of {len(runs)}"]
        for key in sorted(runs[0].keys() - {"ok"}):
            values, ours = [each[key] for each in runs], median(each[key] for each in results["now"])
            ratio = f", now {ours / median(values):.2f} of it" if version != "now" and median(values) else ""
            parts.append(f"{key} {median(values):.2f} ({min(values):.2f} to {max(values):.2f}{ratio})")
        print(f"{name}, {version}: {'; '.join(parts)}", flush=True)


if __name__ == "__main__":
    main()
