import pytest

from minicast.algorithms.brokerage.problem import BuyingTerms, Instance, SlotSupply
from minicast.experiments.systems.brokerage.paper import offline, online
from minicast.experiments.systems.brokerage.paper.offline import keeps_terms, study_guarantee
from minicast.experiments.systems.brokerage.paper.readings import SATISFACTION, SPENT, Curves
from minicast.experiments.systems.brokerage.paper.setup import drawn_instance


def test_a_seed_fixes_the_own_link_whatever_the_pool():
    without, large, other = drawn_instance(1, 20, 0), drawn_instance(1, 20, 665), drawn_instance(2, 20, 0)
    assert [each.own for each in without.supplies] == [each.own for each in large.supplies]
    assert without != other
    assert (large.costs == large.costs.round()).all()
    assert large.costs.sum() < without.costs.sum()


def test_a_sweep_is_by_seed_and_then_point():
    found = Curves(range(1, 3), (10, 20, 30), lambda seed, point: {"method": {"sum": seed + point}})
    assert found["method"]["sum"].tolist() == [[11, 21, 31], [12, 22, 32]]


@pytest.mark.parametrize(("values", "ratio"), [([5, 7, 9, 13], 1), ([0, 1, 4, 16], 3), ([0, 3, 4, 4], 0)])
def test_the_slope_ratio_tells_a_line_from_a_curve(values, ratio):
    line = dict(zip((0, 1, 2, 4), values, strict=True))
    found = Curves(range(1), line, lambda _, point: {"method": {"value": line[point]}})
    assert found.slope_ratio("method", "value").mean == pytest.approx(ratio)


def test_the_corrected_programme_keeps_the_budget_and_stays_below_the_optimum():
    found = offline.compare_methods(20, 1, 170)
    assert 0 < found[offline.CORRECTED][SATISFACTION] <= found[offline.OPTIMAL][SATISFACTION]
    assert found[offline.CORRECTED][SPENT] <= 100
    assert offline.compare_rounding(20, 1, 1)[offline.CORRECTED][offline.GAP] == pytest.approx(0, abs=1e-9)


def test_only_the_unbounded_method_leaps():
    found = online.compare_bounds(50, 1, 170)
    assert found[online.BOUNDED][online.LARGEST_STEP] == 1 < found[online.UNBOUNDED][online.LARGEST_STEP]


def test_overspending_and_leaping_both_break_the_terms():
    instance = Instance(BuyingTerms((1, 2, 3), (1, 2, 3), budget=2, slots=2), (SlotSupply(1, 0, 1, 1),) * 2)
    assert [keeps_terms(instance, levels) for levels in ([1, 1], [1, 2], [0, 2], None)] == [True, False, False, False]


def test_theorem_1_fails_in_both_parts():
    feasibility, share = study_guarantee(range(1, 2)).claims
    assert (feasibility.verdict, share.verdict) == ("not", "not")
    assert "the figure is 0%" in feasibility.why
    assert (share.model.mean, share.target.low) == pytest.approx((0.5, 0.9997))
