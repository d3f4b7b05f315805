"""Pooling, and what is drawn from it."""

import pytest

from minicast.experiments.results.statistics import difference
from minicast.experiments.sweeps.latex import latex_table
from minicast.experiments.sweeps.plots import means_figure
from minicast.experiments.sweeps.study import Study

T_OF_THREE = 4.3027


def study_of(values, key="viewers.trace"):
    """By policy and the key's value, a list by seed."""
    rows = [
        {key: point, "policy": policy, "seed": seed, "status": "complete", "verdict": "ok", "stall_s": value}
        for policy, own in values.items()
        for point, by_seed in own.items()
        for seed, value in enumerate(by_seed)
    ]
    return Study(rows, [key])


def test_seeds_on_one_trace_count_once_and_policies_are_paired_by_trace():
    study = study_of(
        {"a": {"x": [0, 0], "y": [9, 11], "z": [20, 20]}, "b": {"x": [1, 1], "y": [12, 12], "z": [23, 23]}}
    )
    base, other = study.table(["stall_s"])
    assert (base["over"], base["count"], base["mean"], base["ci95_low"]) == ("traces", 3, 10, 0)
    assert base["ci95_high"] == pytest.approx(10 + T_OF_THREE * 10 / 3**0.5, abs=1e-2)
    assert (other["difference"], other["difference_high"]) == (2, pytest.approx(2 + T_OF_THREE / 3**0.5, abs=1e-3))
    assert not study.are_seeds_alike and study_of({"a": {"x": [1, 1], "y": [2, 2]}}).are_seeds_alike


@pytest.mark.parametrize(("points", "line"), [(("1Mbit", "2Mbit"), "-"), (("dash", "hls"), "None")])
def test_only_quantities_are_joined_and_no_stall_is_drawn_below_zero(points, line):
    (axes,) = means_figure(study_of({"a": dict.fromkeys(points, (0, 0, 9))}, "key"), "stall_s", "Stalled").axes
    assert [each.get_linestyle() for each in axes.lines] == [line]
    assert [each.get_text() for each in axes.get_xticklabels()] == list(points)
    assert axes.get_ylim()[0] == axes.dataLim.ymin == 0


def test_differences_are_paired_if_the_seeds_are_the_same_and_otherwise_by_welch():
    before = {1: 10, 2: 20, 3: 30}
    assert difference({1: 11, 2: 21.1, 3: 30.9}, before).excludes_zero
    assert difference({4: 11, 5: 21, 6: 31}, before) == pytest.approx((1, 2.7764 * (200 / 3) ** 0.5), abs=1e-2)
    assert difference({4: 99}, before) == pytest.approx((79, T_OF_THREE * 10 * (4 / 3) ** 0.5), abs=1e-2)
    assert difference({1: 99}, {1: 10}).excludes_zero is None


def test_users_text_stays_text_in_latex():
    assert r"\textbackslash{}input\{a\_b\} \& 5\% & 1 $\pm$ 2 \\" in latex_table(
        ["a", "b"], [[r"\input{a_b} & 5%", "1 ± 2"]], 1, ""
    )
