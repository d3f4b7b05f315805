"""The table of claims: one row for each claim that counts, with the words that its figures give."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from minicast.experiments.reporting.blocks import Table
from minicast.experiments.reporting.wording import format_estimate, format_number
from minicast.experiments.reproduce.claims import Claim, Study
from minicast.experiments.reproduce.verdicts import MEANINGS, Verdict
from minicast.experiments.results.statistics import Estimate


@dataclass(frozen=True)
class Row:
    claim: Claim
    consequences: list[Claim] = field(default_factory=list)
    """The other claims that fail for the same fault."""

    @property
    def explanation(self) -> str:
        claim = self.claim
        sentences = [
            _by_reading(claim),
            "" if claim.verdict == "reproduced" else claim.why,
            *(f"{change}: {_estimate(found)} ({claim.target.judge(found)})." for change, found in claim.checks.items()),
            *(_consequence(each) for each in self.consequences),
            claim.note,
        ]
        return " ".join(filter(None, sentences))


def counted_rows(study: Study) -> list[Row]:
    rows: list[Row] = []
    by_fault: dict[str, Row] = {}
    for claim in study.claims:
        row = Row(claim)
        first = by_fault.setdefault(claim.fault, row) if claim.fault and claim.verdict == "not" else row
        if first is row:
            rows.append(row)
        else:
            first.consequences.append(claim)
    return rows


def count_verdicts(studies: Iterable[Study]) -> dict[Verdict, int]:
    counts = Counter(row.claim.verdict for study in studies for row in counted_rows(study))
    return {verdict: counts[verdict] for verdict in MEANINGS}


def count_main_reproduced(studies: Iterable[Study]) -> int:
    """Whatever the other readings give."""
    claims = (row.claim for study in studies for row in counted_rows(study))
    return sum(claim.model is not None and claim.target.judge(claim.model) == "reproduced" for claim in claims)


def file_stem(system: str, where: str) -> str:
    """Of a redrawn figure. It is also its anchor on the page."""
    return re.sub(r"\W+", "-", f"{system} {where}".lower()).strip("-")


def tally(study: Study) -> str:
    return ", ".join(f"{count} {verdict}" for verdict, count in count_verdicts([study]).items() if count)


def claim_records(studies: dict[str, Study]) -> list[dict[str, Any]]:
    return [
        {
            "system": system,
            "where": row.claim.where,
            "quantity": row.claim.quantity,
            "paper_low": _finite(row.claim.target.low),
            "paper_high": _finite(row.claim.target.high),
            **_figures(row.claim.model),
            "emulated": row.claim.emulated,
            "verdict": row.claim.verdict,
            "why": row.explanation,
        }
        for system, study in studies.items()
        for row in counted_rows(study)
    ]


def reading_records(studies: dict[str, Study]) -> list[dict[str, Any]]:
    return [
        {
            "system": system,
            "where": claim.where,
            "quantity": claim.quantity,
            "assumption": reading.assumption.name,
            "value": reading.label,
            **_figures(reading.found),
            "verdict": claim.target.judge(reading.found),
        }
        for system, study in studies.items()
        for claim in study.claims
        for reading in claim.readings
    ]


def claims_table(study: Study) -> Table:
    def cells(row: Row) -> list[str]:
        claim = row.claim
        emulated = "" if claim.emulated is None else format_number(claim.emulated)
        figures = [_paper(claim), _estimate(claim.model), _range(claim), emulated]
        return [claim.where, claim.quantity, *figures, claim.verdict, row.explanation]

    columns = ["Where", "Claim", "Paper", "Model", "Range", "Emulated", "Verdict", "Why"]
    return Table(columns, [cells(row) for row in counted_rows(study)])


def assumptions_table(study: Study) -> Table:
    rows = []
    for assumption in study.assumptions:
        main, *others = assumption.values
        rows.append([assumption.name, main, "; ".join(others), assumption.basis])
    return Table(["Assumed", "Main reading", "Other readings", "Basis"], rows)


def _by_reading(claim: Claim) -> str:
    """Names the readings whose verdict is not that of the main one."""
    if claim.model is None:
        return ""
    main = claim.target.judge(claim.model)
    if main == "not" and not (claim.readings or claim.counter_example):
        return "It fails in our one set-up, and no other was tried."
    differing: dict[Verdict, dict[str, list[str]]] = {}
    for assumption, label, found in claim.readings:
        if (verdict := claim.target.judge(found)) != main:
            differing.setdefault(verdict, {}).setdefault(assumption.name, []).append(label)
    others = [f"{verdict} [{_labels(by_assumption)}]" for verdict, by_assumption in differing.items()]
    return f"Main reading: {main}. Other readings: {'; '.join(others)}." if others else ""


def _labels(by_assumption: dict[str, list[str]]) -> str:
    return "; ".join(f"{name}: {' or '.join(labels)}" for name, labels in by_assumption.items())


def _consequence(claim: Claim) -> str:
    return (
        f"The same fault shows in {claim.where}: {claim.quantity} is {_estimate(claim.model)}, against {_paper(claim)}."
    )


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


def _figures(found: Estimate | None) -> dict[str, float | None]:
    mean, margin = found or (None, None)
    return {"model": _finite(mean), "model_ci95": _finite(margin)}


def _paper(claim: Claim) -> str:
    low, high = claim.target.low, claim.target.high
    if math.isinf(low):
        return f"{'below' if high == claim.no_effect else 'at most'} {high:g}"
    if math.isinf(high):
        return f"{'above' if low == claim.no_effect else 'at least'} {low:g}"
    return f"{low:.4g}" if low == high else f"{low:.4g} to {high:.4g}"


def _estimate(found: Estimate | None) -> str:
    if found is None or not math.isfinite(found.mean):
        return ""
    return format_estimate(*found)


def _range(claim: Claim) -> str:
    means = [each.mean for each in claim.estimates if math.isfinite(each.mean)]
    if not (claim.readings and means):
        return ""
    return " to ".join(dict.fromkeys(map(format_number, (min(means), max(means)))))
