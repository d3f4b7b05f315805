import numpy as np
import pytest

from minicast.algorithms.crowd360.policy import NO_DEVICE, MatchingProblem
from minicast.common.errors import InputError
from minicast.experiments.reproduce.public_data import PublicData
from minicast.experiments.results.statistics import estimate
from minicast.experiments.systems.crowd360.paper import schemes
from minicast.experiments.systems.crowd360.paper.assumptions import LINKS, MAIN, Crowd, Setup
from minicast.experiments.systems.crowd360.paper.schemes import CLOUD, DRL_TS, PRM, DeliveryTrials
from minicast.experiments.systems.crowd360.paper.selection import lowest_shares, theorem_claims
from minicast.experiments.systems.crowd360.paper.setup import LEARNER, STABLEST, SelectionTrials, paper_scenario
from minicast.experiments.systems.crowd360.paper.study import real_heads


@pytest.fixture(scope="module")
def full_size():
    return SelectionTrials(range(1, 6))


@pytest.fixture(scope="module")
def short():
    return DeliveryTrials(SelectionTrials([1], rounds=100), 10)


@pytest.mark.slow
@pytest.mark.parametrize("guarantee", [0.3, 0.5])
def test_the_published_bandit_keeps_the_guarantees_of_figures_5_and_6(full_size, guarantee):
    assert lowest_shares(full_size, Crowd(guarantee=guarantee)).min() >= guarantee


@pytest.mark.slow
def test_the_order_of_figure_11_holds_against_a_learner_with_quicker_tasks(full_size):
    trials = DeliveryTrials(full_size, 100)
    for quicker, slower in ((PRM, DRL_TS), (DRL_TS, CLOUD)):
        mean, margin = estimate(trials.system_ms(slower, MAIN) - trials.system_ms(quicker, MAIN))
        assert mean > margin
    for other in (Crowd(eta=100), Crowd(STABLEST)):
        assert (full_size.cost_ms(Crowd(LEARNER)) < full_size.cost_ms(other)).all()


def test_the_guarantee_needs_rewards_of_at_most_1():
    trials = SelectionTrials([1], rounds=500)
    assert trials.lowest_share(Crowd(eta=100)) >= 0.3
    assert trials.lowest_share(Crowd(eta=100, cost_unit_ms=1000)) == 0


def test_devices_that_stay_online_keep_their_tasks_and_the_rest_queue(short):
    (played,) = short.selection.runs(Crowd(always_online=True))
    assert np.sum(played.shares == 0) >= 45
    assert played.shares.sum() == pytest.approx(50)
    assert played.queues[-1] == pytest.approx(0.3 * 100 / 2, rel=0.1)
    assert np.ptp(played.regrets[50:]) == 0 < played.regrets[-1]


def test_the_published_bandit_breaks_both_its_bounds_by_one_fault():
    queue, regret = theorem_claims(SelectionTrials([1], rounds=400))
    assert queue.paper == pytest.approx((0, 2750))
    assert (queue.verdict, regret.verdict, queue.fault) == ("not", "not", regret.fault)


@pytest.mark.parametrize("links", LINKS.values)
def test_without_rivals_prm_and_its_baselines_agree_since_they_have_the_same_lists(short, links):
    setup = LINKS.values[links]._replace(quota=30, ttm_share=0)
    assert len({short.delivery_ms(each, setup)[0] for each in (PRM, schemes.PROVIDER_RANDOM, schemes.TTM)}) == 1


def test_a_requester_that_proposes_once_goes_to_the_base_station_if_refused():
    problem = MatchingProblem(np.array([[1.0, 2], [1, 2]]), np.full(2, 9.0), 1)
    assert sorted(schemes.propose_once(problem, np.random.default_rng(1))) == [NO_DEVICE, 0]


def test_the_same_seed_gives_the_same_problems():
    first, again, other = (
        [each.device_delays for each in schemes.contested_tiles(paper_scenario(seed, 3), MAIN)] for seed in (1, 1, 2)
    )
    assert np.shape(first) == (3, 15, 5)
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_only_the_papers_viewers_have_their_tiles_at_once(short):
    ours, learner, cloud = (short.runs(each, MAIN)[0] for each in (PRM, DRL_TS, CLOUD))
    assert np.mean(ours.delivery_ms == 0) > 0.4 > 0.05 > np.mean(learner.delivery_ms == 0)
    assert np.isnan([learner.direct_tile_ms, cloud.direct_tile_ms]).all()
    assert cloud.task_ms == pytest.approx([200 + 100 / 4] * 10)


def test_a_round_that_is_short_of_devices_is_the_base_stations(short):
    (run,) = short.runs(PRM, Setup(Crowd(tasks=100)))
    assert np.isnan(run.direct_tile_ms)
    assert run.task_ms == pytest.approx([100 / 4] * 10)


def test_real_heads_decide_the_tiles(short, reference_data):
    heads, source = real_heads(PublicData.find(reference_data).head_traces, 2)
    assert len(heads) == 30 and "of 2 viewers" in source
    assert DeliveryTrials(short.selection, 10, heads).delivery_ms(PRM, MAIN) != short.delivery_ms(PRM, MAIN)


def test_a_bad_head_trace_is_refused(tmp_path):
    (file := tmp_path / "video_3.csv").write_text("PlaybackTime,UnitQuaternion.x\n0,0\n")
    with pytest.raises(InputError, match=r"video_3\.csv"):
        real_heads([file], 30)
