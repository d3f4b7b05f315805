"""In a browser: no page loses a table's cell on A4 or on a laptop, and a phone keeps the rows' names in view."""

from itertools import product
from pathlib import Path

import pytest

from minicast.experiments.reporting import page as pages
from minicast.experiments.reporting.blocks import Table
from minicast.experiments.reporting.fitting import pieces
from minicast.experiments.reproduce.claims import Assumption, Claim, PaperFigure, Study
from minicast.experiments.reproduce.findings import write_findings
from minicast.experiments.results.evaluation import metrics_of
from minicast.experiments.results.folder import ResultsFolder
from minicast.experiments.results.statistics import Estimate
from minicast.experiments.scenario.load import load_scenario
from minicast.experiments.sweeps import report as sweep_report
from minicast.experiments.sweeps.study import Study as SweepStudy

A4_PX = 703
"""210 mm, less the page's margins."""
STORED = Path(__file__).parents[1] / "formats/format-1/emulation/end-to-end"
POLICIES = ["bola", "throughput(safety=0.8,window=12)", "my_policies/WWW_MMM.py:VeryLongNameOfAClass", *"abcde"]

CUT = """() => [...document.querySelectorAll("th, td, pre, .card dd")].filter(cell => {
  const text = document.createRange();
  text.selectNodeContents(cell);
  const box = text.getBoundingClientRect();
  if (!cell.checkVisibility()) return matchMedia("print").matches;
  for (let around = cell; box.width && around; around = around.parentElement) {
    const room = around.getBoundingClientRect();
    if (box.right > room.right + 1 || box.left < room.left - 1) return true;
    if (matchMedia("print").matches && box.bottom > room.bottom + 1) return true;
  }
}).map(cell => cell.textContent)"""
NAMES_LOST = """() => [...document.querySelectorAll(".scroll:has(table)")].flatMap(frame => {
  frame.scrollLeft = frame.scrollWidth;
  const room = frame.getBoundingClientRect();
  return [...frame.querySelectorAll("td:first-child:not([colspan]), td[colspan] > div")].filter(name => {
    const box = name.getBoundingClientRect();
    const hidesTheRest = frame.scrollLeft && name.matches("td") && box.width > 0.6 * room.width;
    return box.left < room.left - 1 || box.right > room.right + 1 || hidesTheRest;
  }).map(name => name.textContent);
})"""


def figures(scenario, seed, place):
    return {each.name: 12_345.6 * (place + 1) + 321 * seed**place for each in metrics_of(scenario.stages())}


def a_run(folder, _):
    pages.write_report(folder, ResultsFolder.open(STORED).runs)


def compared(folder, make_run, scenarios):
    runs = []
    for (place, (policy, scenario)), seed in product(enumerate(scenarios.items()), (1, 2)):
        runs.append(make_run(policy=policy, metrics=figures(scenario, seed, place), network={"hosts": [], "links": []}))
        runs[-1].scenario = scenario.model_copy(update={"seed": seed})
    pages.write_report(folder, runs)


def a_comparison(folder, make_run):
    compared(folder, make_run, dict.fromkeys(POLICIES, load_scenario("live")))


def an_ablation(folder, make_run):
    whole = load_scenario("end-to-end")
    off = {key: getattr(whole, key).model_copy(update={"enabled": False}) for key in whole.systems()}
    compared(
        folder, make_run, {"all": whole} | {f"without-{key}": whole.model_copy(update={key: off[key]}) for key in off}
    )


def a_sweep(folder, _):
    scenario = load_scenario("live")
    rows = [
        {
            "network.graph": "folder/" * 9 + point,
            "policy": policy,
            "seed": seed,
            "engine": "model",
            "status": "complete",
        }
        | {"verdict": "degraded", "folder": "cells/98e7b720c7b0f4ed", **figures(scenario, seed, place)}
        for point, (place, policy), seed in product("ab", enumerate(POLICIES[:3]), (1, 2))
    ]
    metrics = [each for each in metrics_of(scenario.stages()) if each.label][:9]
    sweep_report.publish_study(
        folder, "sweep", SweepStudy(rows, ["network.graph"]), metrics, [each.name for each in metrics]
    )


def the_papers(folder, _):
    unit = Assumption(
        "Unit", {"1 ms": Estimate(-123_456, 7_890), "1 s": Estimate(987_654, 3_210)}, "None is given. " * 9
    )
    claim = Claim("Table I", "A long claim " * 9, (1e5, 1e6), unit.main, 796, readings=unit.others(lambda each: each))
    wide = PaperFigure(
        "Table I", "Sizes", columns=[f"Column {each}" for each in range(25)], rows=[["row", *[796] * 24]]
    )
    write_findings(folder, {"multicast": Study([claim], [wide])}, quick=True)


@pytest.fixture(scope="module")
def tab(browser):
    return browser.new_page()


@pytest.mark.usefixtures("blank_charts")
@pytest.mark.parametrize("write", [a_run, a_comparison, an_ablation, a_sweep, the_papers])
def test_no_cell_is_cut_in_print_or_on_a_laptop_and_a_phone_keeps_the_names(write, tab, make_run, tmp_path):
    write(tmp_path, make_run)
    tab.set_viewport_size({"width": A4_PX, "height": 1000})
    tab.emulate_media(media="print")
    tab.goto((tmp_path / "report.html").as_uri())
    assert tab.locator("td").count() > 40 and "could not be drawn" not in tab.content()
    assert tab.evaluate(CUT) == []
    tab.emulate_media(media="screen")
    tab.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    tab.set_viewport_size({"width": 1280, "height": 720})
    assert tab.evaluate(CUT) == []
    tab.set_viewport_size({"width": 390, "height": 720})
    assert tab.evaluate(CUT), "some table must be too wide for a phone, or the rest shows nothing"
    assert tab.evaluate(NAMES_LOST) == []
    assert tab.evaluate("document.documentElement.scrollWidth") == 390


def test_a_wide_table_is_split_with_every_cell_once_and_the_names_in_each_piece():
    table = Table(["Name", *(f"Column {each}" for each in range(30))], [["row", *range(1000, 1030)]])
    rows = [piece.rows[0] for piece in pieces(table)]
    assert len(rows) > 1 and {row[0] for row in rows} == {"row"}
    assert [cell for row in rows for cell in row[1:]] == table.rows[0][1:]
