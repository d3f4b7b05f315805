"""Whether `ok` is true of forty seeded networks, by pings and iperf3 that the verdict does not read. Run it as root.

Each is a line of switches. One pair of hosts pings across it, a third host pings over a lossy link, and in half of the
networks another pair saturates a link of its own and pings through that link's queue.
"""

import argparse
import math
import random
import re
import sys
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean
from typing import Any

from scipy.stats import binom

from minicast.experiments.calibration.trial import output, round_trips_ms, trial
from minicast.experiments.results.run import Run
from minicast.topologies.network import TCP_PAYLOAD_SHARE

LOSS_PINGS = 300
UDP_HEADER_BYTES = 42


@dataclass(frozen=True)
class Case:
    delays_ms: list[float]
    """One way: of the senders' own links, and then of each link between two switches."""
    rate_bps: int
    loss: float
    load: str

    @property
    def round_trip_ms(self) -> float:
        return 2 * sum(self.delays_ms)

    def ping_ms(self, frame_bytes: int) -> float:
        """With the time to send it, both ways, on the sender's own link."""
        return self.round_trip_ms + 2 * 8e3 * frame_bytes / self.rate_bps

    @property
    def payload_bytes(self) -> int:
        """Small at low rates, so that a second's count is exact enough."""
        return min(1400, self.rate_bps // 1000)

    @property
    def queue_bytes(self) -> int:
        return max(self.rate_bps // 80, 3000)


def draw(chance: random.Random, number: int) -> Case:
    def between(low: float, high: float) -> float:
        return math.exp(chance.uniform(math.log(low), math.log(high)))

    switches = round(between(0.6, 20.4))
    delays_ms = [
        [0.0] * switches,
        [0.1] * switches,
        [round(between(0.1, 20), 1) for _ in range(switches)],
        [chance.choice([0.0, 0.1]) for _ in range(switches - 1)] + [round(between(10, 300))],
    ][number % 4]
    rate_bps = round(between(100e3, 100e6))
    # TCP needs a short round trip to fill a link within seconds, and a fast one to be counted in them.
    loads = ["udp", "tcp"] if rate_bps > 2e6 and sum(delays_ms) < 25 else ["udp"]
    return Case(
        delays_ms, rate_bps, chance.choice([0, 0, 0.05, 0.2]), chance.choice(loads) if number // 4 % 2 else "idle"
    )


def scenario(case: Case) -> dict[str, Any]:
    switches = [f"s{number}" for number in range(len(case.delays_ms))]
    access = {"rate": f"{case.rate_bps}bit", "delay": f"{case.delays_ms[0]}ms", "queue": f"{case.queue_bytes}B"}
    links: list[dict[str, Any]] = [
        {"between": ["pinger", "s0"], **access},
        {"between": ["lossy", "s0"], **access, "up": {"loss": f"{case.loss:%}"}},
        {"between": ["sender", "s0"], **access},
        *({"between": [host, switches[-1]]} for host in ("echo", "receiver")),
    ]
    links += [
        {"between": list(pair), "delay": f"{delay_ms}ms"}
        for pair, delay_ms in zip(pairwise(switches), case.delays_ms[1:], strict=True)
    ]
    # iperf3 takes some five round trips to start, and a second later the queue is full.
    settled_s = 1.3 + 5 * case.round_trip_ms / 1e3
    commands = [
        {"host": "pinger", "name": "ping", "at": f"{settled_s}s", "run": "ping -n -c 60 -i 0.05 -W 2 echo"},
        {
            "host": "lossy",
            "name": "loss",
            "at": f"{settled_s}s",
            "run": f"ping -n -s 16 -c {LOSS_PINGS} -i 0.01 -W 2 echo",
        },
    ]
    if case.load != "idle":
        flood = f"-u -b {1.4 * case.rate_bps:.0f} -l {case.payload_bytes}" if case.load == "udp" else ""
        commands += [
            {"host": "receiver", "name": "iperf3", "run": "iperf3 -s -1 -f k --forceflush"},
            {"host": "sender", "at": "0.3s", "run": f"iperf3 -c receiver -t 30 {flood}"},
            {"host": "sender", "name": "queue", "at": f"{settled_s}s", "run": "ping -n -s 16 -c 30 -i 0.1 receiver"},
        ]
    network = {"hosts": ["pinger", "lossy", "sender", "echo", "receiver"], "switches": switches, "links": links}
    duration_s = settled_s + 5.3 + case.round_trip_ms / 1e3
    return {"duration": f"{duration_s:.1f}s", "network": network, "commands": commands}


def errors(case: Case, run: Run) -> Iterator[str]:
    """What is off by more than 10% and 1 ms, or for a loss beyond chance."""

    def compare(what: str, times_ms: list[float], right_ms: float) -> Iterator[str]:
        if not times_ms or abs(fmean(times_ms) - right_ms) > max(1, right_ms / 10):
            yield f"{what} {fmean(times_ms or [math.nan]):.1f} ms for {right_ms:.1f}"

    pings_ms = list(round_trips_ms(run, "ping").values())
    yield from compare("round trip", pings_ms, case.ping_ms(98))
    if len(pings_ms) < 60:
        yield f"{60 - len(pings_ms)} pings lost on a link without loss"
    least, most = binom.interval(0.999, LOSS_PINGS, case.loss)
    if not least <= (lost := LOSS_PINGS - len(round_trips_ms(run, "loss"))) <= most:
        yield f"{lost} of {LOSS_PINGS} lost for {case.loss:.0%}"
    if case.load == "idle":
        return
    frame_bytes = case.payload_bytes + UDP_HEADER_BYTES
    right_bps = case.rate_bps * (case.payload_bytes / frame_bytes if case.load == "udp" else TCP_PAYLOAD_SHARE)
    rates_bps = [1e3 * float(each) for each in re.findall(r"([\d.]+) Kbits/sec", output(run, "iperf3"))[1:5]]
    if not rates_bps or abs(fmean(rates_bps) / right_bps - 1) > 0.1:
        yield f"{fmean(rates_bps or [0]) / 1e3:.0f} kbit/s for {right_bps / 1e3:.0f}"
    if case.load == "udp":
        queueing_ms = 8e3 * (case.queue_bytes - frame_bytes / 2) / case.rate_bps
        yield from compare(
            "behind the queue", list(round_trips_ms(run, "queue").values()), case.ping_ms(58) + queueing_ms
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--networks", type=int, default=40)
    arguments = parser.parse_args()
    chance, tally = random.Random(arguments.seed), Counter[tuple[bool, bool]]()
    print("switches  round trip ms    Mbit/s  loss  load  verdict   off")
    for number in range(arguments.networks):
        case = draw(chance, number)
        with trial({"seed": number, **scenario(case)}) as run:
            off, fidelity = list(errors(case, run)), run.fidelity
        tally[bool(off), fidelity.verdict == "ok"] += 1
        remark = "; ".join(off) or "".join(f"no, but: {reason.partition('. ')[0]}" for reason in fidelity.reasons[:1])
        facts = f"{len(case.delays_ms):8}  {case.round_trip_ms:13.1f}  {case.rate_bps / 1e6:8.2f}  {case.loss:4.0%}"
        print(f"{facts}  {case.load:4}  {fidelity.verdict:8}  {remark}", flush=True)
    print(f"Off: {tally[True, False]} doubted and {tally[True, True]} ok.")
    print(f"Right: {tally[False, True]} ok and {tally[False, False]} doubted.")
    sys.exit(tally[True, True] > 0)


if __name__ == "__main__":
    main()
