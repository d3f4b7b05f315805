"""Repeating a results folder elsewhere, comparing folders, and expectations."""

import hashlib
import json
import shutil
from pathlib import Path

import pytest

from minicast import experiments
from minicast.experiments.results import inputs
from minicast.experiments.results.expectations import outcomes_of
from minicast.experiments.runner.variants import load_variants
from minicast.media.source.clip import open_clip

NODE = 'node [ id {0} label "n{0}" Longitude {0} Latitude 50 ] '
FILES = {
    "drive.csv": "time_s,rate_kbps\n0,3000\n4,500\n9,900\n",
    "net.gml": f"graph [ {NODE.format(0)} {NODE.format(1)} edge [ source 0 target 1 ] ]",
    "mine.py": "import helper\nclass Mine:\n    def __init__(self, step=1): self.step = step\n"
    "    def choose(self, snapshot, now_s): return int(now_s / self.step) % helper.RUNGS\n",
    "helper.py": "from pathlib import Path\nRUNGS = int(Path(__file__).with_name('rungs.txt').read_text())\n",
    "rungs.txt": "2",
    "probe.sh": "true",
    "unrelated.txt": "private",
    "study.yaml": "duration: 8s\nnetwork: {topology: net.gml}\nviewers: {count: 2, trace: drive.csv}\n"
    "video: {ladder: [{rate: 100kbit, height: 90}, {rate: 400kbit, height: 90}]}\n"
    "commands: [{host: viewer1, run: sh probe.sh}]\nlive: {adaptation: 'mine.py:Mine(step=2)'}\n",
}
SMALL = {"duration": "8s", "viewers.count": 1, "video.ladder": [{"rate": "100kbit", "height": 90}]}


@pytest.fixture
def home(tmp_path):
    (tmp_path / "home").mkdir()
    for name, text in FILES.items():
        (tmp_path / "home" / name).write_text(text)
    return tmp_path / "home"


def test_a_moved_folder_without_its_inputs_gives_identical_metrics(home, tmp_path):
    first = experiments.model(home / "study.yaml", seed=[1, 2], out=home / "out", report=False)
    moved = (home / "out").rename(tmp_path / "moved")
    shutil.rmtree(home)
    assert {each.name for each in (moved / "inputs").glob("*/*")} == FILES.keys() - {"unrelated.txt", "study.yaml"}
    again = experiments.model(moved, out=tmp_path / "again", report=False)
    for old, new in zip(first["runs"], again["runs"], strict=True):
        assert (new["metrics"], new["policy"], new["seed"]) == (old["metrics"], old["policy"], old["seed"])
        assert "What differs: nothing" in new["notes"][-2] and old["metrics"]["switches"]
    (comparison,) = experiments.compare(moved, tmp_path / "again")["comparisons"]
    assert comparison["settings"] == comparison["versions"] == comparison["metrics"] == {}

    record = moved / first["runs"][0]["path"] / "run.json"
    record.write_text(record.read_text().replace('"numpy": "', '"numpy": "0.'))
    next((moved / "inputs").glob("*/drive.csv")).write_text("time_s,rate_kbps\n0,200\n9,200\n")
    (changed,) = experiments.model(record.parent, out=tmp_path / "changed", report=False)["runs"]
    assert "viewers.trace.file was drive.csv (sha256" in changed["notes"][-2]
    assert "versions.numpy was 0." in changed["notes"][-2] and "metrics differ" in changed["notes"][-1]


def test_a_clip_that_is_too_large_is_known_by_its_hash(tmp_path, monkeypatch):
    monkeypatch.setattr(inputs, "_LARGEST_CLIP_BYTES", 1000)
    clip = Path(shutil.copy(open_clip(None).path, tmp_path / "clip.mp4"))
    digest = hashlib.sha256(clip.read_bytes()).hexdigest()
    experiments.model("live", settings=SMALL | {"video.source": clip}, out=tmp_path / "out", report=False)
    assert not list((tmp_path / "out").rglob("*.mp4"))
    elsewhere = clip.rename(tmp_path / "elsewhere.mp4")
    with pytest.raises(experiments.InputError, match=f"SHA-256 {digest}.*--set video.source=FILE"):
        load_variants(tmp_path / "out")
    assert load_variants(tmp_path / "out", [f"video.source={elsewhere}"])[0].scenario.video.source == elsewhere


def test_compare_tells_a_real_change_from_the_noise_between_seeds(minicast, tmp_path):
    for name, delay in (("near", "20ms"), ("far", "200ms")):
        settings = SMALL | {"viewers.delay": delay}
        experiments.model("live", settings=settings, seed=[1, 2, 3], out=tmp_path / name, report=False)
    experiments.model("live", settings=SMALL, seed=[4, 5, 6], out=tmp_path / "other", report=False)
    done = minicast("compare", *(tmp_path / each for each in ("near", "far", "other")), "--json")
    (found,) = json.loads(done.stdout)["comparisons"]
    assert found["settings"] == {"viewers.delay": ["20ms", "200ms", "20ms"]}
    assert found["metrics"]["latency_p50_ms"]["exceeds_noise"] == [None, True, False]
    assert "noise is unknown" in minicast("compare", tmp_path / "near/bola-seed1", tmp_path / "far/bola-seed1").stdout


def test_an_expectation_that_fails_gives_status_3(minicast, home, tmp_path):
    options = "--set", "expect=[played_pct > 10]", "--expect", "viewer.stall_s<=60"
    minicast("model", home / "study.yaml", *options, "--no-report", "--out", tmp_path / "met")
    done = minicast("model", tmp_path / "met", "--expect", "av_offset_ms < 1", "--out", tmp_path / "unmet", status=3)
    line = "Not met: av_offset_ms < 1 (it was not measured)"
    assert line in done.stdout and line.replace("<", "&lt;") in (tmp_path / "unmet" / "report.html").read_text()
    (run,) = json.loads((tmp_path / "unmet" / "summary.json").read_text())["runs"]
    assert [each["met"] for each in run["expectations"]] == [True, True, False]


@pytest.mark.parametrize(("verdict", "met"), [("ok", True), ("degraded", False), ("invalid", False)])
def test_only_a_run_that_is_ok_meets_anything(verdict, met):
    assert [each["met"] for each in outcomes_of(["a.js.qoe >= -1"], {}, {"a.js": {"qoe": -1}}, verdict)] == [met]


@pytest.mark.parametrize(
    ("text", "words"),
    [("stall_s < 1s", "a plain number"), ("stall < 1", "Did you mean"), ("web.qoe > 1", "unknown group")],
)
def test_a_wrong_expectation_is_refused_before_the_run(text, words):
    with pytest.raises(experiments.InputError, match=words):
        load_variants("live", expect=[text])
