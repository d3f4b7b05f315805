"""The worked example of docs/adding-a-system.md, built in a copy of the source and run."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

CHECKOUT = Path(__file__).parents[1]
FILES = dict(
    re.findall(r"^`(\S+)`:\n\n```\w+\n(.*?)```", (CHECKOUT / "docs/adding-a-system.md").read_text(), re.M | re.S)
)


@pytest.fixture
def minicast(tmp_path):
    source = tmp_path / "source" / "minicast"
    for marker in CHECKOUT.glob("*/py.typed"):
        shutil.copytree(marker.parent, source / marker.parent.name)
    for name, text in FILES.items():
        (source / name).parent.mkdir(exist_ok=True)
        (source / name).write_text(text)
    stages = source / "experiments/scenario/stage.py"
    stages.write_text(stages.read_text().replace('    "live",\n', '    "mirror",\n    "live",\n'))

    def call(*arguments):
        command = [Path(sys.executable).with_name("minicast"), *arguments]
        environment = {**os.environ, "PYTHONPATH": str(source.parent)}
        return subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, env=environment)

    return call


def test_it_lies_in_one_folder():
    assert len(FILES) == 8
    assert all(name.startswith("experiments/systems/mirror/") for name in FILES)


def test_the_model_runs_it_without_further_work(minicast):
    done = minicast("model", "mirror", "--no-report", "--json")
    assert done.returncode == 0, done.stderr
    metrics = json.loads(done.stdout)["runs"][0]["metrics"]
    assert (metrics["mirror_uses"], metrics["viewers_without_picture"]) == (3, 0)


@pytest.mark.emulation
def test_its_viewers_play_through_it(minicast):
    done = minicast("run", "mirror", "--no-report", "--json")
    assert done.returncode == 0, done.stderr
    metrics = json.loads(done.stdout)["runs"][0]["metrics"]
    assert metrics["mirror_uses"] == pytest.approx(3, abs=0.5)
    assert (metrics["viewers_without_picture"], metrics["waterfall_untraced_frames"]) == (0, 0)
    assert metrics["waterfall_distribution_ms"] > 40
