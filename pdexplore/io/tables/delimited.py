"""The cells of a CSV or TSV file."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator
from typing import Any

from pdexplore.io.source import File, wide_encoding
from pdexplore.io.tables.numerals import is_number, tidied, tidy
from pdexplore.io.tables.rows import SAMPLE_ROWS, Grid, Line, Row, filled

# Commas come last because they also turn up inside the numbers of the other kinds of file.
_SEPARATORS = "\t;|,"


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


def _lines(text: str) -> list[str]:
    lines = (text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text).split("\n")
    return lines if lines[-1] else lines[:-1]


def _reader(lines: Iterable[str], separator: str, strict: bool = False) -> Any:
    spaced = (line.replace("\t", " ") for line in lines) if separator == " " else lines
    return csv.reader((f"{line}\n" for line in spaced), delimiter=separator, skipinitialspace=True, strict=strict)


def _split(lines: Iterable[str], separator: str) -> Iterator[Row]:
    rest, number = iter(lines), 1
    for line in rest:
        count = 1
        if (cells := _quickly_split(line, separator)) is None:
            reader = _reader(itertools.chain([line], rest), separator)
            cells, count = "\n".join(map(tidy, next(reader))), reader.line_num
        yield Row(number, Line(cells))
        number += count


def _quickly_split(line: str, separator: str) -> str | None:
    """The cells with line breaks between them, or None if it takes `csv` to tell. That makes an object of each cell."""
    head = ""
    if '"' in line:
        # Often only the labels that begin a row are quoted.
        if (cut := line.find(separator, line.rfind('"'))) < 0:
            return None
        try:
            head, line = "\n".join(map(tidy, next(_reader([line[:cut]], separator, True)))) + "\n", line[cut + 1 :]
        except csv.Error:
            return None
    if separator == " ":
        cells = "\n".join(filter(None, line.replace("\t", " ").split(" ")))
    else:
        cells = line.replace(separator, "\n")
    step = csv.field_size_limit() // 2
    is_overlong = any(cells.find("\n", start, start + step) < 0 for start in range(0, len(cells) - step, step))
    return None if is_overlong else head + tidied(cells)


def _find_separator(text: str) -> str:
    """The first separator that splits numbers off a fair share of the rows, or else spaces."""
    scores, lines = {}, _lines(text)
    for separator in filter(text.__contains__, _SEPARATORS):
        try:
            rows = list(itertools.islice(_split(lines, separator), SAMPLE_ROWS))
        except csv.Error:  # a long line is one overlong field to the wrong separator
            rows = []
        split = (row.cells for row in rows if any(itertools.islice(filter(None, row.cells), 1, None)))
        scores[separator] = sum(any(map(is_number, cells)) for cells in split)
    best = max(scores.values(), default=0)
    return next((separator for separator, score in scores.items() if 2 * score > best), " ")


def read_text(file: File, encoding: str | None) -> Grid:
    text, notes = _decode(file, encoding)
    if declared := re.match(r'"?sep=([^\r\n"])"?(?=[\r\n])', text):
        text, separator = text[declared.end() :], declared[1]
    else:
        separator = _find_separator(text[: 2**21])
    lines = _lines(text)
    if '"' in text:
        _check_quotes(file, lines, separator)
    return Grid(filled(file, _split(lines, separator)), separator, notes)


def _check_quotes(file: File, lines: list[str], separator: str) -> None:
    """A quotation mark that is never closed would swallow the rows below it into one cell."""
    # What follows a line's last quotation mark changes nothing here, and in a wide table it is nearly all.
    reader, first = _reader((line[: line.rfind('"') + 2] for line in lines), separator), 0
    try:
        for _ in reader:
            if reader.line_num > first + 1:
                list(_reader(lines[first : reader.line_num], separator, strict=True))
            first = reader.line_num
    except csv.Error:
        if '"' in lines[first]:
            raise file.error(
                f"row {first + 1} opens a quotation mark that is not closed. Close or delete it."
            ) from None
