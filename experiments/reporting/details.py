"""The network as it was built, the verdict's checks, and the tables that close the report."""

from collections.abc import Iterator, Mapping
from typing import Any

from minicast.experiments.reporting.blocks import Cell, Chapter, Chart, Noted, Table, Tone
from minicast.experiments.reporting.comparison import Comparison
from minicast.experiments.reporting.estimates import title_of
from minicast.experiments.reporting.headline import declared_for, run_names
from minicast.experiments.reporting.topology import draw_network
from minicast.experiments.reporting.wording import counted, format_estimate, format_number, label_of
from minicast.experiments.results.differences import differing, settings_of
from minicast.experiments.results.metric import unit_of
from minicast.experiments.results.playback import TOPICS
from minicast.experiments.results.run import Run
from minicast.experiments.results.verdict.limits import CHECKS


def network_chapters(run: Run) -> list[Chapter]:
    hosts, switches, links = (run.network.get(key, []) for key in ("hosts", "switches", "links"))
    if not hosts and not switches:
        return []
    caption = f"{counted(len(hosts), 'host')}, {counted(len(switches), 'switch', 'switches')} and "
    caption += f"{counted(len(links), 'link')}. Delays are one way."
    if any(link["down"] != link["up"] for link in links):
        caption += " Two values are down/up."
    if any(link[way].get("traced") for link in links for way in ("down", "up")):
        caption += " \N{ALMOST EQUAL TO} marks the mean of a trace."
    return [Chapter("Network", blocks=[Chart(draw_network(run.network), caption)])]


def all_metrics(compared: Comparison) -> Table:
    """Of each run or, if there are several seeds, of each policy."""
    runs, pool = compared.runs, compared.pool
    declared = {each.name: each for each in declared_for(runs)}
    rows: list[list[Cell]] = []
    for name in dict.fromkeys(name for run in runs for name in run.metrics):
        values: list[Cell] = [run.metrics.get(name) for run in runs]
        if pool.units > 1:
            values = [format_estimate(*mean) if (mean := pool.mean(name, each)) else None for each in pool.policies]
        metric = declared.get(name)
        unit, meaning = unit_of(name) or (metric.scale if metric else ""), metric.meaning if metric else ""
        rows.append([Noted(name, meaning.replace("`", "")), unit, *values])
    if pool.units > 1:
        caption = "Means over the seeds, with 95% intervals. metrics.csv has each run."
        return Table(["Metric", "Unit", *pool.policies], rows, caption, whole=True)
    return Table(["Metric", "Unit", *(run_names(runs) if len(runs) > 1 else ["Value"])], rows, whole=True)


def each_run(compared: Comparison) -> Table:
    """Empty unless the other tables hide the runs behind means."""
    metrics, runs = [each for each in compared.metrics if each.topic in TOPICS], compared.runs
    rows: list[list[Cell]] = [
        [name, run.fidelity.verdict, *(run.metrics.get(each.name) for each in metrics)]
        for name, run in zip(run_names(runs), runs, strict=True)
    ]
    return Table(["Run", "Fidelity", *map(title_of, metrics)], rows if compared.pool.units > 1 else [], whole=True)


def other_settings(compared: Comparison) -> Table:
    """How each policy's scenario differs from the first."""
    first, *others = (settings_of(compared.runs[group[0]], by_content=False) for group in compared.groups.values())
    rows = [
        [name, "; ".join(f"{key}: {own}" for key, (_, own) in differing([first, other]).items())]
        for name, other in zip(compared.rivals, others, strict=True)
    ]
    return Table(["Policy", "Differs in"], rows, whole=True)


def fidelity_checks(runs: list[Run]) -> Table:
    """Of several runs, each measurement's highest value."""
    worst: dict[str, tuple[float, str]] = {}
    for run, run_name in zip(runs, run_names(runs), strict=True):
        for name, value in run.fidelity.measurements.items():
            if value is not None and (name not in worst or value > worst[name][0]):
                worst[name] = value, run_name
    rows: list[list[Cell]] = []
    for name, (label, limit) in CHECKS.items():
        if name in worst:
            value, run_name = worst.pop(name)
            tone: Tone = "bad" if value > limit.invalid else "mixed" if value > limit.degraded else "good"
            measured = Noted(_quantity(name, value), run_name if len(runs) > 1 and tone != "good" else "", tone)
            rows.append([label, measured, *(_quantity(name, each) for each in limit)])
    context = [
        f"{label_of(name.rpartition('_')[0] if _unit(name) else name)} {_quantity(name, value)}"
        for name, (value, _) in worst.items()
    ]
    caption = f"With no limit of their own: {'; '.join(context)}." if context else ""
    is_exceeded = any(isinstance(row[1], Noted) and row[1].tone != "good" for row in rows)
    if is_exceeded and all(run.fidelity.verdict == "ok" for run in runs):
        caption += " The verdict passes over an excess that rests on a sample or two."
    measured_as = "Worst of the runs" if len(runs) > 1 else "Measured"
    return Table(["Check", measured_as, "Degraded above", "Invalid above"], rows, caption.strip(), whole=True)


def environment(run: Run) -> Table:
    return Table(["Item", "Value"], list(_flattened(run.environment)), whole=True)


def _unit(name: str) -> str:
    return "%" if name.endswith("_share") else unit_of(name)


def _quantity(name: str, value: float) -> str:
    if name.endswith("_share"):
        return f"{format_number(100 * value)}%"
    return f"{format_number(value)} {_unit(name)}".strip()


def _flattened(nested: Mapping[str, Any], prefix: str = "") -> Iterator[list[Cell]]:
    for key, value in nested.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield [f"{prefix}{key}", ", ".join(map(str, value)) if isinstance(value, list) else str(value)]
