import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest
from distributed import Client

from minicast import experiments
from minicast.experiments.sweeps.grid import load_sweep
from minicast.experiments.sweeps.parcels import Packer
from minicast.experiments.sweeps.study import paired_differences

SWEEP = """
scenario: live
policies: [throughput, bola]
set: {duration: 8s, viewers.count: 1}
metrics: [bitrate_kbps]
grid:
  viewers.trace: [%s]
"""


def write_sweep(folder, traces):
    for name, kbps in {"slow.csv": 400, "fast.csv": 9000, "broken.csv": "many"}.items():
        (folder / name).write_text(f"time_s,rate_kbps\n0,{kbps}\n9,{kbps}\n")
    (folder / "study.yaml").write_text(SWEEP % traces)
    return folder / "study.yaml"


def test_a_failed_cell_ends_no_other_and_a_second_sweep_redoes_only_what_it_must(minicast, tmp_path):
    study, out = write_sweep(tmp_path, "slow.csv, fast.csv"), tmp_path / "out"
    study.write_text(study.read_text().replace("throughput", "mine.py:Mine"))
    (tmp_path / "mine.py").write_text("import helper\nclass Mine:\n    choose = helper.choose\n")
    (tmp_path / "helper.py").write_text("import os\ndef choose(*_):\n    os._exit(7)\n")
    (scratch := tmp_path / "scratch").mkdir()
    minicast("sweep", study, "--out", out, status=1, env={**os.environ, "TMPDIR": str(scratch)})
    table = pd.read_csv(out / "results.csv")
    assert list(table["status"]) == ["failed", "complete"] * 2
    assert table["error"][0] == "it ended with status 7"
    assert not list(scratch.iterdir())
    finished = {folder: (out / folder / "summary.json").stat().st_mtime_ns for folder in table["folder"][1::2]}

    (tmp_path / "helper.py").write_text("def choose(*_):\n    return 0\n")
    table = pd.DataFrame(experiments.sweep(study, out=out)["cells"])
    assert set(table["status"]) == {"complete"}
    assert finished == {each: (out / each / "summary.json").stat().st_mtime_ns for each in table["folder"][1::2]}
    assert table["bitrate_kbps"][:3].max() < 400 < table["bitrate_kbps"][3]
    assert sorted(path.name for path in (out / "plots").iterdir()) == ["bitrate_kbps.pdf", "bitrate_kbps.svg"]
    assert set(pd.read_csv(out / "comparisons.csv")["baseline"]) == {"mine.py:Mine"}
    assert list(pd.read_csv(out / "pooled.csv").query("metric == 'qoe'")["count"]) == [2, 2]
    assert (out / "cdfs" / "bitrate_kbps.pdf").exists() and "mine.py:Mine & 250 $" in (out / "table.tex").read_text()

    done = minicast("sweep", study, "--out", out, "--expect", "bitrate_kbps > 400", status=3)
    assert "0 of 0 cells run" in done.stderr and "bitrate_kbps > 400 is not met in 3 of 4 cells" in done.stderr

    moved = out.rename(tmp_path / "moved")
    for file in (*tmp_path.glob("*.csv"), *tmp_path.glob("*.py")):
        file.unlink()
    (again,) = experiments.model(moved / table["folder"][0], out=tmp_path / "again", report=False)["runs"]
    assert "Its metrics are identical." in again["notes"]


@pytest.mark.parametrize("written", ["set", "[set]", "'set/**/*.csv'", "[set/a.csv, 'set/deep*']"])
def test_a_folder_or_a_pattern_stands_for_its_traces(tmp_path, written):
    study = write_sweep(tmp_path, "")
    (tmp_path / "set" / "deep").mkdir(parents=True)
    for name in ("a.csv", "deep/b[1].csv", "README.md", ".DS_Store"):
        (tmp_path / "set" / name).write_text((tmp_path / "slow.csv").read_text())
    study.write_text(study.read_text().replace("[]", written))
    assert [cell.point["viewers.trace"] for cell in load_sweep(study)[1][::2]] == ["set/a.csv", "set/deep/b[1].csv"]


