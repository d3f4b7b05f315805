"""Cells with `radio`, beside the same cells in plain ns-3. Run it as root, with g++ and libns3-dev installed.

Usage: radios.py [wifi|lte] [udp|live] [NUMBER...], where the numbers are those of `live`'s viewers.
"""

import shlex
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

# minicast is imported late, since the senders and receivers are this script too and must start at once.
if TYPE_CHECKING:
    from minicast.experiments.results.run import Fidelity

PAYLOAD_BYTES, PORT, SECONDS = 1472, 5000, 4
MODULES = ("core", "network", "internet", "applications", "point-to-point", "mobility", "wifi", "lte")
OFFERED_BPS = {"wifi": 70e6, "lte": 22e6}


class Case(NamedTuple):
    stations: int
    distance_m: float
    is_up: bool = False


def cases(radio: str) -> list[Case]:
    distances_m = (20, 50, 65, 80) if radio == "wifi" else (20, 300, 500, 900)
    crowds = [Case(count, 20, is_up) for is_up, counts in ((False, (4, 8)), (True, (1, 4, 8))) for count in counts]
    return [*(Case(1, distance_m) for distance_m in distances_m), *crowds]


def send(rate_bps: float, targets: list[str]) -> None:
    """To each at this rate. iperf3 would spin, and needs a connection that a full cell may starve."""
    sender, began, sent = socket.socket(type=socket.SOCK_DGRAM), time.monotonic(), 0
    addresses = [(socket.gethostbyname(target), PORT) for target in targets]
    while True:
        while sent < (time.monotonic() - began) * len(targets) * rate_bps / 8 / PAYLOAD_BYTES:
            sender.sendto(bytes(PAYLOAD_BYTES), addresses[sent % len(addresses)])
            sent += 1
        time.sleep(0.001)


def receive() -> None:
    receiver = socket.socket(type=socket.SOCK_DGRAM)
    receiver.setsockopt(socket.SOL_SOCKET, 33, 1 << 24)  # SO_RCVBUFFORCE
    receiver.bind(("", PORT))
    while True:
        receiver.recv(1)


def emulated(radio: str, case: Case) -> tuple[float, str]:
    """The payload's bit/s, and the verdict."""
    from minicast.experiments.calibration.trial import carried, star, trial

    def command(host: str, *arguments: object) -> dict[str, str]:
        return {"host": host, "run": shlex.join([sys.executable, str(Path(__file__).absolute()), *map(str, arguments)])}

    stations, rate_bps = [f"h{number}" for number in range(case.stations)], OFFERED_BPS[radio] / case.stations
    cell = {"name": "c1", "radio": radio, "distance_m": case.distance_m}
    network = star({"server": {}} | {name: {"cell": "c1", "delay": "10ms"} for name in stations}, cells=[cell])
    senders, receivers = (stations, ["server"]) if case.is_up else (["server"], stations)
    commands = [command(host, "receive") for host in receivers]
    commands += [{**command(host, "send", rate_bps, *receivers), "at": "0.5s"} for host in senders]
    with trial({"duration": f"{SECONDS + 2}s", "network": network, "commands": commands}) as run:
        frames_bps = sum(carried(run, host, 2, SECONDS + 2)[2] for host in receivers)
        return frames_bps * PAYLOAD_BYTES / (PAYLOAD_BYTES + 42), _verdict(run.fidelity)


def _verdict(fidelity: "Fidelity") -> str:
    mean_ms, worst_ms = (fidelity.measurements[f"radio_lag_{kind}_ms"] for kind in ("mean", "max"))
    return f"{fidelity.verdict}, lag {mean_ms:.2f} ms and at most {worst_ms:.0f} ms. {' '.join(fidelity.reasons)}"


def compare(radio: str) -> None:
    from against_ns3 import build

    with tempfile.TemporaryDirectory() as folder:
        program = build("ns3_cell", folder, MODULES)
        for case in cases(radio):
            settings = {"radio": radio, "stations": case.stations, "distance": case.distance_m, "up": int(case.is_up)}
            settings |= {"rate": OFFERED_BPS[radio] / case.stations, "seconds": SECONDS}
            plain_bps = float(subprocess.check_output([program, *(f"--{k}={v}" for k, v in settings.items())]))
            ours_bps, verdict = emulated(radio, case)
            figures = f"{plain_bps / 1e6:.2f} / {ours_bps / 1e6:.2f} Mbit/s ({ours_bps / plain_bps - 1:+.1%})"
            print(radio, case, figures, verdict, flush=True)


def live(radio: str, viewers: int) -> None:
    from minicast.experiments.calibration.trial import trial

    scenario = {"network": {"cells": [{"name": "c1", "radio": radio}]}, "viewers": {"cell": "c1", "count": viewers}}
    with trial({"duration": "20s", "live": {}, **scenario}) as run:
        is_warned = any("too large" in note for note in run.notes)
        print(radio, viewers, "viewers", "(warned)" * is_warned, _verdict(run.fidelity), flush=True)


def main(arguments: list[str]) -> None:
    if arguments[:1] == ["send"]:
        send(float(arguments[1]), arguments[2:])
    if arguments == ["receive"]:
        receive()
    for radio in [each for each in OFFERED_BPS if each in arguments] or OFFERED_BPS:
        if "live" not in arguments:
            compare(radio)
        if "udp" not in arguments:
            for viewers in [int(each) for each in arguments if each.isdigit()] or (4, 8, 12, 16):
                live(radio, viewers)


if __name__ == "__main__":
    main(sys.argv[1:])
