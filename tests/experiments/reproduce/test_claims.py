import gzip
import math
from dataclasses import replace
from pathlib import Path

import lxml.html
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from minicast.common.errors import InputError
from minicast.experiments.reporting import charts
from minicast.experiments.reproduce.claims import POSITIVE, Assumption, Claim, PaperFigure, Study
from minicast.experiments.reproduce.emulated import COMPARED_POLICIES
from minicast.experiments.reproduce.findings import write_findings
from minicast.experiments.reproduce.manual_page import write_page
from minicast.experiments.reproduce.papers import PAPERS, references
from minicast.experiments.reproduce.public_data import PublicData
from minicast.experiments.reproduce.rows import counted_rows, tally
from minicast.experiments.results.statistics import Estimate


def claim(paper, *found, **others):
    """Under as many readings as there are figures."""
    unit = Assumption("Unit", {f"{index} ms": Estimate(*each) for index, each in enumerate(found)}, "It gives none.")
    return Claim("Fig. 1", "Gain (%)", paper, unit.main, readings=unit.others(lambda each: each), **others)


@pytest.mark.parametrize(
    ("paper", "found", "no_effect", "verdict"),
    [
        (40, (31, 2), 0, "reproduced"),
        (40, (29, 2), 0, "partly"),
        (40, (51, 2), 0, "partly"),
        (40, (25, 20), 0, "inconclusive"),
        (40, (35, 36), 0, "inconclusive"),
        (50, (-35, 190), 0, "inconclusive"),
        (40, (6, 9), 0, "not"),
        (40, (-5, 1), 0, "not"),
        (40, (math.nan, None), 0, "inconclusive"),
        (-30, (-24, 1), 0, "reproduced"),
        (50, (60, 1), 100, "reproduced"),
        ((25, 43), (19, 1), 0, "reproduced"),
        (POSITIVE, (0.1, None), 0, "reproduced"),
        (POSITIVE, (0, None), 0, "inconclusive"),
        (POSITIVE, (-0.5, 2), 0, "inconclusive"),
        ((-math.inf, 0), (0.1, None), 0, "not"),
        ((0, 0.08), (0.0839, 0.055), None, "inconclusive"),
        ((0, 3), (4.1, 1), None, "not"),
    ],
)
def test_the_verdict_follows_from_the_figures(paper, found, no_effect, verdict):
    assert claim(paper, found, found, no_effect=no_effect).verdict == verdict


@pytest.mark.parametrize(
    ("readings", "verdict"),
    [
        ([(38, 1), (44, 1)], "reproduced"),
        ([(38, 1), (-4, 1)], "depends on an assumption"),
        ([(-4, 1), (38, 1)], "depends on an assumption"),
        ([(10, 1), (20, 1)], "partly"),
        ([(10, 1), (90, 1)], "depends on an assumption"),
        ([(-4, 1), (5, 40)], "inconclusive"),
        ([(-4, 1)], "inconclusive"),
    ],
)
def test_every_reading_enters_the_verdict(readings, verdict):
    assert claim(40, *readings).verdict == verdict


def test_a_counter_example_needs_no_other_reading():
    assert claim((0, 1), (5, None), no_effect=None, counter_example=True).verdict == "not"


FIGURES = st.integers(-20, 20)


@given(
    st.tuples(FIGURES, FIGURES | st.just(math.inf)).map(sorted).map(tuple),
    st.lists(st.tuples(FIGURES, st.none() | st.integers(0, 10)), min_size=1, max_size=3),
    st.none() | FIGURES,
    st.booleans(),
)
def test_no_claim_is_refused_while_an_interval_contains_it(paper, readings, no_effect, counter_example):
    if any(mean - (margin or 0) <= paper[1] and mean + (margin or 0) >= paper[0] for mean, margin in readings):
        assert claim(paper, *readings, no_effect=no_effect, counter_example=counter_example).verdict != "not"


def test_one_fault_counts_once_and_its_other_signs_are_told():
    failed = claim(40, (-4, 1), (-5, 1), fault="rounding")
    study = Study([failed, replace(failed, where="Fig. 2"), claim(40, (40, 1), fault="rounding")], [])
    assert tally(study) == "1 reproduced, 1 not"
    assert "The same fault shows in Fig. 2: Gain (%) is -4 ± 1, against 40." in counted_rows(study)[0].explanation


