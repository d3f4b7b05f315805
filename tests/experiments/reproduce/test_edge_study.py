import math
from dataclasses import replace

import numpy as np
import pytest

from minicast.common.errors import InputError
from minicast.experiments.reproduce.claims import Conditions
from minicast.experiments.reproduce.public_data import PublicData
from minicast.experiments.systems.edge.paper.assumptions import LACKING, PRICE, TASK_CPU
from minicast.experiments.systems.edge.paper.study import conduct
from minicast.experiments.systems.edge.paper.sweeps import BUDGETS, Point
from minicast.experiments.systems.edge.paper.trials import BOUND, SIX, Solver, Trials, over_seeds

TIGHT = Point(budget_pct=20)


@pytest.fixture(scope="module")
def trials():
    return Trials(Solver(PublicData()), [1], group=20)


def problem_of(trials, point):
    return trials.solver.problem(trials.instance(1, point))


def test_the_gain_of_fig_3_is_14_per_cent_or_more_at_the_papers_size(trials):
    assert replace(trials, group=1).gain_pct(BUDGETS.points()).mean() >= 14


@pytest.mark.slow
def test_fig_7_is_drawn_and_judged(reference_data):
    study = conduct(Conditions(quick=True, data=PublicData.find(reference_data)))
    (figure,), (claim,) = ([each for each in part if each.where == "Fig. 7"] for part in (study.figures, study.claims))
    ladders = [label.get_text() for label in figure.chart.axes[0].get_xticklabels()]
    assert ladders == ["zencoder", "youtube", "netflix", "ibm", "stohr"]
    assert claim.model.mean > 14
    assert claim.readings
    assert "125 base stations" in " ".join(study.inputs)


def test_the_public_files_decide_who_covers_whom(tmp_path):
    (sites := tmp_path / "site-optus-melbCBD.csv").write_text("LATITUDE,LONGITUDE\n60,10\n")
    (tmp_path / "users-melbcbd-generated.csv").write_text("Latitude,Longitude\n60,10\n60,11\n")
    problem = problem_of(Trials(Solver(PublicData.find(tmp_path)), [1]), Point(channels=100, servers=2))
    assert problem.covers.sum(axis=0).tolist() == [100, 50, 50]
    sites.write_text("LATITUDE,LONGITUDE\nnorth,10\n")
    with pytest.raises(InputError, match="north"):
        conduct(Conditions(quick=True, data=PublicData.find(tmp_path)))


def test_groups_keep_the_demand_and_the_load(trials):
    grouped, whole = (problem_of(each, Point(channels=410)) for each in (trials, replace(trials, group=1)))
    assert grouped.demand.sum(axis=0) == pytest.approx(whole.demand.sum(axis=0))
    assert grouped.cpu.sum() == pytest.approx(whole.cpu.sum(), rel=0.01)


def test_a_reading_changes_what_it_names(trials):
    main = problem_of(trials, TIGHT)
    dearer, by_core = (
        problem_of(replace(trials, setup=setup), TIGHT)
        for setup in (TASK_CPU.values["a half more"], PRICE.values["a core"])
    )
    assert dearer.cpu == pytest.approx(1.5 * main.cpu)
    assert by_core.price == pytest.approx(main.price * main.capacity)


def test_a_result_without_some_lowest_versions_counts_as_the_reading_says(trials):
    made, left_out, lost = (
        replace(trials, setup=setup).quality("ra-hpf", [TIGHT]).item() for setup in LACKING.values.values()
    )
    assert lost < made == pytest.approx(problem_of(trials, TIGHT).quality(np.array([[0, -1, -1, -1, -1, -1]] * 300)))
    assert math.isnan(left_out)


def test_more_channels_get_no_more_capacity(trials):
    few, many = (problem_of(trials, Point(channels=count)) for count in (2000, 10_000))
    assert (len(few.demand), len(many.demand)) == (100, 500)
    assert np.array_equal(few.capacity, many.capacity)
    assert many.budget == pytest.approx(many.full_cost() / 2)


def test_a_sweep_changes_one_setting_under_both_cost_models():
    assert BUDGETS.at(20) == [Point("linear", 20), Point("on-off", 20)]


def test_gains_are_shares_of_each_baseline_and_stay_below_the_bound(trials):
    gains = trials.gain_pct([TIGHT])
    ours, theirs = (trials.quality(policy, [TIGHT]).item() for policy in ("tda-cr", SIX[0]))
    assert gains.shape == (1, 6)
    assert theirs * (1 + gains[0, 0] / 100) == pytest.approx(ours)
    assert (gains < trials.gain_pct([TIGHT], policy=BOUND)).all()
    assert trials.gap_pct("priced", [TIGHT]) < trials.gap_pct("tda-cr", [TIGHT])


def test_a_seed_repeats(trials):
    again, other = (Trials(Solver(PublicData()), [seed], group=20).quality("ra-hpf", [TIGHT]) for seed in (1, 2))
    assert trials.quality("ra-hpf", [TIGHT]) == again != other


def test_an_invalid_allocation_has_no_quality_and_is_left_out_of_means(trials):
    assert math.isnan(trials.trial(1, Point("on-off", 20), "tda-cr-printed").quality)
    assert over_seeds(np.array([[1, 3], [math.nan, 6], [math.nan, math.nan]])).mean == 4
