"""The findings as Markdown: `claims.md`, and the whole of the manual's page on the papers."""

import os
import platform
import textwrap
from pathlib import Path

from minicast.common.errors import writing
from minicast.experiments.reporting.blocks import Table
from minicast.experiments.reproduce.claims import Study
from minicast.experiments.reproduce.papers import PAPERS
from minicast.experiments.reproduce.rows import assumptions_table, claims_table, count_main_reproduced, count_verdicts
from minicast.experiments.reproduce.verdicts import MEANINGS

RULE = (
    "A claim is about the algorithm as published. Where the paper leaves a value out, or has it only in a drawing, "
    "which our copies lack, the claim is judged over that value's plausible range. Each system lists these. Model "
    "gives the mean over the seeds under the main reading, with its 95% interval. Range gives the lowest and highest "
    "mean under all readings, which change one thing at a time unless they say otherwise. A failure in a single "
    "set-up of our own choosing is inconclusive.",
    "Claims that fail for the same fault share one row. Why names the readings that differ from the main one, and its "
    "figures come from the same run. A verdict in round brackets is what the claim would get after the change that is "
    "named, which is no reading of the paper. Emulated is from one `ok` run of a small shipped scenario, where that "
    "measures the same quantity, and does not enter the verdict.",
)

_USE = """\
# The papers, redrawn

`minicast reproduce SYSTEM` (or `all`) redraws a paper's evaluation on the model and judges each of its claims. Each
system's page cites its paper and says how the published algorithm is corrected.

```sh
minicast reproduce all --quick                  # small and with few seeds; needs no root
sudo .venv/bin/minicast reproduce all --emulate # the papers' size, and the shipped scenarios in emulation
```

The folder (`--out`) gets `report.html`, each figure as SVG and PDF, the tables below as `claims.md` and `claims.csv`,
and each claim's figure under every other reading in `readings.csv`. `--runs DIR` takes the emulated runs from an
earlier folder, and `--seed` moves the seeds. The same seed gives the same claims; only the redrawn timing tables differ
between runs. Each figure's caption says what had to be assumed, and where its size falls short of the paper's. How far
the model agrees with emulation is in [measurements.md](measurements.md#the-model).

The report opens with each paper's count of verdicts. Each claim links to the redrawn figures and tables that it names.

`--data DIR` uses the public data sets that the papers cite, in place of generated inputs. They are not shipped. Put any
of them anywhere under `DIR`, plain or gzipped, with their publishers' names:

| Data set | Files |
| --- | --- |
| 3G commutes in Norway (Riiser et al., MMSys 2013) | `report.20*.log`, in a folder for each route |
| EUA: sites and users in Melbourne (Lai et al., ICSOC 2018) | `site-optus-melbCBD.csv`, `users-melbcbd-generated.csv` |
| Head movements in 360-degree video (Wu et al., MMSys 2017) | `Experiment_2/*/video_3.csv` |
"""


def verdicts_table(studies: dict[str, Study]) -> Table:
    columns = [*([study] for study in studies.values()), list(studies.values())]
    counts = [count_verdicts(each) for each in columns]
    rows = [[verdict, meaning, *(str(each[verdict]) for each in counts)] for verdict, meaning in MEANINGS.items()]
    rows.append(
        ["", "Of them all, reproduced under the main reading", *(str(count_main_reproduced(each)) for each in columns)]
    )
    return Table(["Verdict", "Meaning", *studies, "All"], rows)


def claims_markdown(studies: dict[str, Study]) -> str:
    parts = []
    for system, study in studies.items():
        tables = (claims_table(study), assumptions_table(study))
        parts += [
            f"## {system}\n",
            citation(system),
            _paragraph(" ".join(study.inputs)),
            *(_markdown(table) for table in tables),
        ]
    return "\n".join(filter(None, parts))


def citation(system: str) -> str:
    return _paragraph(f"*{PAPERS[system].title}* ({PAPERS[system].source}).")


def write_page(file: Path, studies: dict[str, Study], command: str, quick: bool) -> None:
    size = "below the papers' size" if quick else "at full size"
    origin = f"This page is written by `{command}`, {size}, on {os.cpu_count()} {platform.machine()} cores."
    rule = ["## The rule\n", *map(_paragraph, (*RULE, origin)), _markdown(verdicts_table(studies))]
    with writing(file):
        file.write_text("\n".join([_USE, *rule, claims_markdown(studies)]), encoding="utf-8")


def _paragraph(text: str) -> str:
    return text and textwrap.fill(text, 125, break_on_hyphens=False) + "\n"


def _markdown(table: Table) -> str:
    lines = [table.columns, ["---"] * len(table.columns), *table.rows] if table.rows else []
    return "".join("| " + " | ".join(str(cell).replace("|", "\\|") for cell in line) + " |\n" for line in lines)
