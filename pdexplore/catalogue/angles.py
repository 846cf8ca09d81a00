"""A scan's angles, from a file as people, scanners and spreadsheets write it."""

import re
from typing import get_args

import numpy as np

from pdexplore.catalogue.files import InputFile
from pdexplore.io.data import Loaded
from pdexplore.io.source import File, Kind, decoding, open_file, wide_encoding
from pdexplore.io.tables.numerals import parse, tidy
from pdexplore.io.tables.workbook import read_workbook
from pdexplore.support.checks import Array

_COMMENT = re.compile(r"#|%|//")
_DECORATION = re.compile(r"""["'\[\](){}°]|(?<=\d) ?deg(rees?)?\b""")
_ANGLE, _RADIANS = re.compile(r"angle|theta|θ|deg|rad\b|radian", re.I), re.compile(r"\brad(ians?)?\b|_rad", re.I)


def read_angles(given: InputFile, views: int) -> Array:
    """In degrees. A comma may be a decimal mark or a separator, and the number of `views` tells which."""
    if (
        isinstance(given.source, Loaded)
        or (file := open_file(given.source, given.name, *get_args(Kind))).kind != "table"
    ):
        return given.array().ravel()
    lines = _lines(file)
    bare = {number: _DECORATION.sub(" ", _COMMENT.split(line)[0]).strip(" \t,;") for number, line in lines.items()}
    filled = {number: line for number, line in bare.items() if line}
    readings = [{number: _numbers(line, decimal) for number, line in filled.items()} for decimal in ".,"]
    if not (numeric := [number for number in filled if any(rows[number] for rows in readings)]):
        raise file.error("it has no line of numbers. Give one angle on each line, in degrees.")
    header = next((lines[number] for number in reversed(lines) if number < numeric[0] and lines[number].strip()), "")
    body = [number for number in filled if numeric[0] <= number <= numeric[-1]]
    whole = [[rows[number] for number in body] for rows in readings if all(rows[number] for number in body)]
    if not whole:
        wrong = min(([number for number in body if not rows[number]] for rows in readings), key=len)[0]
        raise file.error(f"line {wrong} is {lines[wrong][:40]!r}. Give only numbers there, or begin it with #.")
    found = [_chosen(rows, header) for rows in whole]
    angles = next((angles for angles in found if len(angles) == views), min(found, key=len))
    return np.rad2deg(angles) if _RADIANS.search(header) and abs(angles).max() <= 4 * np.pi else angles


def _lines(file: File) -> dict[int, str]:
    if file.format == "xlsx":
        with decoding(file.name):
            return {row.number: "\t".join(map(str, row.cells)) for row in read_workbook(file, None).rows}
    text = file.content.decode(wide_encoding(file.content) or "utf-8-sig", errors="replace")
    return dict(enumerate(text.splitlines(), 1))


def _numbers(line: str, decimal: str) -> list[float]:
    """Nothing, unless all of the line is numbers."""
    words = re.split(r"[ ;|:,]+" if decimal == "." else r"[ ;|:]+|, ", tidy(line))
    numbers = [parse(word, decimal) for word in words if word]
    return [] if None in numbers or (decimal == "," and "." in line) else numbers  # type: ignore[return-value]


def _chosen(rows: list[list[float]], header: str) -> Array:
    """Of a table, the column that is named as angles are, or that follows the views' numbers. Otherwise all."""
    if len(rows) > 2 and len({len(row) for row in rows}) == 1 and len(rows[0]) > 1:
        columns = np.transpose(rows)
        for separator in (r"[\t;|,]", r"\s+(?![(\[])"):
            names = re.split(separator, header.strip("#%/ \t,;"))
            if len(names) == len(columns) and (named := [k for k, name in enumerate(names) if _ANGLE.search(name)]):
                return columns[named[0]]
        # The angles 0,5 and 1,5 also look so, but what follows their commas does not keep rising.
        steps = np.diff(columns[1])
        if columns[0, 0] in (0, 1) and (np.diff(columns[0]) == 1).all() and max(steps.min(), -steps.max()) > 0:
            return columns[1]
    return np.concatenate(rows)
