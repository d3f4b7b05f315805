import numpy as np
import pytest

from minicast.algorithms.brokerage.offline import dp, dp_published
from minicast.algorithms.brokerage.pooling import diversity
from minicast.common.errors import InputError
from minicast.experiments.reproduce.public_data import PublicData
from minicast.experiments.reproduce.rows import counted_rows
from minicast.experiments.systems.brokerage.paper import offline, online, pooling, theorems
from minicast.experiments.systems.brokerage.paper.assumptions import GROUP_SIZE, OF_SESSIONS, Group, Session
from minicast.experiments.systems.brokerage.paper.curves import SPENT, SWITCHING, Curves, ratio_of_means
from minicast.experiments.systems.brokerage.paper.links import Links, generated_links, recorded_links
from minicast.experiments.systems.brokerage.paper.setup import drawn_instance

SHORT = Session(slots=20)


@pytest.fixture(scope="module")
def links():
    return generated_links(1)


@pytest.fixture(scope="module")
def norway(reference_data):
    return recorded_links(PublicData.find(reference_data).norwegian_traces)


def write_log(folder, bytes_by_second):
    folder.mkdir(exist_ok=True)
    rows = (f"{1300000000 + at} {1000 * at} 59.9 10.7 {size} 1000\n" for at, size in enumerate(bytes_by_second))
    (path := folder / "report.2011-01-01_0000CET.log").write_text("".join(rows))
    return path


def test_logs_become_kilobytes_a_second_in_slots_of_3_s_by_route(tmp_path):
    logs = [write_log(tmp_path / route, [10_000, 20_000, 60_000, 0, 0, 3000] * 10) for route in ("bus", "tram")]
    found = recorded_links(logs)
    assert [len(route) for route in found.routes.values()] == [1, 1]
    assert found.draw(np.random.default_rng(1), 30) == pytest.approx([30, 1] * 15)  # it starts again
    assert "logs: 2, routes: 2" in found.origin


@pytest.mark.parametrize("sizes", [[1000, 9000] * 5, [0] * 90, ["many"] * 90])
def test_a_log_that_is_short_or_flat_or_unreadable_is_refused(tmp_path, sizes):
    with pytest.raises(InputError, match=r"report\.2011"):
        recorded_links([write_log(tmp_path, sizes)])


def test_a_seed_fixes_the_own_link_and_the_budget_whatever_the_pool(links):
    without, large = (drawn_instance(links, SHORT, 1, pool_kb_s) for pool_kb_s in (0, 665))
    assert [each.own for each in without.supplies] == [each.own for each in large.supplies]
    assert without.terms == large.terms
    assert without != drawn_instance(links, SHORT, 2, 0)
    assert np.mean([each.pool for each in large.supplies]) == pytest.approx(665, abs=0.5)


def test_every_reading_meets_the_papers_conditions_even_in_an_outage():
    outage = Links({"tunnel": [np.zeros(30)]}, True, "")
    for session in (session for assumption in OF_SESSIONS for session in assumption.values.values()):
        instance = drawn_instance(outage, session, 1)
        assert instance.feasible
        assert (instance.costs == instance.costs.round()).all()
        assert all(each.pool_price <= each.cloudlet_price for each in instance.supplies)


def test_a_sweep_is_by_seed_and_then_point():
    found = Curves(range(1, 3), (10, 20, 30), lambda seed, point: {"method": {"sum": seed + point}})
    assert found["method"]["sum"].tolist() == [[11, 21, 31], [12, 22, 32]]


@pytest.mark.parametrize(("values", "ratio"), [([5, 7, 9, 13], 1), ([0, 1, 4, 16], 3), ([0, 3, 4, 4], 0)])
def test_the_slope_ratio_tells_a_line_from_a_curve(values, ratio):
    line = dict(zip((0, 1, 2, 4), values, strict=True))
    found = Curves(range(1), line, lambda _, point: {"method": {"value": line[point]}})
    assert found.slope_ratio("method", "value").mean == pytest.approx(ratio)


