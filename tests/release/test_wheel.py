import json
import os
import stat
import subprocess
import sys
from zipfile import ZipFile

import pytest

PACKAGES = ("agents", "algorithms", "common", "controller", "experiments", "media", "topologies")


def test_the_wheel_holds_every_file_of_the_product_and_no_other(repository, wheel):
    files = [path for package in PACKAGES for path in (repository / package).rglob("*") if path.is_file()]
    with ZipFile(wheel) as archive:
        packed = {name for name in archive.namelist() if ".dist-info/" not in name}
        (program,) = [name for name in packed if "/line/delay_line-" in name]
        assert archive.getinfo(program).external_attr >> 16 & stat.S_IXUSR
    assert "-any" not in wheel.name
    assert packed - {program} == {f"minicast/{path.relative_to(repository)}" for path in files}


@pytest.mark.slow
def test_without_a_compiler_the_model_works_and_doctor_says_what_is_missing(repository, tmp_path):
    subprocess.run(["git", "clone", "-q", repository, tmp_path / "clone"], check=True)
    options = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--target", tmp_path / "site"]
    install = [sys.executable, "-m", "pip", "install", *options, tmp_path / "clone"]
    subprocess.run(install, check=True, env={**os.environ, "CC": "no-such-compiler"})

    def minicast(*arguments):
        command = [sys.executable, "-P", "-c", "from minicast.experiments.cli.main import main; main()", *arguments]
        environment = {**os.environ, "PYTHONPATH": str(tmp_path / "site")}
        return subprocess.run(command, env=environment, cwd=tmp_path, capture_output=True, text=True)

    assert minicast("model", "live", "--duration", "5s", "--no-report").returncode == 0
    (check,) = [
        each for each in json.loads(minicast("doctor", "--json").stdout)["checks"] if each["name"] == "delay line"
    ]
    assert check["status"] != "ok" and "C compiler" in check["fix"]
    if os.geteuid() == 0:
        refused = minicast("run", "two-hosts", "--set", "network.backend=userspace")
        assert refused.returncode == 2 and "has not been compiled" in refused.stderr
