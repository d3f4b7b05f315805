"""The wording and the reach of the note on keys without effect."""

import json

import pytest

from minicast.experiments.plan.planning import make_plan
from minicast.experiments.scenario.load import dump_scenario, load_scenario, parse_setting
from minicast.experiments.scenario.unused import NO_EFFECT


def load(source, *settings):
    return load_scenario(source, [parse_setting(each) for each in ("duration=4s", *settings)])


def named(scenario):
    return [note.removeprefix(f"{NO_EFFECT}: ") for note in make_plan(scenario).notes if note.startswith(NO_EFFECT)]


def test_the_note_reaches_the_terminal_the_summary_and_the_report(minicast, tmp_path):
    done = minicast("model", "brokerage", "--duration", "4s", "--set", "viewers.decode=3", "--out", tmp_path / "out")
    (run,) = json.loads((tmp_path / "out" / "summary.json").read_text())["runs"]
    for text in (done.stdout + done.stderr, " ".join(run["notes"]), (tmp_path / "out" / "report.html").read_text()):
        assert "viewers.decode (the model measures the latency of all viewers)" in " ".join(text.split())


def test_a_stored_scenario_is_told_only_of_what_is_not_a_default(tmp_path):
    scenario = load("live", "viewers.count=0", "viewers.loss=1%")
    (tmp_path / "stored.yaml").write_text(dump_scenario(scenario))
    assert named(load(tmp_path / "stored.yaml")) == named(scenario) == ["viewers.loss (there are no viewers)."]


@pytest.mark.parametrize(
    ("setting", "expected"),
    [
        ("network.links.0.burst=4", ["network.links.0.burst (there is no loss)."]),
        ("network.links.0={between: [a, s1], burst: 4, up: {loss: 1%}}", []),
        (
            "network.links.0={between: [a, s1], delay: 1ms, up: {delay: 2ms}, down: {delay: 3ms}}",
            ["network.links.0.delay (`down` and `up` both replace it)."],
        ),
        ("events=[{at: 4s, host: a, state: down}]", ["events.0 (the run ends before then)."]),
        (f"events=[{'{at: 9s, host: a, state: down},' * 5}]", ["events.* (the run ends before then)."]),
    ],
)
def test_keys_that_others_leave_without_effect(setting, expected):
    assert named(load("two-hosts", setting)) == expected


def test_a_shared_key_is_used_if_any_stage_or_any_arriving_viewer_uses_it():
    unwatched = ("relay.watch=false", "relay.faults=[]", "viewers={loss: 1%}")
    assert named(load("relay", *unwatched)) == ["viewers.loss (nobody watches at the relay's origin)."]
    assert not named(load("relay", *unwatched, "live={}"))
    assert not named(load("relay", *unwatched, "events=[{at: 1s, viewers: 1}]"))


@pytest.mark.parametrize("audio", ["true", "aac", "opus"])
def test_an_optional_section_is_named_even_with_its_keys_at_their_defaults(audio):
    notes = make_plan(load("live", f"video.audio={audio}"), "model").notes
    assert f"{NO_EFFECT}: video.audio (the model has no sound)." in notes
