"""Everything that is worked out from a run's events. It is done again whenever a report is rebuilt."""

from collections.abc import Callable, Iterable, Sequence

from minicast.common.events.testbed import Grown, RunEnded, Traffic
from minicast.experiments.results import caching, playback, waterfall
from minicast.experiments.results.folder import plain_number
from minicast.experiments.results.metric import Metric, Metrics, declared
from minicast.experiments.results.run import Run
from minicast.experiments.results.verdict.findings import Finding
from minicast.experiments.results.verdict.judge import judge
from minicast.experiments.results.viewing import by_group, viewings
from minicast.experiments.results.wholeness import find_damage
from minicast.experiments.scenario.stage import Job, Stage

MEASURE = Job[Callable[[Run], Metrics]]("metrics", "metrics")
"""From the run's folder alone, which may be of either engine, cut short or empty."""
DECLARED = Job[Sequence[Metric]]("metrics", "METRICS")
DOUBTS = Job[Callable[[Run], Iterable[str]]]("doubts", "doubts")
"""Where the machine, and not the scenario, shaped a stage's figures: each a cause and a remedy, for the verdict."""


def metrics_of(stages: Sequence[Stage]) -> list[Metric]:
    """All that a run of these stages may report."""
    own = (
        each._replace(topic=each.topic or key) for key, metrics in DECLARED.of_each(stages).items() for each in metrics
    )
    return [*playback.METRICS, *caching.METRICS, *own, *waterfall.METRICS]


def evaluate(run: Run) -> None:
    if run.engine == "emulation":
        last = run.events(RunEnded) or run.events(Traffic)[-1:]
        run.elapsed_s = min(last[0].t, run.scenario.duration) if last else 0.0
    for grown in run.events(Grown):
        run.network = grown.network
    stages = run.scenario.stages() if run.engine == "emulation" else []
    findings = [Finding("degraded", doubt) for doubts in DOUBTS.of_each(stages).values() for doubt in doubts(run)]
    if damage := find_damage(run):
        findings.append(Finding("invalid", f"Events are missing: {damage}. Restore that file, or run it again."))
    elif run.event_counts is None:
        run.event_counts = dict(run.count_events())
    run.fidelity = judge(run, findings)
    if run.engine == "model" and run.status == "failed":
        return  # its events break off at a different time for each viewer
    stages = run.scenario.stages()
    audience = viewings(run)
    of_all, groups = playback.playback_metrics(run, audience), by_group(run, audience)
    run.groups = {
        name: playback.playback_metrics(run, own) if len(groups) > 1 else of_all for name, own in groups.items()
    }
    measures = [caching.cache_metrics, *MEASURE.of_each(stages).values(), waterfall.waterfall_metrics]
    values = of_all | {name: value for measure in measures for name, value in measure(run).items()}
    run.metrics = declared({name: plain_number(value) for name, value in values.items()}, metrics_of(stages))
