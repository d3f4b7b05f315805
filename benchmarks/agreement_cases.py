"""The cases on which the model is compared with emulation. They were fixed before the model was fitted to any."""

from pathlib import Path
from typing import Any, NamedTuple

LOW_LATENCY = {"video.delivery": "low-latency"}
BUS_3G = "hsdpa/bus.ljansbakken-oslo/report.2010-09-28_1407CEST.log"
TRAM_3G = "hsdpa/tram.jernbanetorget-ljabru/report.2010-11-23_1515CET.log"


class Case(NamedTuple):
    scenario: str
    policies: str
    """The engines' figures are compared for the first, and the order of the two."""
    settings: dict[str, Any]
    own_metric: str | None = None


def _behind(link: dict[str, Any], viewers: int) -> dict[str, Any]:
    """Viewers with fast links of their own, all behind one link."""
    return {
        "network": {"switches": ["core", "ap"], "links": [{"between": ["ap", "core"], "delay": "10ms", **link}]},
        "viewers": {"count": viewers, "rate": "20Mbit", "delay": "10ms"},
        "live": {"broadcaster": {"switch": "core"}, "origin": {"switch": "core"}, "viewer_switches": ["ap"]},
    }


def live_cases(traces: Path) -> dict[str, Case]:
    """Four viewers for 30 s, unless they say otherwise."""
    cut = [{"at": at, "link": ["ap", "core"], "state": state} for at, state in (("10s", "down"), ("15s", "up"))]
    settings: dict[str, dict[str, Any]] = {
        "Private, 1 Mbit/s": {"viewers.rate": "1Mbit"},
        "Private, 2 Mbit/s, low latency": {"viewers.rate": "2Mbit", **LOW_LATENCY},
        "Generated cellular": {},
        "Shared 3 Mbit/s": _behind({"rate": "3Mbit"}, 4),
        "Shared 6 Mbit/s, 6 viewers, low latency": {**_behind({"rate": "6Mbit"}, 6), **LOW_LATENCY},
        "3G bus": {"viewers.trace": str(traces / BUS_3G)},
        "3G tram, low latency": {"viewers.trace": str(traces / TRAM_3G), **LOW_LATENCY},
        "Shared LTE (AT&T)": _behind({"down": {"trace": str(traces / "mahimahi/ATT-LTE-driving-2016.down")}}, 4),
        "LTE (Verizon), low latency": {"viewers.trace": str(traces / "mahimahi/Verizon-LTE-short.down"), **LOW_LATENCY},
        "3% loss, 40 ms": {"viewers.rate": "5Mbit", "viewers.loss": "3%", "viewers.delay": "40ms"},
        "1% loss, low latency": {"viewers.rate": "5Mbit", "viewers.loss": "1%", **LOW_LATENCY},
        "Link cut for 5 s": {**_behind({"rate": "10Mbit"}, 4), "events": cut},
    }
    return {name: Case("live", "bola,throughput", each) for name, each in settings.items()}


SYSTEM_CASES = {
    "end-to-end": Case("end-to-end", "hybrid", {}),
    "relay": Case("relay", "hybrid,direct", {}, "upload_delay_p50_ms"),
    "edge": Case("edge", "priced,lcf-hpf", {}, "edge_offered_vmaf"),
    "multicast": Case("multicast", "shared-prices,bola", {}, "backbone_mb"),
    "brokerage": Case("brokerage", "online,local", {}, "satisfaction"),
    "crowd360": Case("crowd360", "bandit,random", {}, "crowd_task_delay_ms"),
}
