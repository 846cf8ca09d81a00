"""A scan's angles, from a file as people, scanners and spreadsheets write it."""

import csv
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

#: By their numbers in the file.
Lines = dict[int, str]


def read_angles(given: InputFile, views: int) -> Array:
    """In degrees. A comma may be a decimal mark or a separator, and the number of `views` tells which."""
    file = None if isinstance(given.source, Loaded) else open_file(given.source, given.name, *get_args(Kind))
    if file is None or file.kind != "table":
        return given.array().ravel()
    lines = _lines(file)
    bare = {number: _COMMENT.split(line)[0].strip() for number, line in lines.items()}
    bare = {number: line for number, line in bare.items() if line.strip(' ,;"')}
    first = next((number for number, line in bare.items() if _begins_data(line)), 0)
    header = next((lines[number] for number in reversed(lines) if number < first and lines[number].strip(" ,;\t")), "")
    with decoding(file.name):
        name, bare = _named_column(header, {number: line for number, line in bare.items() if number >= first})

    # A comma within a cell, between other separators, is a decimal mark.
    marks = ",." if any(re.search(r"\d,\d", line) and re.search(r"[;|:\s]", line) for line in bare.values()) else ".,"
    readings = [{number: _numbers(line, decimal) for number, line in bare.items()} for decimal in marks]
    if not (numeric := [number for number in bare if any(rows[number] for rows in readings)]):
        raise file.error("it has no angles. Give one on each line, or a table with a column that is called angle.")
    body = [number for number in bare if number <= numeric[-1]]
    found = [_flat([rows[number] for number in body]) for rows in readings if all(rows[number] for number in body)]
    if not found:
        wrong = min(([number for number in body if not rows[number]] for rows in readings), key=len)[0]
        raise file.error(f"line {wrong} is {lines[wrong][:40]!r}. Give an angle there, or begin the line with #.")
    angles = next((angles for angles in found if len(angles) == views), min(found, key=len))
    # The word may also stand in a remark.
    return np.rad2deg(angles) if _RADIANS.search(name) and abs(angles).max() <= 4 * np.pi else angles


def _lines(file: File) -> Lines:
    if file.format == "xlsx":
        with decoding(file.name):
            return {row.number: "\t".join(map(str, row.cells)) for row in read_workbook(file, None).rows}
    text = file.content.decode(wide_encoding(file.content) or "utf-8-sig", errors="replace")
    return dict(enumerate(text.splitlines(), 1))


def _begins_data(line: str) -> bool:
    """A title may hold a number too, but a row of a table has one in a cell of its own."""
    return any(_numbers(cell, ".") for cell in re.split(r"[\t;|,]", line))


def _named_column(header: str, lines: Lines) -> tuple[str, Lines]:
    """The name and the cells of the column that is called as angles are; or else all as it is."""
    for separator in "\t;|, ":
        # A unit in brackets belongs to the name before it.
        names, *rows = (
            next(csv.reader([re.sub(r" +(?=[(\[])", "", line)], delimiter=separator, skipinitialspace=True))
            for line in (header.lstrip("#%/ "), *lines.values())
        )
        named = [k for k, name in enumerate(names) if _ANGLE.search(name)]
        if named and len(names) > 1 and len(rows) > 2 and len(rows[0]) == len(names):
            cells = ("".join(row[named[0] : named[0] + 1]) for row in rows)
            return names[named[0]], dict(zip(lines, cells, strict=True))
    return header, lines


def _numbers(line: str, decimal: str) -> list[float]:
    """Nothing, unless all of the line is numbers."""
    words = re.split(r"[ ;|:,]+" if decimal == "." else r"[ ;|:]+|, ", tidy(_DECORATION.sub(" ", line)).strip(","))
    numbers = [number for word in words if (number := parse(word, decimal)) is not None]
    return numbers if len(numbers) == sum(map(bool, words)) and not (decimal == "," and "." in line) else []


def _flat(rows: list[list[float]]) -> Array:
    """Of a table that begins with the views' numbers, the next column. Otherwise all numbers."""
    if len(rows) > 2 and len({len(row) for row in rows}) == 1 and len(rows[0]) > 1:
        counts, angles, *_ = np.transpose(rows)
        # The angles 0,5 and 1,5 also look so, but what follows their commas does not keep rising.
        steps = np.diff(angles)
        if counts[0] in (0, 1) and (np.diff(counts) == 1).all() and max(steps.min(), -steps.max()) > 0:
            return angles
    return np.concatenate(rows)
