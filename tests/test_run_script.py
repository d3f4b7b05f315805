"""./run, with stand-ins for apt, pip and the service managers that only note what they were asked."""

import pty
import shutil
import subprocess
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[1] / "run"
LINE = "topologies/testbed/line"
SETTINGS = ["setup.cfg", "setup.py", "requirements.lock", f"{LINE}/main.c"]
REAL = "awk bash cat cp date dirname env find grep mkdir mktemp readlink rm sha256sum stat tee touch"
INSTALLED = """
    caddy cc chromium chromium-headless-shell cppcheck ifconfig ip iperf3 mnexec modprobe npm ovs-vswitchd ping tcpdump
    c++ ns-3 varnishd"""
STAND_INS = {
    "sudo": '"$@"',
    "apt-get": """
        case $* in
        indextargets) [[ -e $TOOLS/no-lists ]] || echo Packages ;;
        *update) rm -f "$TOOLS/no-lists" ;;
        *install*chromium) [[ ! -e $TOOLS/offline ]] && cp "$TOOLS/ping" "$TOOLS/chromium" ;;
        *install*) cp "$TOOLS/ping" "$TOOLS/ffmpeg"; touch "$TOOLS/new" ;;
        esac""",
    "apt-cache": '[[ -e $TOOLS/no-lists ]] || echo "  Candidate: $(cat "$TOOLS/candidate")"',
    "dpkg-query": """
        if [[ $1 == -L ]]; then echo "/etc/init.d/$2"; exit; fi
        echo installed iperf-earlier
        if [[ -e $TOOLS/new ]]; then echo installed openvswitch-new; fi""",
    "invoke-rc.d": "",
    "update-rc.d": "",
    "python3": """
        case $* in
        *realpath*) echo "$0" ;;
        *"[:2] >"*) [[ ! -e $TOOLS/newer-python ]] ;;
        *compileall*) touch topologies/testbed/line/delay_line-0 ;;
        "-m venv"*) mkdir -p "$3/bin" "$3/lib/python/site-packages"; cp "$0" "$3/bin/python" ;;
        *--only-binary*) [[ ! -e $TOOLS/no-wheels ]] && cp "$TOOLS/minicast" .venv/bin ;;
        "-m pip"*" uv") ;;
        "-m pip"*) [[ ! -e $TOOLS/offline ]] && mkdir -p .venv/lib/python/site-packages/numpy &&
            cp "$TOOLS/minicast" .venv/bin ;;
        "-m pytest"*) printf '[%s]' "${@:3}"; exit 5 ;;
        esac""",
    "minicast": "pwd -P",
}


class Machine:
    def __init__(self, folder):
        self.tools, self.checkout, self.log = folder / "tools", folder / "my checkout", folder / "log"
        self.tools.mkdir()
        for subfolder in ("tests", LINE):
            (self.checkout / subfolder).mkdir(parents=True)
        for name in REAL.split():
            (self.tools / name).symlink_to(shutil.which(name))
        for name, body in (dict.fromkeys(INSTALLED.split(), "") | STAND_INS).items():
            self.add(name, body)
        for name in ("run", "pyproject.toml", "tests/find-browser", *SETTINGS):
            shutil.copy(SCRIPT.parent / name, self.checkout / name)
        # Whether this machine has ns-3 must not count.
        (self.checkout / "run").write_text(SCRIPT.read_text().replace("/usr/include/ns3/lte-helper.h", "ns-3"))

    def add(self, name, body=""):
        (self.tools / name).write_text(f'#!/bin/bash\necho "${{0##*/}} $*" >>"$LOG"\n{body}\n')
        (self.tools / name).chmod(0o755)

    def without_browser(self, candidate):
        """`candidate` is the version of chromium that apt offers."""
        (self.tools / "chromium").unlink()
        (self.tools / "candidate").write_text(candidate)
        self.add("ffmpeg")

    def run(self, *arguments, status=0, terminal=None, **settings):
        """Returns what was asked of the stand-ins."""
        self.log.write_text("")
        environment = {"PATH": self.tools, "TOOLS": self.tools, "LOG": self.log, **settings}
        command = [self.checkout / "run", *arguments]
        streams = {"stdin": terminal, "stdout": terminal or subprocess.PIPE, "stderr": subprocess.PIPE}
        self.done = subprocess.run(command, **streams, text=True, env=environment, cwd=self.tools)
        assert self.done.returncode == status, self.done.stderr
        return self.log.read_text()