def test_a_parameter_is_varied_for_the_policy_that_takes_it_and_emulations_are_repeated(tmp_path):
    study = write_sweep(tmp_path, "slow.csv")
    study.write_text(study.read_text() + "  live.adaptation.safety: [0.5, 0.8]\nengine: emulation\nrepeats: 2\n")
    cells = load_sweep(study)[1]
    assert [(cell.policy, cell.repeat) for cell in cells[:4]] == [
        (p, n) for n in (1, 2) for p in ("throughput", "bola")
    ]
    policies = {cell.scenario.live.adaptation for cell in cells}
    assert policies == {"throughput(safety=0.5)", "throughput(safety=0.8)", "bola"}
    assert len({Packer([]).pack(cell.scenario, "emulation", cell.repeat, tmp_path).key for cell in cells}) == 6


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("fast.csv", "gone.csv", r"viewers.trace=gone.csv: .* does not exist"),
        ("fast.csv", "broken.csv", r"broken.csv: line 2"),
        ("fast.csv", "'*.log'", r"there is no file in \*.log"),
        ("[bitrate_kbps]", "[bitrate]", "Did you mean 'bitrate_kbps'"),
        ("metrics:", "repeats: 2\nmetrics:", "the model gives the same result every time"),
        ("metrics:", "expect: stalls < 1\nmetrics:", "unknown metric 'stalls'"),
        ("bola", "bolla", "Did you mean 'bola'"),
        ("grid", "gird", "line 6, gird: unknown key"),
        ("duration", "seed", "Use `seeds:`"),
    ],
)
def test_a_slip_in_any_cell_is_refused_before_the_first_runs(tmp_path, old, new, message):
    study = write_sweep(tmp_path, "slow.csv, fast.csv")
    study.write_text(study.read_text().replace(old, new))
    with pytest.raises(experiments.InputError, match=message if "broken" in new else r"study\.yaml: .*" + message):
        load_sweep(study)


def test_comparisons_pair_by_seed_and_leave_out_invalid_runs():
    values = {"a": [10, 20, 30, 40], "b": [11, 23, 32, 999]}
    rows = [
        {
            "policy": policy,
            "seed": seed,
            "status": "complete",
            "verdict": "invalid" if value == 999 else "ok",
            "stall_s": value,
        }
        for policy in values
        for seed, value in enumerate(values[policy])
    ]
    (row,) = paired_differences(rows, [], ["stall_s"])
    assert (row["pairs"], row["baseline_mean"], row["difference"]) == (3, 20, 2)
    assert row["ci95_high"] == pytest.approx(2 + 4.3027 / 3**0.5, abs=1e-3)


@pytest.fixture
def start(tmp_path):
    started = []

    def call(program, *arguments, **options):
        started.append(subprocess.Popen([Path(sys.executable).with_name(program), *arguments], cwd=tmp_path, **options))
        return started[-1]

    yield call
    for process in started:
        process.kill()
        process.wait()


def test_a_cluster_that_loses_a_worker_gives_each_cell_exactly_once(tmp_path, start):
    contact = tmp_path / "scheduler.json"
    local = "--host", "127.0.0.1", "--scheduler-file", contact, "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    start("dask", "scheduler", "--port", "0", *local)
    workers = {}
    for name in ("doomed", "survivor"):
        environment = {**os.environ, "XDG_CACHE_HOME": str(tmp_path / name)}
        workers[name] = start(
            "dask", "worker", "--name", name, "--nthreads", "1", "--no-nanny", *local, env=environment
        )
    with Client(scheduler_file=str(contact), timeout="120s") as client:
        client.wait_for_workers(2, timeout=120)
        addresses = {each["name"]: address for address, each in client.scheduler_info()["workers"].items()}
        study = write_sweep(tmp_path, "slow.csv, fast.csv")
        sweep = start(
            "minicast", "sweep", study, "--scheduler", client.scheduler.address, "--json", stdout=subprocess.PIPE
        )
        while not any(key.startswith("cell-") for key in client.processing()[addresses["doomed"]]):
            assert sweep.poll() is None
            time.sleep(0.02)
        workers["doomed"].send_signal(signal.SIGKILL)
        # The workers must have had their inputs through Dask.
        for trace in tmp_path.glob("*.csv"):
            trace.unlink()
        cells = json.loads(sweep.communicate(timeout=200)[0])["cells"]
    assert sweep.returncode == 0
    assert [(cell["viewers.trace"], cell["policy"], cell["status"]) for cell in cells] == [
        (trace, policy, "complete") for trace in ("slow.csv", "fast.csv") for policy in ("throughput", "bola")
    ]
    assert len(list((tmp_path / "results" / "study" / "cells").iterdir())) == 4
