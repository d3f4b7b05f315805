"""Times `minicast model` on crowds and on the papers' largest sizes, for the table in docs/measurements.md.

Each figure is of the whole command without a report, and the least of the repeats.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path


def crowd(viewers: int, duration_s: int = 30) -> list[str]:
    return ["live", "--set", f"viewers.count={viewers}", "--duration", f"{duration_s}s"]


def sharing(viewers: int, per_link: int = 20) -> list[str]:
    """Each group has 1 Mbit/s a viewer, which is less than the top rung."""
    points = [f"ap{number}" for number in range(viewers // per_link)]
    links = [{"between": [each, "core"], "rate": f"{per_link}Mbit", "delay": "10ms"} for each in points]
    settings = {
        "network": {"switches": ["core", *points], "links": links},
        "viewers": {"count": viewers, "rate": "20Mbit", "delay": "10ms"},
        "live": {"broadcaster": {"switch": "core"}, "origin": {"switch": "core"}, "viewer_switches": points},
    }
    return ["live", *(part for key, value in settings.items() for part in ("--set", f"{key}={json.dumps(value)}"))]


RELAY_SIZES = ("--set", "relay.broadcasters=100000", "--set", "relay.relays=100", "--set", "relay.servers=4")
CASES = {
    "4 viewers": crowd(4),
    "200 viewers": crowd(200),
    "200 viewers for 300 s": crowd(200, 300),
    "2,000 viewers": crowd(2000),
    "200 viewers, 20 to a link": sharing(200),
    "2,000 viewers, 20 to a link": sharing(2000),
    "100,000 broadcasters for 6 s": ["relay", *RELAY_SIZES, "--duration", "6s"],
    "edge-paper": ["edge-paper"],
    "multicast-paper": ["multicast-paper"],
    "crowd360-paper": ["crowd360-paper"],
    "end-to-end": ["end-to-end"],
}


def cost(program: Path, arguments: list[str]) -> tuple[float, float] | None:
    """CPU seconds and peak megabytes. None if the program refuses."""
    with tempfile.TemporaryDirectory() as scratch:
        command = [str(program), "model", *arguments, "--no-report", "--out", f"{scratch}/out"]
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    return None if process.returncode else (usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def cells(costs: list[tuple[float, float] | None]) -> str:
    if not (done := [each for each in costs if each]):
        return "failed | "
    cpu_s, peak_mb = map(min, zip(*done, strict=True))
    return f"{cpu_s:.1f} | {peak_mb:.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", type=Path, help="the `minicast` of another installation, to take turns with")
    parser.add_argument("--only", default="", help="a part of the cases' names")
    parser.add_argument("--repeats", type=int, default=1)
    arguments = parser.parse_args()
    programs = [Path(sys.executable).with_name("minicast"), *filter(None, [arguments.against])]
    print("| Case |" + " CPU (s) | Memory (MB) |" * len(programs) + "\n|---|" + "---|---|" * len(programs))
    for name, case in CASES.items():
        if arguments.only in name:
            rounds = [[cost(program, case) for program in programs] for _ in range(arguments.repeats)]
            print("|", " | ".join([name, *(cells(list(each)) for each in zip(*rounds, strict=True))]), "|", flush=True)


if __name__ == "__main__":
    main()
