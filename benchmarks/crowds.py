"""What a viewer costs, from runs of `live` with few viewers and with many. Run it as root."""

import contextlib
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from minicast.common.events import read_events
from minicast.common.events.playback import Played

SAMPLE_S = 10


def measure(viewers: int) -> str:
    with tempfile.TemporaryDirectory() as name:
        out = Path(name, "out")
        arguments = ["run", "live", "--set", f"viewers.count={viewers}", "--no-report", "--json", "--out", str(out)]
        program = Path(sys.executable).with_name("minicast")
        command = psutil.Popen([program, *arguments], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        while not (out / "events" / "viewer1.jsonl").exists() and command.poll() is None:
            time.sleep(0.2)
        time.sleep(SAMPLE_S)
        processes = command.children(recursive=True)
        before_s = {process: sum(process.cpu_times()[:2]) for process in processes}
        time.sleep(SAMPLE_S)
        cores = {process: (sum(process.cpu_times()[:2]) - before_s[process]) / SAMPLE_S for process in processes}
        players = [process for process in processes if _is_viewer(process)]
        memory_mb = [process.memory_full_info().pss / 1e6 for process in players]
        run = json.loads(command.communicate()[0])["runs"][0]
        decoding = {event.viewer for event in read_events(out / "events", Played) if event.frames_decoded}
    return (
        f"{viewers} viewers in {len(players)} processes, {len(decoding)} decoding: "
        f"PSS {sum(memory_mb) / viewers:.0f} MB each; "
        f"CPU {sum(cores[each] for each in players) / viewers:.1%} of a core each, "
        f"{sum(cores.values()):.2f} cores in all; {run['fidelity']}; {run['metrics']}"
    )


def _is_viewer(process: psutil.Process) -> bool:
    with contextlib.suppress(OSError):
        return Path(f"/proc/{process.pid}/fd/1").readlink().name.startswith("viewer")
    return False


if __name__ == "__main__":
    for count in map(int, sys.argv[1:] or (4, 50)):
        print(measure(count), flush=True)
