"""Each system against the trouble that it answers."""

import pytest

from minicast.experiments.demo import side_by_side as running
from minicast.experiments.demo.trial import TRIAL, Figure
from minicast.experiments.scenario.stage import load_stage


@pytest.mark.slow
@pytest.mark.parametrize("system", ["relay", "edge", "multicast", "brokerage", "crowd360"])
def test_the_model_shows_the_promised_gain(system, modelled):
    trial = TRIAL.of(load_stage(system))
    without, with_it = (modelled(str(file), *settings, "duration=12s") for file, settings in trial.sides())
    values = trial.result(without, with_it)["gain"]["values"]
    assert values["with"] > 1.3 * values["without"]


@pytest.mark.parametrize(("before", "after", "rose"), [(1, 2, True), (2, 1, False), (1, 1.01, False), (None, 1, None)])
def test_only_a_rise_that_shows_is_called_one(before, after, rose):
    assert Figure("Some", lambda value: value, "{:.0f}".format).compare(before, after)["rose"] is rose


@pytest.mark.slow
@pytest.mark.emulation
def test_two_testbeds_start_together_and_are_told_as_one(monkeypatch):
    monkeypatch.setattr(running, "FIRST_RESULT_S", 6.0)
    seen = set()
    with running.side_by_side(TRIAL.of(load_stage("brokerage")), [], None) as pair:
        while not (pair.result or pair.has_ended):
            pair.wait(0 if pair.has_begun else 0.05)
            if pair.has_begun:
                seen |= {agent for agent, _ in pair.pictures(0.05)}
                if pair.sides[1].is_due():
                    _, moment = pair.tell()
        assert pair.sides[0].now_s() == pytest.approx(pair.sides[1].now_s(), abs=0.5)
    labels = [moment["viewers"][name]["label"] for name in moment["screens"][1:]]
    assert labels == ["Without borrowing", "With borrowing"]
    assert seen == set(moment["screens"])
    assert pair.result["cost"]["values"]["without"] == 0 < pair.result["cost"]["values"]["with"]
    assert pair.result["gain"]["rose"]
