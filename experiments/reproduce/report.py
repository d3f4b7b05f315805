"""The page of findings: its contents, and for each paper the claims, which link to the figures that they rest on."""

from collections.abc import Iterator

from minicast.common.grouping import grouped
from minicast.experiments.reporting.blocks import (
    Across,
    Answer,
    Block,
    Cell,
    Chapter,
    Chart,
    Heading,
    Link,
    Noted,
    Table,
    Tone,
)
from minicast.experiments.reporting.wording import counted
from minicast.experiments.reproduce.claims import Study
from minicast.experiments.reproduce.manual_page import RULE
from minicast.experiments.reproduce.papers import PAPERS, references
from minicast.experiments.reproduce.rows import (
    assumptions_table,
    claims_table,
    count_main_reproduced,
    count_verdicts,
    file_stem,
    tally,
)
from minicast.experiments.reproduce.verdicts import MEANINGS, Verdict

_TONES: dict[str, Tone] = {
    "reproduced": "good",
    "partly": "mixed",
    "depends on an assumption": "mixed",
    "inconclusive": "unsure",
    "not": "bad",
    "lacking data": "absent",
}


def chapters(studies: dict[str, Study], quick: bool) -> list[Chapter]:
    meanings = Table(["Verdict", "Meaning"], [[_marked(verdict), meaning] for verdict, meaning in MEANINGS.items()])
    rule = Chapter("How claims are judged", "\n\n".join(RULE).replace("`", ""), [meanings])
    return [_contents(studies, quick), rule, *(_paper(system, study) for system, study in studies.items())]


def _marked(verdict: str) -> Noted:
    return Noted(verdict, tone=_TONES[verdict])


def _contents(studies: dict[str, Study], quick: bool) -> Chapter:
    def counts(of: list[Study]) -> Iterator[Cell]:
        found = count_verdicts(of)
        return (Noted(str(found[each]), tone=_TONES[each]) if found[each] else 0 for each in given)

    everything = list(studies.values())
    given: list[Verdict] = [verdict for verdict, count in count_verdicts(everything).items() if count]
    rows = [
        [Noted(PAPERS[system].title, links=[Link(system, system)]), *counts([study])]
        for system, study in studies.items()
    ]
    rows += [["All", *counts(everything)]] if len(studies) > 1 else []
    totals = count_verdicts(everything)
    text = f"Of {counted(sum(totals.values()), 'claim')}, {totals['reproduced']} are reproduced under every plausible "
    text += f"reading of their paper, and {count_main_reproduced(everything)} under the main one."
    size = ["These are quick runs, below the papers' size and with few seeds."] if quick else []
    return Chapter("Contents", blocks=[Answer(text, size), Table(["Paper", *given], rows, "Numbers of claims.")])


def _paper(system: str, study: Study) -> Chapter:
    figures = grouped(study.figures, lambda figure: figure.where)
    links = [Link(where, file_stem(system, where)) for where in figures]
    back = [Link("back to the claims", f"{system}-claims")]
    blocks: list[Block] = [Heading(f"Claims: {tally(study)}", back[0].anchor), _claims(study, links)]
    if (assumed := assumptions_table(study)).rows:
        blocks += [Heading("What the paper leaves out", f"{system}-assumptions"), assumed]
    if links:
        blocks.append(Heading("Redrawn below:", f"{system}-figures", links))
    for link, own in zip(links, figures.values(), strict=True):
        blocks.append(Heading(*link, back))
        for figure in own:
            blocks += [Chart(figure.chart, figure.caption)] if figure.chart else []
            blocks += (
                [Table(figure.columns, figure.rows, "" if figure.chart else figure.caption)] if figure.rows else []
            )
    text = " ".join([f"The {system} stage follows this paper ({PAPERS[system].source}).", *study.inputs])
    return Chapter(PAPERS[system].title, text, blocks, system)


def _claims(study: Study, figures: list[Link]) -> Table:
    """The verdict comes next to the claim, so that a phone shows both. The reasons have a row of their own."""
    table = claims_table(study)
    kept = [at for at in range(2, len(table.columns) - 2) if any(row[at] for row in table.rows)]
    rows: list[list[Cell]] = []
    for row in table.rows:
        where, claim, *_, verdict, why = map(str, row)
        links = [each for each in figures if each.text == where or references(each.text) & references(where)]
        note = "" if [each.text for each in links] == [where] else f"{where}:" if links else f"{where}, with no figure"
        rows.append([Noted(claim, note, links=links), _marked(verdict), *(row[at] for at in kept)])
        rows += [[Across(f"Why: {why}", is_remark=True)]] if why else []
    return Table(["Claim", "Verdict", *(table.columns[at] for at in kept)], rows, whole=True)
