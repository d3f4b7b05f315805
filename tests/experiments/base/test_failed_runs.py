"""One run that fails, or a disk that fills, costs no more than it must and says why."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from minicast import experiments
from minicast.experiments.results.ablation import ablation_of
from minicast.experiments.results.run import Run
from minicast.experiments.runner import experiment
from minicast.experiments.runner.variants import ablated, load_variants

SHORT = {"duration": "8s", "report": False}


@pytest.fixture
def failing(tmp_path):
    (tmp_path / "mine.py").write_text(
        "class Mine:\n  def choose(self, snapshot, now_s):\n    if now_s > 2: raise ValueError('boom')\n    return 0\n"
    )
    return f"{tmp_path / 'mine.py'}:Mine"


@pytest.mark.parametrize("order", ["bola,{}", "{},bola"])
def test_the_other_policy_keeps_its_figures_with_every_seed(minicast, tmp_path, failing, order):
    alone = experiments.model("live", policy="bola", seed=[1, 2], out=tmp_path / "alone", **SHORT)["runs"]
    options = ["--policy", order.format(failing), "--seed", "1,2", "--duration", "8s", "--no-report", "--json"]
    done = minicast("model", "live", *options, "--out", tmp_path / "both", status=2)
    assert re.search(r"minicast: .*mine\.py: line 3: .* raised ValueError: boom", done.stderr)
    runs = json.loads(done.stdout)["runs"]
    kept, failed = ([run for run in runs if (run["policy"] == "bola") == wanted] for wanted in (True, False))
    assert [(run["metrics"], run["fidelity"]) for run in kept] == [(run["metrics"], run["fidelity"]) for run in alone]
    assert [(run["status"], run["fidelity"]["verdict"], run["metrics"]) for run in failed] == [
        ("failed", "invalid", {})
    ] * 2
    assert all("ValueError: boom" in run["error"] for run in failed)


@pytest.mark.parametrize("step", ["make_plan", "evaluate"])
@pytest.mark.parametrize("error", [ExceptionGroup("tasks", [KeyError("boom")]), GeneratorExit("boom")], ids=repr)
def test_any_exception_at_any_step_fails_one_run_alone(tmp_path, monkeypatch, step, error):
    real, errors = getattr(experiment, step), [error]

    def fail_once(*arguments):
        if errors:
            raise errors.pop()
        return real(*arguments)

    monkeypatch.setattr(experiment, step, fail_once)
    failed, kept = experiments.model("live", seed=[1, 2], out=tmp_path / "out", **SHORT)["runs"]
    assert (failed["status"], failed["fidelity"]["verdict"]) == ("failed", "invalid")
    assert failed["error"] in ("KeyError: 'boom'", "GeneratorExit: boom")
    assert (kept["status"], kept["fidelity"]["verdict"]) == ("complete", "ok")
    assert kept["metrics"]["bitrate_kbps"] > 0


def test_a_report_is_rebuilt_with_the_failed_run_in_it(tmp_path, failing):
    summary = experiments.model("live", policy=[failing, "bola"], out=tmp_path / "out", **SHORT)
    assert experiments.report(tmp_path / "out") == summary
    page = (tmp_path / "out" / "report.html").read_text()
    assert "ValueError: boom" in page
    assert "Traceback" not in page


def test_no_other_run_passes_for_a_whole_chain_that_failed(tmp_path):
    network = {"hosts": [], "links": []}
    runs = [
        Run(tmp_path, each.scenario, each.policy, "emulation", "complete", 1.0, network)
        for each in ablated(load_variants("end-to-end"))
    ]
    runs[1].status = "failed"
    assert list(ablation_of(runs).changes) == ["edge", "multicast", "brokerage", "crowd360"]
    runs[0].status = "failed"
    assert ablation_of(runs) is None


@pytest.mark.emulation
@pytest.mark.parametrize(
    ("size", "commands"),
    [
        ("24k", "minicast model live --no-report --out disk/out"),
        ("4m", "minicast model live --no-report --out disk/out; cat /dev/zero > disk/rest; minicast report disk/out"),
        ("64k", "XDG_CACHE_HOME=disk minicast run live --duration 3s"),
    ],
    ids=["events", "report", "video cache"],
)
def test_a_full_disk_is_named(tmp_path, size, commands):
    (tmp_path / "disk").mkdir()
    script = f"PATH={Path(sys.executable).parent}:$PATH; mount -t tmpfs -o size={size} small disk || exit 9; {commands}"
    done = subprocess.run(["unshare", "--mount", "sh", "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode in (1, 2)
    assert re.match(rf"minicast: {tmp_path}/disk/\S+: .*No space left on device", done.stderr.splitlines()[-1])
    assert "Traceback" not in done.stderr
