import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from minicast.experiments.doctor import checkup, kernel, programs, video
from minicast.topologies.testbed import machine


def examined():
    result = checkup.examine()
    return result, {check.name: check for check in result.checks}


@pytest.mark.emulation
def test_doctor_names_the_back_end_that_a_run_would_get(minicast):
    result = json.loads(minicast("doctor", "--json").stdout)
    assert result["can_emulate"]
    assert result["backend"] == machine.choose_backend().describe()
    assert all(check["fix"] for check in result["checks"] if check["status"] == "limited")
    statuses = {check["name"]: check["status"] for check in result["checks"]}
    assert {statuses[name] for name in ("trial run", "encoders", "priorities", "open files")} == {"ok"}


@pytest.mark.emulation
def test_a_program_that_is_there_but_does_not_work_blocks(minicast, tmp_path):
    (tmp_path / "ovsdb-server").write_text("#!/bin/sh\necho broken library >&2; exit 1\n")
    (tmp_path / "ovsdb-server").chmod(0o755)
    shown = minicast("doctor", "--json", status=2, env={**os.environ, "PATH": f"{tmp_path}:{os.environ['PATH']}"})
    last = json.loads(shown.stdout)["checks"][-1]
    assert (last["name"], last["status"]) == ("trial run", "blocked")
    assert "broken library" in last["found"]


def test_missing_and_broken_programs_limit_and_name_the_fix(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("MINICAST_BROWSER", "false")
    monkeypatch.setattr(programs, "find_program", lambda _: None)
    checks = [programs.browser(), programs.players(), programs.cache(), programs.front()]
    assert all(check.status == "limited" and "./run setup" in check.fix for check in checks)
    assert "does not start" in checks[0].found


def test_a_library_whose_interface_has_changed_is_found_out(monkeypatch):
    def changed(*_, **__):
        raise TypeError("open() got an unexpected keyword argument")

    monkeypatch.setattr("av.open", changed)
    check = video.encoders()
    assert check.status == "limited"
    assert "unexpected keyword" in check.found


@pytest.mark.emulation
def test_root_without_privileges_is_told_how_to_start_its_container():
    command = ["setpriv", "--bounding-set=-sys_admin", Path(sys.executable).with_name("minicast"), "doctor"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 2
    assert "namespaces: In a container, start it with --privileged" in done.stdout


def test_without_root_it_says_so_and_still_examines_the_rest(monkeypatch):
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    result, checks = examined()
    assert not result.can_emulate
    assert result.backend is None
    assert "sudo" in checks["root"].fix
    assert (checks["back end"].status, checks["ffmpeg"].status) == ("unknown", "ok")


def test_missing_programs_are_named_with_their_packages(monkeypatch, tmp_path):
    monkeypatch.setattr(machine, "search_path", lambda: str(tmp_path))
    monkeypatch.setenv("PATH", str(tmp_path))
    result, checks = examined()
    assert not result.can_emulate
    assert "mnexec" in checks["programs"].found
    assert "mininet" in checks["programs"].fix
    assert checks["ffmpeg"].status == "limited"


@pytest.mark.parametrize(("datapath", "status"), [("kernel", "limited"), ("userspace", "blocked")])
def test_only_the_userspace_switch_needs_tun(monkeypatch, tmp_path, datapath, status):
    monkeypatch.setattr(machine, "TUN_DEVICE", tmp_path / "tun")
    assert kernel.tun(machine.Backend("delay line", datapath)).status == status


@pytest.mark.parametrize(
    ("release", "status"), [("4.4.0-19041-Microsoft", "blocked"), ("6.6.87.2-microsoft-standard-WSL2", "ok")]
)
def test_the_two_kinds_of_wsl_are_told_apart(monkeypatch, release, status):
    monkeypatch.setattr(kernel.platform, "release", lambda: release)
    system = kernel.system()
    assert system.status == status
    assert "WSL" in system.found
