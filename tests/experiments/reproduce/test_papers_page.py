"""What is published about the papers: the manual's page, the README, and a quick run of every study."""

import csv
import math
import re
from collections import Counter
from pathlib import Path

import pytest

from minicast.experiments.reproduce.emulated import COMPARED_POLICIES
from minicast.experiments.reproduce.verdicts import MEANINGS

CHECKOUT = Path(__file__).parents[3]


def published_rows():
    lines = (CHECKOUT / "docs/papers.md").read_text().splitlines()
    rows = [[cell.strip() for cell in re.split(r"(?<!\\)\|", line)[1:-1]] for line in lines]
    return [row for row in rows if len(row) == 8 and row[6] in MEANINGS]


def numbers(cell):
    return [float(each.replace(",", "")) for each in re.findall(r"-?\d[\d,]*(?:\.\d+)?(?:e[-+]?\d+)?", cell)]


def test_no_published_row_says_not_while_its_interval_contains_the_claim():
    refused = [row for row in published_rows() if row[6] == "not"]
    assert refused
    for where, _, paper, model, _, _, _, why in refused:
        low = -math.inf if paper.startswith(("below", "at most")) else numbers(paper)[0]
        high = math.inf if paper.startswith(("above", "at least")) else numbers(paper)[-1]
        mean, margin, *_ = *numbers(model), 0
        assert mean + margin < low or mean - margin > high, where
        assert why, where


def test_the_readme_counts_the_verdicts_of_the_page():
    readme = " ".join((CHECKOUT / "README.md").read_text().split())
    counts = Counter(row[6] for row in published_rows())
    sentence = re.search(r"Of (\d+) claims(.*?)\.(?: |$)", readme)
    assert [int(sentence[1]), *numbers(sentence[2])] == [counts.total(), *(counts[each] for each in MEANINGS)]


@pytest.mark.slow
@pytest.mark.parametrize("system", COMPARED_POLICIES)
def test_a_quick_study_refuses_only_what_every_reading_excludes(minicast, tmp_path, system):
    minicast("reproduce", system, "--quick", "--out", tmp_path / "found")
    claims, readings = (
        list(csv.DictReader((tmp_path / "found" / name).read_text().splitlines()))
        for name in ("claims.csv", "readings.csv")
    )
    assert claims
    for claim in (each for each in claims if each["verdict"] == "not"):
        low, high = float(claim["paper_low"] or "-inf"), float(claim["paper_high"] or "inf")
        others = [each for each in readings if (each["where"], each["quantity"]) == (claim["where"], claim["quantity"])]
        for found in (claim, *others):
            mean, margin = float(found["model"]), float(found["model_ci95"] or 0)
            assert mean + margin < low or mean - margin > high, found
