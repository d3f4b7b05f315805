"""Files as format 1 wrote them. They must open for ever, so never bring them up to date."""

import csv
import json
import multiprocessing
import shutil
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from importlib import import_module
from pathlib import Path

import pytest
import yaml

from minicast import experiments
from minicast.common.events import EventLog, read_records, typed
from minicast.experiments.scenario.load import dump_scenario, load_scenario

CHECKOUT = Path(__file__).parents[3]
STORED = Path(__file__).with_name("format-1")
FOLDERS = sorted(file.parent for file in STORED.rglob("summary.json"))


def holds(newer, stored):
    if isinstance(stored, dict):
        return all(key in newer and holds(newer[key], value) for key, value in stored.items())
    if isinstance(stored, list):
        return len(newer) == len(stored) and all(map(holds, newer, stored))
    return newer == stored


def short_name(path):
    return path.relative_to(STORED).as_posix()


def read_table(file):
    with file.open(newline="", encoding="utf-8") as lines:
        return list(csv.DictReader(lines))


@pytest.fixture(scope="module")
def rebuilding(tmp_path_factory):
    """A copy of each stored folder, and the future of its report. Drawing is slow, so two processes share it."""
    copies = {each: shutil.copytree(each, tmp_path_factory.mktemp("reopened") / "results") for each in FOLDERS}
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        return {stored: (copy, pool.submit(experiments.report, copy)) for stored, copy in copies.items()}


@pytest.fixture(params=FOLDERS, ids=short_name)
def reopened(request, rebuilding):
    """A stored folder, and a copy of it that today's code has rebuilt."""
    copy, report = rebuilding[request.param]
    report.result()
    return request.param, copy


def test_every_system_is_stored_for_both_engines():
    systems = ["live", "relay", "edge", "multicast", "brokerage", "crowd360"]
    expected = {f"{engine}/{system}" for engine in ("emulation", "model") for system in systems}
    expected |= {"run", "emulation/end-to-end", "emulation/two-hosts", "model/comparison"}
    expected |= {f"sweep/{row['folder']}" for row in read_table(STORED / "sweep" / "results.csv")}
    assert set(map(short_name, FOLDERS)) == expected


@pytest.mark.parametrize("file", sorted([*STORED.glob("*.yaml"), *STORED.rglob("scenario.yaml")]), ids=short_name)
def test_a_stored_scenario_keeps_every_value(file):
    assert holds(yaml.safe_load(dump_scenario(load_scenario(file))), yaml.safe_load(file.read_text()))


def test_a_stored_folder_gives_its_metrics_status_and_verdict_again(reopened):
    stored, rebuilt = (json.loads((folder / "summary.json").read_text())["runs"] for folder in reopened)
    assert stored
    for before, after in zip(stored, rebuilt, strict=True):
        metrics = {name: after["metrics"].get(name, "absent") for name in before["metrics"]}
        assert metrics == pytest.approx(before["metrics"])
        assert after["fidelity"]["verdict"] == before["fidelity"]["verdict"]
        assert holds(after["fidelity"]["measurements"], before["fidelity"]["measurements"])
        for key in before.keys() - {"metrics", "fidelity"}:
            assert holds(after[key], before[key]), key


def test_every_stored_event_reaches_its_table_with_all_its_fields(reopened):
    stored, copy = reopened
    for run in json.loads((stored / "summary.json").read_text())["runs"]:
        written = {}
        for log in (stored / run["path"] / "events").glob("*.jsonl"):
            for event in map(json.loads, log.read_text().splitlines()):
                written.setdefault(event.pop("event"), []).append({**event, "source": log.stem})
        assert written
        for kind, events in written.items():
            rows = read_table(copy / run["path"] / "tables" / f"{kind}.csv")
            assert Counter((float(row["t"]), row["source"]) for row in rows) == Counter(
                (event["t"], event["source"]) for event in events
            ), kind
            given = Counter(field for event in events for field, value in event.items() if value not in (None, ""))
            filled = Counter(field for row in rows for field, cell in row.items() if cell)
            assert not given - filled, kind


def test_a_stored_folder_is_drawn_without_a_fault(reopened):
    page = (reopened[1] / "report.html").read_text()
    assert "data:image/svg+xml" in page
    assert "could not be drawn" not in page


@pytest.mark.parametrize("folder", FOLDERS, ids=short_name)
def test_every_stored_event_has_one_type_and_is_written_back_as_it_was(folder, tmp_path):
    for module in CHECKOUT.glob("algorithms/*/events.py"):
        import_module(f"minicast.algorithms.{module.parent.name}.events")
    stored = [record for logs in folder.rglob("events") for record in read_records(logs)[0]]
    stored.sort(key=lambda record: record.t)
    assert stored
    with closing(EventLog(tmp_path, "again")) as log:
        for record in stored:
            events = list(typed([record]))
            assert len(events) == 1, record
            log.emit(events[0])
    for before, after in zip(stored, read_records(tmp_path)[0], strict=True):
        # A field that the first release left out may now be written as null.
        assert after.content == dict.fromkeys(after.content) | before.content | {"source": "again"}, before
