"""The command works with whatever is installed. `.ci/newest` and lower_bounds.py run this in their environments."""

import json
import sys
from pathlib import Path

import pytest
from typer.main import get_command

from minicast.experiments.cli.main import app


def test_every_command_has_its_help(minicast):
    for name in get_command(app).commands:
        done = minicast(name, "--help")
        assert f"Usage: minicast {name}" in done.stdout
        assert done.stderr == ""


@pytest.mark.emulation
def test_live_runs(check_live):
    check_live(Path(sys.executable).parent)


def test_the_model_runs(minicast, tmp_path):
    """Its event loop stands in for asyncio's, under aiohttp."""
    done = minicast("model", "end-to-end", "--duration", "8s", "--json", "--no-report", "--out", tmp_path / "out")
    assert json.loads(done.stdout)["runs"][0]["metrics"]["viewers_without_picture"] == 0
    assert "Traceback" not in done.stderr and "Warning" not in done.stderr
