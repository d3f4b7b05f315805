"""Who won and how surely, and the figures that open a report."""

import re

import pytest

from minicast.experiments.cli.table import print_results
from minicast.experiments.reporting.ablation import ablation_chapters
from minicast.experiments.reporting.comparison import Comparison, comparison_chapters
from minicast.experiments.reporting.details import fidelity_checks
from minicast.experiments.reporting.summary import summary_of
from minicast.experiments.results.ablation import ablation_of
from minicast.experiments.results.evaluation import metrics_of
from minicast.experiments.results.folder import ResultsFolder
from minicast.experiments.results.run import Fidelity
from minicast.experiments.results.verdict import limits, losses, paths, players, probes, processes, radios
from minicast.experiments.results.verdict.findings import Limit
from minicast.experiments.scenario.load import load_scenario, parse_setting
from minicast.experiments.scenario.stage import PIPELINE, load_stage


@pytest.fixture
def runs_of(make_run):
    """From each policy's lists by seed."""

    def make(**policies):
        return [
            make_run(scenario={"seed": seed}, policy=policy, metrics=dict(zip(own, values, strict=True)))
            for policy, own in policies.items()
            for seed, values in enumerate(zip(*own.values(), strict=True), 1)
        ]

    return make


def texts(table):
    return [[*map(str, row)] for row in table.rows if len(row) > 1]


def test_pairs_find_a_winner_though_the_means_overlap(runs_of, tmp_path, capsys):
    runs = runs_of(a={"stall_s": [10, 20, 30]}, b={"stall_s": [8, 17.5, 28.5]})
    compared = Comparison(runs)
    assert compared.answer().text.startswith("b wins over 3 seeds")
    assert compared.answer().points == ["b leads a: Stalled -2 ± 1.2 s."]
    assert texts(compared.means())[0] == ["Stalled (s)", "b", "20 ± 25", "18 ± 25"]
    name, change = compared.differences().rows[1]
    assert (name.note, change.text, change.tone) == ("mean per viewer; lower is better", "-2 ± 1.2", "good")
    (axes,) = comparison_chapters(compared)[0].blocks[-1].figure.axes
    assert axes.collections[0].get_segments()[0][:, 0] == pytest.approx([-3.242, -0.758], abs=1e-3)
    print_results(ResultsFolder(tmp_path, runs))
    assert "b wins over 3 seeds" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("stalls", "scores", "outcome"),
    [
        ([0, 3, 1], [5, 6, 7], "No winner over 3 seeds"),
        ([2, 3, 4], [5, 6, 7], "a wins"),
        ([2, 3, 4], [8, 9, 10], "No outright winner over 3 seeds. By QoE, .* b is ahead"),
        ([0], [9], "One seed cannot name a winner"),
        ([1], [5], "No winner: on this one seed"),
    ],
)
def test_a_winner_is_named_only_beyond_the_noise_and_without_a_loss(runs_of, stalls, scores, outcome):
    first = {"stall_s": [1, 2, 3][: len(stalls)], "qoe": [5, 6, 7][: len(stalls)]}
    assert re.match(outcome, Comparison(runs_of(a=first, b={"stall_s": stalls, "qoe": scores})).answer().text)


def test_one_seed_marks_nothing_as_better(runs_of):
    compared = Comparison(runs_of(a={"stall_s": [9]}, b={"stall_s": [1]}))
    assert (compared.means().rows[1][1].tone, compared.differences().rows[1][1].tone) == ("unsure", None)


def test_a_lead_over_one_rival_is_no_lead_over_another(runs_of):
    compared = Comparison(runs_of(a={"qoe": [10, 20, 30]}, b={"qoe": [9, 19, 29]}, c={"qoe": [60, 0, 30]}))
    assert compared.answer().text.startswith("No outright winner")
    assert compared.answer().points == ["a leads b, though not c: QoE +1 points."]
    assert texts(compared.means())[0][1] == "c or a"


@pytest.mark.parametrize("fault", [{"fidelity": Fidelity("invalid")}, {"status": "interrupted"}])
def test_a_run_that_cannot_be_trusted_decides_nothing(runs_of, fault):
    runs = runs_of(a={"stall_s": [1, 2, 3]}, b={"stall_s": [2, 3, 0]})
    vars(runs[-1]).update(fault)
    compared = Comparison(runs)
    assert compared.answer().points == ["a leads b: Stalled -1 s.", "Left out, as invalid or cut short: b, seed 3."]
    assert compared.means().rows[1][-1].note == "of 2 seeds"


def test_seeds_of_one_policy_open_with_their_means(runs_of):
    summary = summary_of(Comparison(runs_of(a={"stall_s": [1, 2, 3], "latency_p50_ms": [400] * 3})))
    tiles = [(topic, tile.text) for topic, own in summary.of_viewers.items() for tile in own]
    assert tiles == [("Delay", "400"), ("Smoothness", "2 ± 2.5")]


def test_an_ablation_names_only_what_is_beyond_its_noise(make_run):
    def run(seed, played_pct, delivered_kbps, *settings):
        made = make_run(metrics={"played_pct": played_pct, "delivered_kbps": delivered_kbps})
        made.scenario = load_scenario("end-to-end", [*map(parse_setting, settings)]).model_copy(update={"seed": seed})
        return made

    off = "relay.enabled=false"
    runs = [run(1, 90, 300), run(1, 70, 310, off), run(2, 80, 300), run(2, 61, 250, off)]
    noise, named, *_ = ablation_chapters(ablation_of(runs), runs)[0].blocks
    assert noise.text == "Over 2 seeds, 1 of 2 differences are beyond the noise."
    assert noise.points[0].endswith("Time playing ± 6.4 points; Delivered ± 380 kbit/s.")
    assert named.rows == [["relay", "Time playing +19.5 ± 6.4 points", "none"]]
    assert "the noise is unknown" in ablation_chapters(ablation_of(runs[:2]), runs[:2])[0].blocks[0].text
    assert ablation_of([*runs, runs[0]]) is None  # something else was varied too


def test_every_headline_says_what_kind_of_figure_it_is_and_in_what():
    for metric in (each for each in metrics_of([*map(load_stage, PIPELINE)]) if each.label):
        assert metric.basis and metric.topic, metric.name
        assert metric.unit or metric.scale or "count" in metric.basis, metric.name


def test_measurements_stand_beside_the_limits_that_judge_them(make_run):
    modules = losses, paths, players, probes, processes, radios
    judging = {id(each) for module in modules for each in vars(module).values() if isinstance(each, Limit)}
    assert {id(check.limit) for check in limits.CHECKS.values()} == judging
    measured = [{"longest_pause_ms": pause_ms, "machine_busy_share": 0.5} for pause_ms in (3, 101)]
    table = fidelity_checks(
        [make_run(policy=str(at), fidelity=Fidelity("degraded", [], own)) for at, own in enumerate(measured)]
    )
    assert texts(table) == [["Longest pause of the probes", "101 ms", "100 ms", "500 ms"]]
    assert (table.rows[0][1].tone, table.rows[0][1].note) == ("mixed", "1")
    assert table.caption == "With no limit of their own: Machine busy 50%."
