"""Packets that were lost where the scenario has neither a queue nor a loss setting."""

from collections import Counter
from collections.abc import Iterator

from minicast.common.events.evidence import CaptureOverflow, DelayLineReport, StrayLoss, SwitchOverflow
from minicast.common.events.testbed import Traffic
from minicast.experiments.results.run import Run
from minicast.experiments.results.verdict.findings import LESS_TRAFFIC, Finding, Limit, Measurements, keep_worst

DROPPED_FRAME_SHARE = Limit(0.0001, 0.01)


def check_losses(run: Run, measurements: Measurements) -> Iterator[Finding]:
    """Each loss is set against the traffic of the place where it happened, so that busy links hide none."""
    packets = {(event.link, event.toward): event.packets for event in run.events(Traffic)}
    switches = {switch["name"] for switch in run.network.get("switches", [])}
    anywhere = sum(each.dropped for each in run.events(DelayLineReport))
    anywhere += sum(each.dropped for each in run.events(SwitchOverflow))
    to_hosts = sum(count for (_, toward), count in packets.items() if toward not in switches)
    yield from _weigh(anywhere, to_hosts, "that it could not forward in time", measurements)

    strays: Counter[tuple[str | None, str | None]] = Counter()
    for event in run.events(StrayLoss):
        strays[event.link, event.host] += event.dropped
    findings: list[Finding] = []
    for (link, host), dropped in strays.items():
        carried = sum(count for (name, toward), count in packets.items() if name == link or toward == host)
        where = f"on the link {link}, outside its queue" if link else f"that a program on {host} did not read in time"
        findings += _weigh(dropped, carried, where, measurements)
    yield from sorted(findings)[-1:]
    measurements["unintended_drops"] = anywhere + strays.total()

    if missed := sum(event.dropped for event in run.events(CaptureOverflow)):
        cause = f"The capture or the flow monitor missed {missed} packets"
        yield Finding("degraded", f"{cause}. Capture at lower rates, or to a faster disk.")


def _weigh(dropped: int, carried: int, where: str, measurements: Measurements) -> Iterator[Finding]:
    share = keep_worst(measurements, "worst_drop_share", dropped / max(carried + dropped, 1))
    cause = f"The machine dropped {dropped} packets ({share:.2%}) {where}"
    yield from DROPPED_FRAME_SHARE.check(share, f"{cause}. {LESS_TRAFFIC}")
