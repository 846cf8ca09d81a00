"""A signal from one column of a table."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pdexplore.io.source import File, FileError, decoding, listing
from pdexplore.io.tables.columns import Column, find_decimal
from pdexplore.io.tables.delimited import read_text
from pdexplore.io.tables.headers import TableLayout, find_layout
from pdexplore.io.tables.rows import Grid, Row
from pdexplore.io.tables.workbook import read_workbook
from pdexplore.support.checks import Array

_HEAD_BYTES = 2**14
_FEW = 3


def is_signal(file: File) -> bool:
    """Whether it is text with only one column. Its head decides, since the page asks without a worker."""
    if file.format != "text":
        return False
    head = replace(file, content=file.content[:_HEAD_BYTES])
    try:
        return len(_names(_layout(head, _grid(head)))) == 1
    except FileError:
        return False


def decode_signal(file: File, variable: str | None) -> tuple[Array, list[str]]:
    """And the notes on it. Of several columns, `variable` names one."""
    layout = _layout(file, grid := _grid(file))
    names = [name for name in _names(layout) if Column.of(file, layout, name).is_numeric] or _names(layout)[:1]
    if variable is None and len(names) > 1:
        reason = f"it has {len(names)} columns, and a signal has one. Set variable to one of {listing(names)}."
        if grid.separator == "," and len(names) == 2:
            reason += " If its commas are decimal marks, give it a header of one word."
        elif len(names) > _FEW:
            reason += " For a picture, give an image or an array."
        raise file.choice_error(reason, "variable", names)
    column = Column.of(file, layout, file.choose("variable", variable, list(layout.columns), names))
    values, notes = column.numbers(decimal := find_decimal([column], grid.separator)), [*grid.notes]
    notes += ["Numbers were read with decimal commas."] * (decimal == ",")
    notes += [f"Numbers were read without {column.unit}."] * bool(column.unit)
    # In a single column, a missing or mistyped value looks like a blank row or a header.
    above = [row for row in grid.rows if row.number < layout.body[0].number]
    numbers = [row.number for row in (*above[-1:], *layout.body)]
    if (gaps := np.diff(numbers)).size and np.ptp(gaps):
        row = numbers[int(np.argmax(gaps > gaps.min()))] + 1
        notes.append(f"Rows with no number were left out, first row {row}. If a sample is missing there, write NaN.")
    if len(above) > 1 and re.search(r"\d[.,]\d", last := " ".join(map(str, above[-1].cells))):
        notes.append(f"Row {above[-1].number}, {last[:40]!r}, was taken as a header, and not as a sample.")
    return values, notes


def _grid(file: File) -> Grid:
    with decoding(file.name):
        return read_workbook(file, None) if file.format == "xlsx" else read_text(file, None)


def _names(layout: TableLayout) -> list[str]:
    return [name for name in layout.columns if name != layout.row_labels] or list(layout.columns)


def _layout(file: File, grid: Grid) -> TableLayout:
    """A single column has no separator, so the commas in its numbers or the spaces in its name may pass for one."""
    if grid.separator in (",", " "):
        rows = [Row(row.number, [grid.separator.join(map(str, row.cells)).rstrip(",")]) for row in grid.rows]
        with suppress(FileError):
            layout = find_layout(file, replace(grid, rows=rows))
            name, first = next(iter(layout.columns)), layout.body[0].number
            has_one_name = rows[0].number < first and grid.separator not in name and name != "column 1"
            is_split = any(len(row.cells) > 1 for row in grid.rows if row.number >= first)
            if (has_one_name or not is_split) and Column.of(file, layout, name).is_numeric:
                return layout
    return find_layout(file, grid)
