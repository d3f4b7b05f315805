"""Whether every process kept its pace, and if not, whether a policy or the machine held it up."""

from collections import Counter
from collections.abc import Iterator
from statistics import fmean

from minicast.common.events.evidence import HeldUp, Lateness, Load, SlowAnswer
from minicast.common.events.testbed import Started
from minicast.common.grouping import grouped
from minicast.common.linux.pulse import HELD_UP_S
from minicast.experiments.results.run import Run
from minicast.experiments.results.verdict.findings import LESS_WORK, Finding, Limit, Measurements, keep_worst

OVERLOADED_SHARE = Limit(0.15, 0.6)
"""Of the half-second samples."""
BEHIND_SCHEDULE_SHARE = Limit(0.1, 0.5)
SATURATED = 0.9
STARVED = 0.6
# A process that is starting up is busy for a sample or two, and that is no overload.
_LEAST_SAMPLES = 3
HELD_UP = Limit(HELD_UP_S, 5 * HELD_UP_S)
"""In seconds, at one go."""


def check_processes(run: Run, measurements: Measurements) -> Iterator[Finding]:
    """A process whose policy was slow is behind for that reason, so the machine is not blamed for it too."""
    excused: set[str] = set()
    for policy, answers in grouped(run.events(SlowAnswer), lambda each: each.policy).items():
        if findings := list(_slow_policy(run, policy, answers, measurements)):
            excused |= {answer.source for answer in answers}
            yield max(findings)
    yield from _held_up(run, measurements, excused)
    yield from _processor(run, measurements, excused)
    yield from _schedules(run, measurements, excused)


def _slow_policy(run: Run, policy: str, answers: list[SlowAnswer], measurements: Measurements) -> Iterator[Finding]:
    by_source = grouped(answers, lambda each: each.source)
    totals_s = {source: sum(each.took_s for each in own) for source, own in by_source.items()}
    asker = max(totals_s, key=totals_s.__getitem__)
    longest_s = max(answer.took_s for answer in answers)
    share = min(totals_s[asker] / max(run.elapsed_s, longest_s), 1.0)
    reason = (
        f"The policy {policy} took up to {longest_s * 1e3:.0f} ms to answer, and kept {asker} waiting for {share:.0%} "
        "of the run. Make it quicker, or use `minicast model`, where its time does not count."
    )
    yield from HELD_UP.check(keep_worst(measurements, "slowest_answer_s", longest_s), reason)
    yield from BEHIND_SCHEDULE_SHARE.check(keep_worst(measurements, "policy_time_share", share), reason)


def _held_up(run: Run, measurements: Measurements, excused: set[str]) -> Iterator[Finding]:
    """Under a quota, a second's work takes that much longer, as asked."""
    quotas = {host["name"]: host.get("cpu_cores") for host in run.network.get("hosts", [])}
    speeds = {event.name: min(quotas.get(event.host) or 1.0, 1.0) for event in run.events(Started)}
    events = [event for event in run.events(HeldUp) if event.source not in excused]
    if worst := max(events, key=lambda event: event.held_s * speeds.get(event.source, 1.0), default=None):
        cause = f"For {worst.held_s:.1f} s, until {worst.t:.0f} s into the run, {worst.source} did not respond"
        held_s = measurements["held_up_s"] = worst.held_s * speeds.get(worst.source, 1.0)
        yield from HELD_UP.check(held_s, f"{cause}. {LESS_WORK}")


def _processor(run: Run, measurements: Measurements, excused: set[str]) -> Iterator[Finding]:
    samples = run.events(Load)
    if not samples:
        return
    saturated = [sample.busiest for sample in samples if sample.busy >= SATURATED]
    starved = [sample.most_waiting for sample in samples if sample.waiting >= STARVED]
    measurements["machine_busy_share"] = fmean(sample.machine_busy for sample in samples)
    measurements["stolen_cpu_share"] = fmean(sample.stolen for sample in samples)
    measurements["saturated_share"] = len(saturated) / len(samples)
    measurements["starved_share"] = len(starved) / len(samples)
    less = "Lower the rates, the number of viewers or the size of the pictures, or use a faster machine."
    causes = (
        (saturated, "needed more CPU than it could get", f"That, not the scenario, set its pace. {less}"),
        (starved, "mostly waited for a core", LESS_WORK),
    )
    for everyone, cause, remedy in causes:
        names = [name for name in everyone if name.removeprefix("the ") not in excused]
        if len(names) >= _LEAST_SAMPLES:
            share, culprit = len(names) / len(samples), Counter(names).most_common(1)[0][0]
            yield from OVERLOADED_SHARE.check(share, f"For {share:.0%} of the run, {culprit} {cause}. {remedy}")


def _schedules(run: Run, measurements: Measurements, excused: set[str]) -> Iterator[Finding]:
    events = [event for event in run.events(Lateness) if event.source not in excused]
    for task, reports in grouped(events, lambda each: each.task).items():
        late = [report for report in reports if report.late_s > report.allowed_s]
        share = keep_worst(measurements, "behind_schedule_share", len(late) / len(reports))
        if len(late) >= 2:
            worst = max(late, key=lambda report: report.late_s)
            cause = f"{task.capitalize()} ran behind for {share:.0%} of the run, by up to {worst.late_s * 1e3:.0f} ms"
            yield from BEHIND_SCHEDULE_SHARE.check(share, f"{cause} ({worst.source}). {LESS_WORK}")