@pytest.fixture
def machine(tmp_path):
    return Machine(tmp_path)


def test_only_what_is_missing_is_installed_and_only_once(machine):
    first = machine.run("setup")
    assert "install --no-install-recommends ffmpeg\n" in first
    assert "--editable .[dev]" in first
    assert "install" not in machine.run("setup")
    assert "install" not in machine.run("demo")


def test_a_compiler_is_installed_and_a_missing_delay_line_is_built_again(machine):
    (machine.tools / "cc").unlink()
    assert "install --no-install-recommends gcc ffmpeg\n" in machine.run("demo")
    (machine.checkout / LINE / "delay_line-0").unlink()
    assert "--editable .\n" in machine.run("demo")


def test_only_newly_installed_daemons_are_switched_off(machine):
    asked = machine.run("setup")
    assert "invoke-rc.d openvswitch-new stop\nupdate-rc.d openvswitch-new disable" in asked
    assert "iperf-earlier" not in asked


def test_the_demo_needs_no_test_tools_and_runs_where_it_was_called(machine):
    asked = machine.run("demo", "--duration", "5s")
    assert "--editable .\n" in asked
    assert "minicast run live --duration 5s\n" in asked
    assert machine.done.stdout == f"{machine.tools.resolve()}\n"
    assert "--editable .[dev]" in machine.run("test", status=5)


def test_at_a_terminal_the_demo_is_the_live_page(machine):
    ours, theirs = pty.openpty()
    with open(ours), open(theirs) as terminal:
        assert "minicast demo --port 9000\n" in machine.run("demo", "--port", "9000", terminal=terminal)


@pytest.mark.parametrize(("options", "which"), [([], "not slow"), (["--slow"], "slow")])
def test_a_failure_among_the_parallel_tests_keeps_no_other_from_running(machine, options, which):
    machine.run("test", *options, status=5)
    assert machine.done.stdout.endswith(f"[-m][{which} and not real_time][-m][{which} and real_time]")


def test_arguments_reach_pytest_and_its_status_returns(machine):
    machine.run("test", "-k", "one or two", "", status=5)
    assert machine.done.stdout == "[-k][one or two][]"


@pytest.mark.parametrize("name", SETTINGS)
def test_changed_settings_are_installed_into_the_same_environment(machine, name):
    machine.run("setup")
    with (machine.checkout / name).open("a") as settings:
        settings.write("# changed\n")
    asked = machine.run("demo")
    assert "--editable .[dev]" in asked
    assert "-m venv" not in asked


@pytest.mark.parametrize("lost", [None, "bin/python", "lib/python/site-packages/numpy"])
def test_a_moved_or_damaged_environment_is_made_anew(machine, lost):
    machine.run("setup")
    if lost:
        (machine.checkout / ".venv" / lost).rename(machine.checkout / "lost")
    else:
        machine.checkout = machine.checkout.rename(machine.checkout.with_name("elsewhere"))
    assert "-m venv" in machine.run("setup")


def test_a_failed_installation_is_tried_again(machine):
    (machine.tools / "offline").touch()
    machine.run("setup", status=2)
    (machine.tools / "offline").unlink()
    assert "pip install" in machine.run("setup")


def pip_calls(asked):
    return [line for line in asked.splitlines() if "pip install" in line]


def test_nothing_is_fetched_past_the_lock(machine):
    builder, checkout = pip_calls(machine.run("demo"))
    assert builder.endswith("--constraint requirements.lock setuptools")
    assert checkout.endswith("--constraint requirements.lock --no-build-isolation --editable .")


def test_a_tested_python_never_leaves_the_lock(machine):
    (machine.tools / "offline").touch()
    (only,) = pip_calls(machine.run("demo", status=2))
    assert "--constraint" in only


