"""Installs minicast as a user would, and runs it far from the checkout: `./run test tests/release/installs.py`.

pytest takes this file only when given its name, since each install fetches every dependency anew.
"""

import json
import os
import subprocess
import sys

import pytest

pytestmark = [pytest.mark.emulation, pytest.mark.timeout(1200)]


@pytest.fixture(params=["wheel", "git-url"])
def requirement(request, repository, wheel):
    return wheel if request.param == "wheel" else f"git+{repository.as_uri()}"


def test_a_new_install_runs_live(requirement, tmp_path):
    environment = {**os.environ, "XDG_CACHE_HOME": str(tmp_path / "cache"), "PYTHONPATH": ""}

    def call(*command):
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)

    call(sys.executable, "-m", "venv", "venv")
    call("venv/bin/pip", "install", "--quiet", requirement)
    (run,) = json.loads(call("venv/bin/minicast", "run", "live", "--duration", "15s", "--json", "--out", "out"))["runs"]
    print(f"{run['fidelity']['verdict']}, with a median latency of {run['metrics']['latency_p50_ms']} ms")
    assert run["status"] == "complete"
    assert run["metrics"]["frames_decoded"] > 200
    assert "Median latency" in (tmp_path / "out" / "report.html").read_text()
    assert call("venv/bin/python", "-c", "import minicast.media as m; print(m.__file__)").startswith(str(tmp_path))
