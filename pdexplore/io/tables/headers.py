"""Finding the header and the data in a grid that may also hold titles, comments and blank columns."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdexplore.io.source import File
from pdexplore.io.tables.numerals import Cell, Uncalculated, any_reading, is_error, is_missing, is_number, is_text
from pdexplore.io.tables.plain import PlainNumbers
from pdexplore.io.tables.rows import SAMPLE_ROWS, Grid, Row
from pdexplore.support.checks import Array

_TOTAL = re.compile(r"(grand )?(totals?|sum|mean|average):?", re.IGNORECASE)


@dataclass(frozen=True)
class TableLayout:
    """`columns` maps each name to its place in a row. `row_labels` names an index column, if there is one."""

    columns: dict[str, int]
    row_labels: str | None
    body: list[Row]
    notes: tuple[str, ...]
    plain: PlainNumbers

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(self.columns)


def find_layout(file: File, grid: Grid) -> TableLayout:
    start = next((index for index, row in enumerate(grid.rows) if any(map(is_number, row.cells))), None)
    if start is None:
        raise file.error("it holds no rows of numbers. Give a table with a column for each variable.")
    plain = PlainNumbers(grid.rows)
    numeric = _numeric_columns(plain, grid.rows[start : start + SAMPLE_ROWS])
    header, titles, rest = _split_head(plain, grid.rows, start, numeric)
    body = [row for row in rest if not (_is_comment(row) or (header and row.cells == header.cells))]
    if not body:
        raise file.error("it has a header but no data. Add rows of numbers below it.")
    _check_rows(file, header, body)

    notes = []
    kept = {row.number for row in body}
    if skipped := [str(row.number) for row in titles + rest if row.number not in kept]:
        shown = ", ".join(skipped[:10]) + (", …" if len(skipped) > 10 else "")
        notes.append(f"Rows skipped as titles, comments or repeated headers: {shown}.")
    if header is None:
        notes.append("No header was found, so the columns are named by their position.")
    used, width = set[int](), max(len(row.cells) for row in body)
    for row in body:
        if len(used) < width:
            used.update(place for place, cell in enumerate(row.cells) if cell != "")
    labels = dict(enumerate(map(_label, header.cells))) if header else {}
    columns: dict[str, int] = {}
    for place in sorted({*used, *(place for place, label in labels.items() if label)}):
        name = labels.get(place) or f"column {place + 1}"
        while name in columns:
            notes.append(f"Two columns are called {name!r}, so the later one has its position added.")
            name = f"{name} ({place + 1})"
        columns[name] = place
    first, place = next(iter(columns.items()))
    # pandas and R write their row labels under an empty name.
    row_labels = first if header and not labels.get(place) else None
    return TableLayout(columns, row_labels, body, tuple(notes), plain)


def _label(cell: Cell) -> str:
    if isinstance(cell, Uncalculated):
        return cell.formula
    # numpy.savetxt writes its header as a comment.
    return f"{cell:.15g}" if isinstance(cell, float) else cell.removeprefix("# ")


def _are_numbers(plain: PlainNumbers, row: Row) -> Array:
    found = plain.in_row(row)
    found[[place for place in np.flatnonzero(~found).tolist() if is_number(row.cells[place])]] = True
    return found


def _numeric_columns(plain: PlainNumbers, sample: list[Row]) -> list[int]:
    counts = np.zeros(max(len(row.cells) for row in sample))
    for row in sample:
        counts[: len(row.cells)] += _are_numbers(plain, row)
    return np.flatnonzero(2 * counts > counts.max()).tolist()


def _split_head(
    plain: PlainNumbers, rows: list[Row], start: int, numeric: list[int]
) -> tuple[Row | None, list[Row], list[Row]]:
    """The header, the titles above it, and the rest. Nothing below the header is taken for a title."""
    places = np.array(numeric)
    wide_enough = (i for i in range(start, len(rows)) if len(rows[i].cells) > numeric[-1])
    end = next((i for i in wide_enough if _are_numbers(plain, rows[i])[places].all()), start)
    for index in reversed(range(end)):
        if _is_header([rows[index].cell(column) for column in numeric]):
            if index and _has_better_names(rows[index - 1], rows[index], numeric):
                index -= 1
            return rows[index], rows[:index], rows[index + 1 :]
    # With no header, only a lone piece of text is surely a title.
    first = next((i for i in range(end) if not (_is_lone_text(rows[i]) or _is_comment(rows[i]))), end)
    return None, rows[:first], rows[first:]


def _is_header(cells: list[Cell]) -> bool:
    """Whether the cells above the numeric columns are names, rather than data with a fault in it."""
    words = sum(map(is_text, cells))
    numbers = [value for cell in cells if (value := any_reading(cell)) is not None]
    if not numbers:
        filled = sum(cell != "" for cell in cells)
        return words > 0 and (2 * filled > len(cells) or cells[-1] != "")
    # Years and wavelengths make numeric names, and they come in even steps.
    steps = np.diff(numbers)
    is_series = len(steps) > 1 and steps[0] != 0 and np.allclose(steps, steps[0], rtol=0.05)
    return not any(map(is_missing, cells[1:])) and words > 0 and (words > len(numbers) or bool(is_series))


def _has_better_names(upper: Row, lower: Row, numeric: list[int]) -> bool:
    """Whether `lower` is units or faulty data under a real header: its cells repeat, or start as numbers."""

    def are_names(row: Row) -> bool:
        cells = [row.cell(column) for column in numeric]
        are_words = all(is_text(cell) and not re.match(r"[-+<>~$€£]?\d", str(cell)) for cell in cells)
        return are_words and len(set(cells)) == len(cells)

    is_adjacent = upper.number + 1 == lower.number and len(upper.cells) == len(lower.cells)
    return is_adjacent and are_names(upper) and not are_names(lower)


def _is_lone_text(row: Row) -> bool:
    filled = [cell for cell in row.cells if cell != ""]
    return len(filled) == 1 and is_text(filled[0])


def _is_comment(row: Row) -> bool:
    first = row.cells[0]
    is_marked = isinstance(first, str) and first.startswith(("```", "#")) and not is_error(first)
    return is_marked and not any(map(is_number, row.cells))


def _check_rows(file: File, header: Row | None, body: list[Row]) -> None:
    for row in body:
        if header and len(row.cells) > len(header.cells):
            raise file.error(
                f"row {row.number}, column {len(row.cells)} holds {row.cells[-1]!r}, but the header in row "
                f"{header.number} ends at column {len(header.cells)}. Name the column, or look for a stray "
                "separator or an unquoted decimal comma."
            )
    last = body[-1]
    for place, cell in enumerate(last.cells):
        if isinstance(cell, str) and _TOTAL.fullmatch(cell) and all(r.cell(place) != cell for r in body[:-1]):
            raise file.error(
                f"row {last.number}, column {place + 1} says {cell!r}, so the row looks like a summary "
                "of the others. Delete it, or change its label if it is data."
            )