@pytest.mark.parametrize("has_wheels", [True, False])
def test_a_newer_python_leaves_the_lock_only_if_it_must(machine, has_wheels):
    (machine.tools / "newer-python").touch()
    if not has_wheels:
        (machine.tools / "no-wheels").touch()
    assert ("--constraint" in pip_calls(machine.run("demo"))[-1]) == has_wheels
    assert "this one is newer" in machine.done.stderr
    assert ("the newest releases are taken" in machine.done.stderr) != has_wheels


def test_the_environment_is_made_by_the_first_python3_on_the_path(machine):
    machine.add("python3.13", STAND_INS["python3"])
    assert "python3 -m venv .venv" in machine.run("demo")


def test_the_lock_is_refreshed_without_installing_from_it(machine):
    assert " --upgrade " in machine.run("lock")
    asked = machine.run("lock", "av", "numpy")
    assert " --upgrade-package=av --upgrade-package=numpy " in asked
    assert " --upgrade " not in asked
    assert not (machine.checkout / ".venv").exists()


@pytest.mark.parametrize("has_lists", [True, False])
def test_debians_chromium_is_installed_once(machine, has_lists):
    machine.without_browser("140.0.1-1~deb12u1")
    if not has_lists:
        (machine.tools / "no-lists").touch()
    assert "install --no-install-recommends chromium\n" in machine.run("setup")
    assert "skipped" not in machine.done.stderr
    assert "apt-" not in machine.run("setup")


@pytest.mark.parametrize("candidate", ["(none)", "2:1snap1-0ubuntu2"])
@pytest.mark.parametrize("stub", ["exit 1", "echo Chromium 140.0.1 snap"])
def test_without_a_real_chromium_the_other_tests_still_run(machine, candidate, stub):
    machine.without_browser(candidate)
    machine.add("chromium-browser", stub)
    for command, status in (("setup", 0), ("test", 5)):
        asked = machine.run(command, status=status)
        assert "apt-get -q" not in asked and "sudo env bash ./run --as-root install" not in asked
        assert "will be skipped" in machine.done.stderr and "MINICAST_BROWSER" in machine.done.stderr


def test_a_browser_that_fails_to_install_stops_nothing(machine):
    machine.run("setup")
    machine.without_browser("140.0.1-1")
    (machine.tools / "offline").touch()
    machine.run("setup")
    assert "will be skipped" in machine.done.stderr


@pytest.mark.parametrize(("name", "settings"), [("google-chrome", {}), ("my own", {"MINICAST_BROWSER": "my own"})])
def test_another_browser_will_do(machine, name, settings):
    machine.without_browser("140.0.1-1")
    machine.add(name)
    assert "apt-" not in machine.run("setup", **settings)
    assert "skipped" not in machine.done.stderr


@pytest.mark.parametrize("is_offered", [True, False])
def test_setup_installs_servers_and_players_where_it_can_and_the_demo_does_not(machine, is_offered):
    machine.add("ffmpeg")
    (machine.tools / "candidate").write_text("2.6.2-5" if is_offered else "(none)")
    for name in ("caddy", "chromium-headless-shell"):
        (machine.tools / name).unlink()
    assert not {"caddy", "minicast.agents.browser.bundles"} & set(machine.run("demo").split())
    asked = machine.run("setup")
    assert ("install --no-install-recommends caddy chromium-headless-shell\n" in asked) == is_offered
    assert ("could not install caddy" in machine.done.stderr) != is_offered
    assert "-m minicast.agents.browser.bundles" in asked


def test_a_wrong_browser_setting_is_refused(machine):
    machine.run("setup", status=2, MINICAST_BROWSER="absent")
    assert "MINICAST_BROWSER is 'absent'" in machine.done.stderr


def test_help_and_a_wrong_command_install_nothing(machine):
    assert machine.run() == ""
    assert "demo" in machine.done.stdout
    assert machine.run("dmeo", status=2) == ""
    assert "Choose from demo" in machine.done.stderr
