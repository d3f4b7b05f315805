"""Writes a results folder's summary, tables and report: after its runs, or again from their events."""

from pathlib import Path

from minicast.common.errors import InputError
from minicast.experiments.results.evaluation import evaluate
from minicast.experiments.results.folder import ResultsFolder
from minicast.experiments.results.tables import write_metrics_table, write_tables
from minicast.experiments.results.wholeness import find_damage


def publish(results: ResultsFolder, report: bool = True) -> None:
    """The summary first, since a fault in drawing must not cost the numbers."""
    results.save()
    write_metrics_table(results.path, results.runs)
    if report:
        from minicast.experiments.reporting.page import write_report

        for run in results.runs:
            write_tables(run)
        write_report(results.path, results.runs)


def rebuild(folder: Path) -> ResultsFolder:
    ResultsFolder.read_summary(folder)  # one run of a comparison has no report of its own
    results = ResultsFolder.open(folder)
    for run in results.runs:
        damage, figures, run.metrics, run.groups = find_damage(run), run.metrics, {}, {}
        evaluate(run)
        # If a log lost whole lines before its events were counted, only this comparison shows it.
        if (frames := figures.get("frames_decoded") or 0) > (found := run.metrics.get("frames_decoded") or 0):
            damage = damage or f"they show {found} decoded frames, where the summary has {frames}"
        if damage and figures:
            fix = "The summary and the report are left as they were. Restore the events to rebuild them."
            raise InputError(f"events are missing: {damage}", file=run.folder, fix=fix)
    try:
        publish(results)
    except PermissionError:
        raise InputError("cannot be written to", file=folder, fix="Copy the folder, or use sudo.") from None
    results.hand_to_user()
    return results
