"""The cells of a CSV, TSV or xlsx file, with the row numbers that its user sees."""

import csv
import io
import itertools
import re
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from pdexplore.io.source import MAX_ELEMENTS, File, decoding, wide_encoding
from pdexplore.io.tables.numerals import Cell, is_number, tidy

SAMPLE_ROWS = 200

# Commas come last because they also turn up inside the numbers of the other kinds of file.
_SEPARATORS = "\t;|,"


class Row(NamedTuple):
    number: int
    cells: list[Cell]

    def cell(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Grid:
    """The rows that are not blank, each without its trailing empty cells."""

    rows: list[Row]
    separator: str | None
    notes: tuple[str, ...]


def read_grid(file: File, sheet: str | int | None, encoding: str | None) -> Grid:
    with decoding(file.name):
        return _read_workbook(file, sheet) if file.format == "xlsx" else _read_text(file, encoding)


def _filled(file: File, rows: Iterable[Row]) -> list[Row]:
    kept, count = [], 0
    for row in rows:
        count += len(row.cells)
        if count > MAX_ELEMENTS:
            raise file.error(f"it has more than {MAX_ELEMENTS // 10**6} million cells. Save a part of it.")
        while row.cells and row.cells[-1] == "":
            row.cells.pop()
        if row.cells:
            kept.append(row)
    return kept


def _decode(file: File, encoding: str | None) -> tuple[str, tuple[str, ...]]:
    chosen = encoding or wide_encoding(file.content)
    try:
        return file.content.decode(chosen or "utf-8").removeprefix("\ufeff"), ()
    except LookupError:
        raise file.error(f"encoding={encoding!r} is unknown. Use a name such as 'cp1252'.") from None
    except UnicodeError:
        if chosen:
            raise file.error(f"it is not valid {chosen}. Set encoding, or save it as UTF-8.") from None
    # Digits are the same in every code page, so a wrong guess can only misspell names.
    note = "The text is not UTF-8 and was read as Windows-1252. Set encoding if the names look wrong."
    return file.content.decode("cp1252", errors="replace"), (note,)


def _split(text: str, separator: str) -> Iterator[Row]:
    lines: Iterable[str] = io.StringIO(text, newline=None)
    if separator == " ":
        lines = (line.replace("\t", " ") for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number = 1
    for cells in reader:
        yield Row(number, [tidy(cell) for cell in cells])
        number = reader.line_num + 1


def _find_separator(text: str) -> str:
    """The first separator that splits numbers off a fair share of the rows, or else spaces."""
    scores = {}
    for separator in _SEPARATORS:
        try:
            rows = list(itertools.islice(_split(text, separator), SAMPLE_ROWS))
        except csv.Error:  # a long line is one overlong field to the wrong separator
            rows = []
        split = (row.cells for row in rows if sum(cell != "" for cell in row.cells) > 1)
        scores[separator] = sum(any(map(is_number, cells)) for cells in split)
    best = max(scores.values())
    return next((separator for separator, score in scores.items() if 2 * score > best), " ")


def _read_text(file: File, encoding: str | None) -> Grid:
    text, notes = _decode(file, encoding)
    if declared := re.match(r'"?sep=([^\r\n"])"?(?=[\r\n])', text):
        text, separator = text[declared.end() :], declared[1]
    else:
        separator = _find_separator(text[: 2**21])
    return Grid(_filled(file, _split(text, separator)), separator, notes)


def _sheet_rows(worksheet: Any) -> Iterator[Row]:
    worksheet.reset_dimensions()  # some writers record a wrong extent
    # A sheet has 2**20 rows at most, and openpyxl would count up to any damaged row number.
    for number, values in enumerate(worksheet.iter_rows(values_only=True), start=1):
        if number > 2**20:
            raise EOFError("a row number is out of range")
        yield Row(number, [_workbook_cell(value) for value in values])


def _workbook_cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else tidy(str(value))


def _has_numbers(worksheet: Any) -> bool:
    rows = itertools.islice(_sheet_rows(worksheet), SAMPLE_ROWS)
    return any(sum(map(is_number, row.cells)) > 1 for row in rows)


def _read_workbook(file: File, sheet: str | int | None) -> Grid:
    import openpyxl

    with zipfile.ZipFile(file.stream()) as archive:
        file.check_unpacked(sum(member.file_size for member in archive.infolist()))
    workbook = openpyxl.load_workbook(file.stream(), read_only=True, data_only=True, keep_links=False)
    try:
        names = [worksheet.title for worksheet in workbook.worksheets]
        likely = [ws.title for ws in workbook.worksheets if ws.sheet_state == "visible" and _has_numbers(ws)]
        if isinstance(sheet, int):
            sheet = names[sheet] if -len(names) <= sheet < len(names) else str(sheet)
        chosen = file.choose("sheet", sheet, names, likely or names)
        notes = (f"The sheet {chosen!r} was read.",) if sheet is None and len(names) > 1 else ()
        return Grid(_filled(file, _sheet_rows(workbook[chosen])), None, notes)
    finally:
        workbook.close()
