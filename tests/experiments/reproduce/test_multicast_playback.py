import math

import numpy as np
import pytest

from minicast.common.events.playback import StallEnded, StallStarted, ViewerLeft
from minicast.experiments.reproduce.claims import Conditions
from minicast.experiments.systems.multicast.paper import playback
from minicast.experiments.systems.multicast.paper.assumptions import MAIN, OF_RUNS, Setting
from minicast.experiments.systems.multicast.paper.stored_runs import (
    ROUNDED_DOWN,
    Playback,
    StoredRuns,
    stalled_by,
    watch,
)


def test_small_moves_are_not_turns():
    assert playback.turns(np.array([1, 2, 1.99, 3, 2, 2, 3])) == 2


def test_a_stall_ends_with_play_or_when_its_viewer_leaves():
    events = [StallStarted("a", "", t=8), StallEnded("a", "", t=12), StallStarted("b", "", t=25)]
    events += [ViewerLeft("b", "", t=27), ViewerLeft("a", "", t=28)]
    assert stalled_by(events, np.array([10.0, 20.0, 30.0])).tolist() == [2, 4, 6]


def test_a_saving_is_finite_unless_nobody_stalls():
    assert playback.saved_pct([7, 7], [10, 10]).mean == pytest.approx(30)
    assert playback.saved_pct([7, 7], [0, 0]).mean == -100
    assert math.isnan(playback.saved_pct([0, 0], [0, 0]).mean)


def test_results_like_the_papers_would_count_as_reproduced():
    curve = np.array([1.0, 3, 3, 3, 3, 2, 1, 2, 1, 2])
    results = {"h-dda": (1.39, 7), "havs": (1, 8), "bola": (1, 10), "shared-prices": (1, 0), ROUNDED_DOWN: (1, 0)}

    class Given(StoredRuns):
        def of(self, policy, setting=MAIN):
            rate, stalled = results[policy]
            rates = dict.fromkeys(("played", "requested", "demanded", "over time"), rate)
            return [Playback(rates, curve, np.full(10, stalled), 0)] * 2

    runs, conditions = Given([1, 2], 100), Conditions(quick=True)
    claims = playback.bitrate(runs, conditions).claims + playback.stalls(runs, conditions).claims
    assert [claim.model.mean for claim in claims] == pytest.approx([39, 39, 2, 1.4, 3, 12.5, 30])
    assert {claim.verdict for claim in claims} == {"reproduced"}


@pytest.mark.slow
def test_the_study_has_the_figures_that_the_model_reports(modelled):
    watched = watch("h-dda", Setting(fill=0.85 * 1454 / 1400), 1, 60)
    settings = "multicast.round=100ms", "multicast.headroom=0%", "viewers.buffer=20s", "multicast.rate_control=h-dda"
    run = modelled("multicast-paper", "multicast.delivery=stored", "duration=60s", *settings)
    assert watched.stalled_s[-1] == pytest.approx(run.metrics["stall_s"], abs=0.01)
    assert watched.stalled_s[-1] > 0
    assert watched.cached_pct == pytest.approx(run.metrics["cached_pct"], abs=0.01)


@pytest.mark.slow
def test_every_reading_changes_a_run():
    runs = StoredRuns([1], 40)

    def figures(setting):
        return [runs.of(policy, setting)[0].bitrate_mbps for policy in ("h-dda", "havs", "bola")]

    for assumption in OF_RUNS:
        for label, setting in list(assumption.values.items())[1:]:
            assert figures(setting) != figures(MAIN), label
