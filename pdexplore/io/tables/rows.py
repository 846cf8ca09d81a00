"""A table's cells, with the row numbers that its user sees."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from pdexplore.io.source import File
from pdexplore.io.tables.numerals import Cell

SAMPLE_ROWS = 200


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


def filled(file: File, rows: Iterable[Row]) -> list[Row]:
    kept, count = [], 0
    for row in rows:
        count += len(row.cells)
        if count > file.most_elements:
            raise file.error(f"it has more than {file.most_elements // 10**6} million cells. Save a part of it.")
        while row.cells and row.cells[-1] == "":
            row.cells.pop()
        if row.cells:
            kept.append(row)
    return kept
