"""docs/first-experiment.md, followed as written."""

import csv
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

PAGE = (Path(__file__).resolve().parents[1] / "docs" / "first-experiment.md").read_text()
BLOCKS = re.findall(r"```(\w+)\n(.*?)```", PAGE, re.DOTALL)


def type_in(commands, folder):
    """As in an activated environment. The test is root already, and the machine may have no sudo."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    script = ["bash", "-ec", 'sudo() { "$@"; }\n' + commands]
    done = subprocess.run(script, cwd=folder, env={**os.environ, "PATH": path}, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def apply_diff(diff, file):
    text = file.read_text()
    for old, new in re.findall(r"(?m)^-(.*)\n\+(.*)$", diff):
        text, count = re.subn(f"(?m)^{re.escape(old)}", new, text)
        assert count == 1, old
    file.write_text(text)


def rows(table):
    return [line.split() for line in table.splitlines()]


def roughly(line):
    """The model's segments have the sizes that this machine's encoder gives them."""
    return [pytest.approx(cell, rel=0.15, abs=0.6) if isinstance(cell, float) else cell for cell in cells(line)]


def cells(line):
    return [float(cell) if re.fullmatch(r"[\d.]+", cell) else cell for cell in re.split(r"[\s,]+", line.strip())]


def read_csv(file):
    return list(csv.DictReader(file.read_text().splitlines()))


@pytest.mark.emulation
def test_each_step_shows_what_the_page_says(tmp_path):
    printed = []
    for language, block in BLOCKS:
        if language == "sh":
            printed.append(type_in(block, tmp_path))
        elif language == "diff":
            apply_diff(block, tmp_path / "live.yaml")
        else:
            shown = list(map(cells, printed[-1].splitlines()))
            assert [line for line in block.splitlines() if roughly(line) not in shown] == [], printed[-1]

    (table,) = (each for each in printed if "live (emulation)" in each)
    (run,) = json.loads((tmp_path / "measured" / "summary.json").read_text())["runs"]
    assert ["Fidelity", run["fidelity"]["verdict"]] in rows(table)
    assert ["Viewers", "without", "picture", "0"] in rows(table)
    assert run["metrics"]["frames_decoded"] > 0
    assert f"Median latency (ms) {run['metrics']['latency_p50_ms']:,.0f}".split() in rows(table)
    assert (tmp_path / "measured" / "report.html").exists()
    played = read_csv(tmp_path / "measured" / "tables" / "played.csv")
    assert {row["viewer"] for row in played} == {"viewer1", "viewer2", "viewer3", "viewer4"}
