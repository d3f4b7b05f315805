"""A table for a paper. It needs the package booktabs."""

from collections.abc import Sequence

_ESCAPES = {each: f"\\{each}" for each in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "\n": " ",
    "±": r"$\pm$",
    "\N{DAGGER}": r"\dag{}",
    "\N{MICRO SIGN}": r"$\mu$",
    "\N{MINUS SIGN}": "$-$",
    "\N{EN DASH}": "--",
}


def latex_table(columns: Sequence[str], rows: Sequence[Sequence[str]], labels: int, caption: str) -> str:
    """The first `labels` columns hold text."""

    def line(cells: Sequence[str]) -> str:
        return "  " + " & ".join("".join(_ESCAPES.get(each, each) for each in cell) for cell in cells) + r" \\"

    lines = [f"% {caption}", rf"\begin{{tabular}}{{{'l' * labels}{'r' * (len(columns) - labels)}}}", r"  \toprule"]
    return "\n".join([*lines, line(columns), r"  \midrule", *map(line, rows), r"  \bottomrule", r"\end{tabular}", ""])
