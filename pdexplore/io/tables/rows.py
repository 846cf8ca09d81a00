"""A table's cells, with the row numbers that its user sees."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from pdexplore.io.source import File
from pdexplore.io.tables.numerals import Cell

SAMPLE_ROWS = 200


class Line(Sequence[Cell]):
    """Cells as one text, with a line break between them. Most rows of a wide table never need to be split."""

    def __init__(self, text: str) -> None:
        self.text = text.rstrip("\n")
        self._length, self._cells = self.text.count("\n") + bool(self.text), list[str]()

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, index: Any) -> Any:
        return self.text.partition("\n")[0] if index == 0 < self._length and not self._cells else self._split()[index]

    def __iter__(self) -> Iterator[str]:
        return iter(self._split())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Line) and self.text == other.text

    def _split(self) -> list[str]:
        if self.text and not self._cells:
            self._cells = self.text.split("\n")
        return self._cells


class Row(NamedTuple):
    number: int
    cells: Sequence[Cell]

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
        while isinstance(row.cells, list) and row.cells and row.cells[-1] == "":
            row.cells.pop()
        if row.cells:
            kept.append(row)
    return kept
