"""A study's history and table as text. Labels stay text, whatever they hold."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pdexplore.comparisons.study import Study, counted
from pdexplore.runs.metrics import WORK

NEVER = "–"
_LATEX = {
    **{special: "\\" + special for special in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    # At the start of a row, these would be read as arguments of the line break.
    "[": "{[}",
    "*": "{*}",
    "–": "--",
    "−": "$-$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "×": r"$\times$",
    "⊥": r"$_\perp$",
    **{chr(0x2080 + digit): f"$_{digit}$" for digit in range(10)},
}


class Cells(NamedTuple):
    """The paper's table, as plain text."""

    #: In decibels by metric, one for each pair of columns.
    levels: dict[str, float]
    #: A label, and then the count and the seconds for each level.
    rows: list[list[str]]
    #: "iterations" or "applications".
    work: str

    def headings(self, separator: str = " ") -> list[str]:
        """One for each level. The separator follows the metric's name."""
        return [f"{metric}{separator}≤ {level:g} dB".replace("-", "−") for metric, level in self.levels.items()]


def table_cells(
    study: Study, gap_db: float = -50, target_db: float = -50, value_db: float = 1, x: str = "iteration"
) -> Cells:
    """Without a target, only the gap has a level."""
    table, name = study.table(gap_db, target_db, value_db, x=x), WORK[counted(x)]
    levels = {"gap": gap_db, "target": target_db, "value": value_db} if study.target else {"gap": gap_db}
    rows = [[one_line(label)] for label in study.results]
    for metric in levels:
        for row, count, seconds in zip(rows, table[f"{metric}_{name}"], table[f"{metric}_seconds"], strict=True):
            row += [count_text(count), seconds_text(seconds)]
    return Cells(levels, rows, name)


def count_text(count: Any) -> str:
    return NEVER if pd.isna(count) else f"{count:.0f}"


def seconds_text(seconds: Any) -> str:
    return NEVER if pd.isna(seconds) else f"{seconds:.{3 if seconds < 10 else 1}f}"


def history_csv(study: Study) -> str:
    """Every number in full. A label that a spreadsheet would take for a formula gets an apostrophe before it."""
    history = study.history.assign(method=study.history["method"].map(spreadsheet_text))
    return full_csv(history, index=False)


def full_csv(table: pd.DataFrame | pd.Series, **options: Any) -> str:
    # Importing ODL sets NumPy to print only twelve digits, and pandas follows that.
    with np.printoptions(legacy=False):
        return str(table.to_csv(lineterminator="\n", **options))


def spreadsheet_text(text: str) -> str:
    # Some spreadsheets split at semicolons, so a cell can begin after one too.
    return re.sub(r"(^|;)(?=[\s\"]*[=+\-@])", r"\1'", one_line(text))


def table_markdown(study: Study, **levels: Any) -> str:
    cells = table_cells(study, **levels)
    pairs = [(f"{cells.work.capitalize()} to {level}", "Seconds") for level in cells.headings()]
    return markdown(["Method", *(title for pair in pairs for title in pair)], cells.rows)


def markdown(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Each row is a label, and then numbers."""
    rows = [[re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", label), *numbers] for label, *numbers in rows]
    lines = [header, [":--", *["--:"] * (len(header) - 1)], *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def table_latex(study: Study, **levels: Any) -> str:
    cells = table_cells(study, **levels)
    pairs = len(cells.levels)
    above = [
        "".join(rf" & \multicolumn{{2}}{{c}}{{{_latex(level)}}}" for level in cells.headings()) + r" \\",
        " ".join(rf"\cmidrule(lr){{{2 * k + 2}-{2 * k + 3}}}" for k in range(pairs)),
    ]
    return latex(["Method", *[cells.work, "seconds"] * pairs], cells.rows, above)


def latex(header: Sequence[str], rows: Sequence[Sequence[str]], above: Sequence[str] = ()) -> str:
    """The lines `above` the header are LaTeX already."""
    head, *body = (" & ".join(map(_latex, row)) + r" \\" for row in (header, *rows))
    lines = [
        r"% Needs \usepackage{booktabs}.",
        rf"\begin{{tabular}}{{l{'r' * (len(header) - 1)}}}",
        r"\toprule",
        *above,
        head,
        r"\midrule",
        *body,
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def one_line(text: str) -> str:
    """With a space for each line break or control character."""
    return "".join(" " if unicodedata.category(c) in ("Cc", "Cs", "Zl", "Zp") else c for c in text)


def _latex(text: str) -> str:
    return "".join(_LATEX.get(character) or _greek(character) for character in text)


def _greek(character: str) -> str:
    """pdfLaTeX has Greek letters only in mathematics."""
    if character in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ":
        name = unicodedata.name(character).split()[-1].lower().replace("lamda", "lambda")
        return f"$\\{name.capitalize() if character.isupper() else name}$"
    return character
