"""Compares the model with the mean of three emulations, for the tables in docs/measurements.md.

Emulating needs root and takes an hour. Emulations that FOLDER already holds are used again.
"""

import argparse
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean

from agreement_cases import SYSTEM_CASES, Case, live_cases

from minicast import experiments
from minicast.experiments.results.folder import ResultsFolder
from minicast.experiments.results.run import Run
from minicast.experiments.results.viewing import viewings

EMULATIONS = 3
BITRATE, LATENCY, STALLED = "delivered_kbps", "latency_p50_ms", "stalled_pct"
Figures = dict[str, float]


def figures_of(folder: Path) -> list[Figures]:
    """For each policy."""
    runs, stored = ResultsFolder.open(folder).runs, ResultsFolder.read_summary(folder)["runs"]
    return [
        {**each["metrics"], STALLED: stalled_pct(run), "ok": each["fidelity"]["verdict"] == "ok"}
        for run, each in zip(runs, stored, strict=True)
    ]


def stalled_pct(run: Run) -> float:
    """Of all viewers' time since each joined."""
    audience = viewings(run)
    stalled_s = sum(until_s - from_s for each in audience for from_s, until_s in each.stalls)
    return 100 * stalled_s / sum(stay.duration_s for each in audience for stay in each.stays)


def emulated(name: str, case: Case, folder: Path) -> list[list[Figures]]:
    """By policy, of each emulation."""
    outs = [folder / re.sub(r"\W+", "-", name.lower()).strip("-") / f"emulation-{n + 1}" for n in range(EMULATIONS)]
    for out in outs:
        if not out.exists():
            experiments.run(case.scenario, policy=case.policies, settings=case.settings, out=out, report=False)
    return [list(each) for each in zip(*map(figures_of, outs), strict=True)]


def modelled(case: Case) -> list[Figures]:
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch, "model")
        experiments.model(case.scenario, policy=case.policies, settings=case.settings, out=out, report=False)
        return figures_of(out)


def agrees(metric: str, emulation: float, model: float) -> bool:
    allowed = {STALLED: 3, LATENCY: max(100, 0.1 * emulation)}.get(metric, 0.1 * emulation)
    return abs(model - emulation) <= allowed


def cell(metric: str, runs: list[Figures], model: Figures) -> str:
    """A miss is in bold."""
    mean = fmean(each[metric] for each in runs)
    digits = 0 if mean >= 100 else 2 if mean < 2 and metric != STALLED else 1
    text = f"{mean:,.{digits}f}, {model[metric]:,.{digits}f}"
    return text if agrees(metric, mean, model[metric]) else f"**{text}**"


def orders(runs: list[list[Figures]], model: list[Figures], metrics: list[str]) -> Iterator[tuple[str, bool]]:
    """The metrics in which the gap between two policies' emulations exceeds the range of either's, and whether the
    model has the same one ahead. Gaps under 1%, or under a point of stalled time, do not count.
    """
    for metric in metrics if len(model) == 2 else ():
        first, second = ([each[metric] for each in policy] for policy in runs)
        gap, noise = fmean(first) - fmean(second), max(max(each) - min(each) for each in (first, second))
        if abs(gap) > max(noise, 1 if metric == STALLED else 0.01 * fmean(first)):
            yield metric, gap * (model[0][metric] - model[1][metric]) > 0


def table(cases: dict[str, Case], folder: Path, own_metrics: bool) -> None:
    print("| Case | Delivered (kbit/s) | Median latency (ms) | Stalled (%) |" + " Its own metric |" * own_metrics)
    print("|---|---|---|---|" + "---|" * own_metrics)
    agreeing, ordered, verdicts = 0, [], []
    for name, case in cases.items():
        runs, model = emulated(name, case, folder), modelled(case)
        metrics = [BITRATE, LATENCY, STALLED]
        cells = [cell(metric, runs[0], model[0]) for metric in metrics]
        agreeing += not any("*" in each for each in cells)
        if case.own_metric:
            metrics.append(case.own_metric)
            cells.append(f"`{metrics[-1]}`: {cell(metrics[-1], runs[0], model[0])}")
        print("|", " | ".join([name, *cells, *[""] * (3 + own_metrics - len(cells))]), "|", flush=True)
        ordered += [(f"{name}: {metric}", alike) for metric, alike in orders(runs, model, metrics)]
        verdicts += [each["ok"] for policy in runs for each in policy]
    print(f"\n{agreeing} of {len(cases)} agree. {sum(verdicts)} of {len(verdicts)} emulations were ok.")
    for alike, words in ((True, "alike"), (False, "otherwise")):
        print(f"Policies ordered {words}:", "; ".join(name for name, each in ordered if each == alike) or "none")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for the emulations")
    parser.add_argument("--data", type=Path, required=True, help="the reference data, for its bandwidth traces")
    parser.add_argument("--only", choices=("live", "systems"))
    arguments = parser.parse_args()
    if arguments.only != "systems":
        table(live_cases(arguments.data / "bandwidth"), arguments.folder, own_metrics=False)
    if arguments.only != "live":
        table(SYSTEM_CASES, arguments.folder, own_metrics=True)


if __name__ == "__main__":
    main()
