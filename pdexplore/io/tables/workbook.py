"""The cells of an xlsx file."""

import itertools
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from pdexplore.io.source import File
from pdexplore.io.tables.numerals import Cell, Uncalculated, is_number, tidy
from pdexplore.io.tables.rows import SAMPLE_ROWS, Grid, Row, filled

# A sheet has no more rows, and openpyxl would count up to any damaged row number.
_MOST_ROWS = 2**20


def read_workbook(file: File, sheet: str | int | None) -> Grid:
    with zipfile.ZipFile(file.stream()) as archive:
        file.check_unpacked(sum(member.file_size for member in archive.infolist()))
        # Programs that cannot calculate ask the spreadsheet to do so when it opens the file.
        is_stale = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml")) is not None
        sheets = (name for name in archive.namelist() if name.startswith("xl/worksheets/"))
        has_formulas = any(re.search(rb"<(\w+:)?f[ >/]", archive.read(name)) for name in sheets)
    with closing(_opened(file, values=True)) as workbook:
        names = [worksheet.title for worksheet in workbook.worksheets]
        likely = [ws.title for ws in workbook.worksheets if ws.sheet_state == "visible" and _has_numbers(ws)]
        if isinstance(sheet, int):
            sheet = names[sheet] if -len(names) <= sheet < len(names) else str(sheet)
        chosen = file.choose("sheet", sheet, names, likely or names)
        rows = _rows(workbook[chosen])
        if has_formulas:
            with closing(_opened(file, values=False)) as written:
                rows = _with(rows, _uncalculated(written[chosen], workbook[chosen], is_stale))
        notes = (f"The sheet {chosen!r} was read.",) if sheet is None and len(names) > 1 else ()
        return Grid(filled(file, rows), None, notes)


def _opened(file: File, values: bool) -> Any:
    import openpyxl

    return openpyxl.load_workbook(file.stream(), read_only=True, data_only=values, keep_links=False)


def _numbered(worksheet: Any, values_only: bool) -> Iterator[tuple[int, Any]]:
    worksheet.reset_dimensions()  # some writers record a wrong extent
    for number, cells in enumerate(worksheet.iter_rows(values_only=values_only), start=1):
        if number > _MOST_ROWS:
            raise EOFError("a row number is out of range")
        yield number, cells


def _rows(worksheet: Any) -> Iterator[Row]:
    return (Row(number, [_cell(value) for value in values]) for number, values in _numbered(worksheet, True))


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else tidy(str(value))


def _has_numbers(worksheet: Any) -> bool:
    return any(sum(map(is_number, row.cells)) > 1 for row in itertools.islice(_rows(worksheet), SAMPLE_ROWS))


def _uncalculated(written: Any, stored: Any, is_stale: bool) -> dict[int, dict[int, Uncalculated]]:
    """The formulas that have no result, by row number and place.

    openpyxl stores none. XlsxWriter stores 0 unless it is told the result, so in a workbook that awaits calculation
    a column's zeros are believed only if another of its formulas has a result.
    """
    from openpyxl.utils import range_boundaries

    doubtful, calculated = [], set()
    for (number, formulas), (_, results) in zip(_numbered(written, False), _numbered(stored, False), strict=True):
        for place, (formula, result) in enumerate(zip(formulas, results, strict=True)):
            if formula.data_type != "f":
                continue
            # A formula that gives "" has no value either, but is marked as text.
            is_empty = result.value is None and (is_stale or result.data_type != "str")
            if is_empty or (is_stale and result.value == 0):
                # An array formula is written in the first of its cells only.
                last = range_boundaries(getattr(formula.value, "ref", None) or formula.coordinate)[2]
                mark = Uncalculated(formula.coordinate, str(getattr(formula.value, "text", formula.value)))
                doubtful += [(number, place, column, mark, is_empty) for column in range(place, last)]
            else:
                calculated.add(place)
    found: dict[int, dict[int, Uncalculated]] = defaultdict(dict)
    for number, place, column, mark, is_empty in doubtful:
        if is_empty or place not in calculated:
            found[number][column] = mark
    return found


def _with(rows: Iterator[Row], marks: dict[int, dict[int, Uncalculated]]) -> Iterator[Row]:
    for row in rows:
        cells = list(row.cells)
        for place, mark in marks.get(row.number, {}).items():
            cells.extend([""] * (place + 1 - len(cells)))
            cells[place] = mark
        yield Row(row.number, cells)
