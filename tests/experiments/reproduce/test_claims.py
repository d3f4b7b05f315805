import math

import pandas as pd
import pytest

from minicast.experiments.reporting import charts
from minicast.experiments.reproduce.claims import Claim, PaperFigure, Study
from minicast.experiments.reproduce.findings import write_findings
from minicast.experiments.results.statistics import Estimate


@pytest.mark.parametrize(
    ("paper", "model", "no_effect", "verdict"),
    [
        (40, Estimate(31, 2), 0, "reproduced"),
        (40, Estimate(29, 2), 0, "partly"),
        (40, Estimate(51, 2), 0, "partly"),
        (40, Estimate(35, 36), 0, "not"),
        (40, Estimate(-5, 1), 0, "not"),
        (-30, Estimate(-24, 1), 0, "reproduced"),
        (50, Estimate(60, 1), 100, "reproduced"),
        ((25, 43), Estimate(19, 1), 0, "reproduced"),
        ((0, math.inf), Estimate(0.1, None), 0, "reproduced"),
        ((-math.inf, 0), Estimate(0.1, None), 0, "not"),
        ((0, 3), Estimate(3.1, 1), None, "not"),
        (40, None, 0, "lacking data"),
    ],
)
def test_the_verdict_follows_from_the_figures(paper, model, no_effect, verdict):
    assert Claim("Fig. 1", "Gain (%)", paper, model, no_effect=no_effect).verdict == verdict


def test_findings_are_written_as_a_page_figures_and_tables(tmp_path):
    figure, _ = charts.new_figure()
    study = Study(
        [Claim("Fig. 1", "Gain (%)", (0, math.inf), Estimate(12.34, 1.26), emulated=9.0)],
        [PaperFigure("Fig. 1", "A <curve>", figure), PaperFigure("Table I", "Sizes", columns=["a"], rows=[[1.5]])],
    )
    write_findings(tmp_path, {"relay": study}, quick=True)
    markdown = (tmp_path / "claims.md").read_text()
    assert "| Fig. 1 | Gain (%) | above 0 | 12.3 ± 1.3 | 9 | reproduced |" in markdown
    assert list(pd.read_csv(tmp_path / "claims.csv")["verdict"]) == ["reproduced"]
    assert sorted(path.name for path in (tmp_path / "figures").iterdir()) == ["relay-fig-1.pdf", "relay-fig-1.svg"]
    assert "A &lt;curve&gt;" in (tmp_path / "report.html").read_text()