def test_the_explanation_follows_the_result():
    told = {"why": "Links overload.", "note": "Per viewer.", "checks": {"Corrected": Estimate(39, 1)}}
    holds, depends = counted_rows(Study([claim(40, (40, 1), **told), claim(40, (9, 1), (41, 1), **told)], []))
    assert holds.explanation == "Corrected: 39 ± 1 (reproduced). Per viewer."
    assert depends.explanation.startswith(
        "Main reading: partly. Other readings: reproduced [Unit: 1 ms]. Links overload."
    )


def test_findings_are_written_as_a_page_figures_and_tables(tmp_path):
    figure, _ = charts.new_figure()
    study = Study(
        [claim(POSITIVE, (12.34, 1.26), (3, 1), emulated=9.0), Claim("Table I", "Time (s)", 40, None)],
        [PaperFigure("Fig. 1", "A <curve>", figure), PaperFigure("Table I", "Sizes", columns=["a"], rows=[[1.5]])],
    )
    write_findings(tmp_path, {"relay": study}, quick=True)
    markdown = (tmp_path / "claims.md").read_text()
    assert "| Fig. 1 | Gain (%) | above 0 | 12.3 ± 1.3 | 3 to 12.3 | 9 | reproduced |" in markdown
    assert "| Unit | 0 ms | 1 ms | It gives none. |" in markdown
    claims = pd.read_csv(tmp_path / "claims.csv")
    assert list(claims["verdict"]) == ["reproduced", "lacking data"]
    assert " ".join(claims) == "system where quantity paper_low paper_high model model_ci95 emulated verdict why"
    assert pd.read_csv(tmp_path / "readings.csv")[["value", "model"]].to_numpy().tolist() == [["1 ms", 3]]
    assert sorted(path.name for path in (tmp_path / "figures").iterdir()) == ["relay-fig-1.pdf", "relay-fig-1.svg"]
    report = lxml.html.parse(str(tmp_path / "report.html")).getroot()
    assert "A <curve>" in report.text_content()
    assert report.get_element_by_id("relay").findtext("h2") == PAPERS["relay"].title
    rows = report.xpath("//*[@id='relay']//tr[td[2]/span]")
    assert [(row[1][0].get("class"), row[1][0].text) for row in rows] == [
        ("mark good", "reproduced"),
        ("mark absent", "lacking data"),
    ]
    assert [report.get_element_by_id(row.find(".//a").get("href")[1:]).text.strip() for row in rows] == [
        "Fig. 1",
        "Table I",
    ]
    assert {each[1:] for each in report.xpath("//a/@href")} <= set(report.xpath("//@id"))
    write_page(tmp_path / "papers.md", {"relay": study}, "minicast reproduce relay", quick=True)
    assert (tmp_path / "papers.md").read_text().endswith(markdown)


@pytest.mark.parametrize(
    ("claimed", "drawn", "is_linked"),
    [
        ("Figs 4, 8", "Fig. 8", True),
        ("Fig. 10", "Figs 9 to 11", True),
        ("Tables V, VI, Thm 2", "Table VI", True),
        ("Tables V, VI, Thm 2", "Theorem 2", True),
        ("Tables V, VI, Thm 2", "Table 2", False),
        ("Fig. 1", "Fig. 14", False),
        ("Algorithm 2", "Fig. 2", False),
    ],
)
def test_a_claim_finds_the_figures_that_it_names(claimed, drawn, is_linked):
    assert bool(references(claimed) & references(drawn)) == is_linked


@pytest.mark.parametrize("system", COMPARED_POLICIES)
def test_each_paper_has_the_title_that_its_page_cites(system):
    assert PAPERS[system].title in " ".join((Path(__file__).parents[3] / f"docs/{system}.md").read_text().split())


def test_public_data_is_found_at_any_depth_and_a_gzipped_twin_counts_once(tmp_path):
    (route := tmp_path / "3g" / "bus").mkdir(parents=True)
    (route / "report.2010-a.log").write_text("1")
    for name in ("report.2010-a.log.gz", "report.2010-b.log.gz", "report_bus_0001.log"):
        (route / name).write_bytes(gzip.compress(b"1"))
    found = PublicData.find(tmp_path)
    assert [path.name for path in found.norwegian_traces] == ["report.2010-a.log", "report.2010-b.log.gz"]
    assert found.sites == found.head_traces == ()


@pytest.mark.parametrize(("name", "cause"), [("absent", "not a folder"), (".", "none of the public data sets")])
def test_a_folder_without_public_data_is_refused(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        PublicData.find(tmp_path / name)
