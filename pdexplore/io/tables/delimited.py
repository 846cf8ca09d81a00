"""The cells of a CSV or TSV file."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator

from pdexplore.io.source import File, wide_encoding
from pdexplore.io.tables.numerals import is_number, tidy
from pdexplore.io.tables.rows import SAMPLE_ROWS, Grid, Row, filled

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


def _lines(text: str, separator: str) -> Iterable[str]:
    return io.StringIO(text.replace("\t", " ") if separator == " " else text, newline=None)


def _split(text: str, separator: str) -> Iterator[Row]:
    reader = csv.reader(_lines(text, separator), delimiter=separator, skipinitialspace=True)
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


def read_text(file: File, encoding: str | None) -> Grid:
    text, notes = _decode(file, encoding)
    if declared := re.match(r'"?sep=([^\r\n"])"?(?=[\r\n])', text):
        text, separator = text[declared.end() :], declared[1]
    else:
        separator = _find_separator(text[: 2**21])
    _check_quotes(file, text, separator)
    return Grid(filled(file, _split(text, separator)), separator, notes)


def _check_quotes(file: File, text: str, separator: str) -> None:
    """A quotation mark that is never closed would swallow the rows below it into one cell."""
    if '"' not in text:
        return
    lines, first = list(_lines(text, separator)), 0
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for _ in reader:
            if reader.line_num > first + 1:
                list(csv.reader(lines[first : reader.line_num], reader.dialect, strict=True))
            first = reader.line_num
    except csv.Error:
        if '"' in lines[first]:
            raise file.error(
                f"row {first + 1} opens a quotation mark that is not closed. Close or delete it."
            ) from None