def test_seeds_that_differ_only_in_scale_leave_a_ratio_certain():
    assert ratio_of_means(np.array([2.0, 20, 6]), np.array([1.0, 10, 3])) == pytest.approx((2, 0))


def test_the_corrected_programme_keeps_the_budget_and_loses_more_with_a_coarser_unit(links):
    fine, coarse = (offline.rounded(links, SHORT, 1, pct, offline.CORRECTED) for pct in (2, 40))
    assert 0 <= fine[offline.GAP] < coarse[offline.GAP]
    assert max(fine[SPENT], coarse[SPENT]) <= 100


def test_greedy_switches_more_than_the_optimum_when_prices_swing(links):
    session = Session(slots=60, pool_prices=(1, 10), cloudlet_prices=(10, 30))
    greedy, best = (
        sum(offline.solved(links, session, seed, 0, method)[SWITCHING] for seed in range(5))
        for method in (offline.GREEDY, offline.OPTIMAL)
    )
    assert greedy > best


def test_only_the_unbounded_method_leaps(links):
    found = online.compare_bounds(links, Session(slots=50), 1, 170)
    assert found[online.BOUNDED][online.LARGEST_STEP] == 1 < found[online.UNBOUNDED][online.LARGEST_STEP]


def test_groups_of_every_size_fall_in_the_papers_classes_of_diversity():
    for group in GROUP_SIZE.values.values():
        low, medium, high = (
            [diversity(scenes) for scenes in pooling.classed_groups(1, group.size, name)]
            for name in pooling.DIVERSITIES
        )
        assert max(low) < 1.9 < min(medium) <= max(medium) < 2.1 < min(high)


def test_people_in_one_scene_have_one_link_only_under_that_reading(links):
    for same in (True, False):
        first, second = pooling.population(links, Group(one_link_a_scene=same), 1).rates(["0", "0"])
        assert np.array_equal(first, second) == same


def test_the_sizes_of_table_ii_are_not_judged_on_generated_links(links):
    deviation, peak, diverse = pooling.study_diversity(links, range(1, 3)).claims
    assert (deviation.verdict, peak.verdict) == ("lacking data", "lacking data")
    assert diverse.model.mean > 0


@pytest.mark.slow
def test_the_norwegian_logs_give_table_ii(norway):
    deviation, peak, diverse = pooling.study_diversity(norway, range(1, 11)).claims
    assert (deviation.model.mean, peak.model.mean) == pytest.approx((46.85, 64.44), abs=7)
    assert diverse.model.mean > diverse.model.margin


def test_theorem_1_fails_in_both_parts_and_counts_once():
    study = theorems.study_offline_guarantee()
    share, spending = study.claims
    assert (share.model.mean, share.target.low, spending.model.mean) == pytest.approx((7 / 8, 0.97, 100 * 400 / 392))
    assert (share.verdict, spending.verdict, len(counted_rows(study))) == ("not", "not", 1)


def test_the_counter_examples_to_theorem_1_do_not_hang_on_a_fine_point():
    away, over = theorems.ROUNDED_AWAY, theorems.ROUNDED_OVER
    assert away.cost([1] * 4) < away.terms.budget - 1  # the paper holds back 1
    assert dp(away, theorems.AWAY_UNIT).count(1) == 3
    assert (
        over.cost(dp(over, theorems.OVER_UNIT)) <= over.terms.budget < over.cost(dp_published(over, theorems.OVER_UNIT))
    )
    for instance in (away, over):
        assert instance.least_cost == 0  # so no state is unreachable
        assert all(0 < each.pool_price <= each.cloudlet_price for each in instance.supplies)


def test_theorem_2_fails_by_the_switch_bound_alone():
    (claim,) = theorems.study_online_guarantee(range(1, 3)).claims
    # With a long queue it climbs in each good slot and descends in each bad one, so all levels are equally likely.
    assert claim.model.mean == pytest.approx(np.mean([1, 2, 2.1, 2.2]), abs=0.03)
    assert claim.target.low == 1.982 < claim.checks["Without the switch bound"].mean
    instance = theorems.flickering_instance(1)
    assert instance.cost([theorems.STEADY_LEVEL] * instance.terms.slots) < instance.terms.budget
