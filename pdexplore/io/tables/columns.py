"""One column of a file: whether it holds numbers or text, and its values."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from pdexplore.io.source import File, FileError
from pdexplore.io.tables.headers import Layout
from pdexplore.io.tables.numerals import Cell, Uncalculated, is_error, is_missing, is_number, parse, without_unit

# Among numbers these mark a gap, but among words they are a category.
_ALSO_CATEGORIES = {"none", "-", "--", "–", "—", "inf"}
_DEBIT = re.compile(r"\(([^()]*\d[^()]*)\)|([^-]*\d)-")
_SIGNS = re.compile(r"[%$€£¥₹]")


@dataclass(frozen=True, eq=False)
class Column:
    file: File
    layout: Layout
    name: str
    cells: list[Cell]
    is_numeric: bool
    #: What was taken off each number, such as % or kg.
    unit: str = ""

    @classmethod
    def of(cls, file: File, layout: Layout, name: str) -> Self:
        """A column that is half numbers is one of numbers, so that a slip in it is refused, and makes no categories."""
        cells = [row.cell(layout.columns[name]) for row in layout.body]
        words = [cell for cell in cells if not is_number(cell)]
        # Accountants write −5 as (5) or 5-. With no plain number beside them, they may as well be labels.
        if any(map(_DEBIT.fullmatch, map(str, words))) and any(is_number(without_unit(c)[0]) for c in cells):
            cells = [_with_minus(cell) for cell in cells]
            words = [cell for cell in cells if not is_number(cell)]
        numbers, words = len(cells) - len(words), [word for word in words if not is_missing(word)]
        if not words:
            return cls(file, layout, name, cells, bool(numbers) or any(map(is_error, cells)))
        units = Counter(without_unit(word)[1] for word in words)
        unit, count = units.most_common(1)[0]
        # 1st, 2nd and 3rd are categories, and so are 1, 2 and 3+. Only a sign such as $ may be left off some numbers.
        if unit and (count == len(words) + numbers or (_SIGNS.search(unit) and 2 * count > len(words) + numbers)):
            bare = [pair[0] if (pair := without_unit(cell))[1] == unit else cell for cell in cells]
            return cls(file, layout, name, bare, True, unit)
        is_numeric = numbers >= len(words) or any(isinstance(cell, Uncalculated) for cell in cells)
        return cls(file, layout, name, cells, is_numeric)

    @cached_property
    def gaps(self) -> np.ndarray:
        """Which cells are missing."""
        allowed = () if self.is_numeric else _ALSO_CATEGORIES
        return np.array([is_missing(cell) and str(cell).lower() not in allowed for cell in self.cells])

    @property
    def labels(self) -> list[str | None]:
        texts = (f"{cell:.15g}" if isinstance(cell, float) else cell for cell in self.cells)
        return [None if gap else text for text, gap in zip(texts, self.gaps, strict=True)]

    def numbers(self, decimal: str) -> np.ndarray:
        """With NaN where a cell is missing."""
        values = np.array([parse(cell, decimal) for cell in self.cells], float)
        if (faults := ~np.isfinite(values) & ~self.gaps).any():
            # A formula comes first, since it may be why other cells look wrong.
            formulas = (k for k in np.flatnonzero(faults) if isinstance(self.cells[k], Uncalculated))
            raise self._fault(int(next(formulas, faults.argmax())), decimal)
        return values

    def require_numbers(self) -> None:
        if not self.is_numeric:
            index = next((k for k, cell in enumerate(self.cells) if not (is_number(cell) or self.gaps[k])), 0)
            raise self.file.error(
                f"{self.describe_gap(index)}, but the response must be a column of numbers. Name one with response."
            )

    def place(self, index: int) -> str:
        return f"row {self.layout.body[index].number}, column {self.layout.columns[self.name] + 1} ({self.name!r})"

    def describe_gap(self, index: int) -> str:
        cell = self.cells[index]
        found = f"holds {'the error ' * is_error(cell)}{str(cell)[:40]!r}" if cell != "" else "is empty"
        return f"{self.place(index)} {found}"

    def _fault(self, index: int, decimal: str) -> FileError:
        cell = self.cells[index]
        shown, value = repr(cell[:40] if isinstance(cell, str) else cell), parse(cell, decimal)
        if isinstance(cell, Uncalculated):
            fault = (
                f"is the formula {cell.formula[:40]} in cell {cell.address}, which was never calculated. Recalculate "
                "the workbook in a spreadsheet program and save it, or write the values in place of the formulas."
            )
        elif value is not None and not math.isfinite(value):
            fault = f"holds {shown}, which is not a finite number. Correct it."
        elif is_number(cell):
            fault = f"holds {shown}, but the decimal mark is {decimal!r}. Use one mark throughout, or set decimal."
        else:
            fault = f"holds {shown}, which is not a number. Correct it, or leave the column out with columns."
        return self.file.error(f"{self.place(index)} {fault}")


def _with_minus(cell: Cell) -> Cell:
    found = _DEBIT.fullmatch(cell) if isinstance(cell, str) else None
    return signed if found and is_number(without_unit(signed := f"-{found[1] or found[2]}")[0]) else cell


def find_decimal(columns: Sequence[Column], separator: str | None) -> str:
    """The decimal mark of the first number that can be read in only one way."""
    doubt = None
    for index, cells in enumerate(zip(*(column.cells for column in columns), strict=True)):
        for column, cell in zip(columns, cells, strict=True):
            with_point, with_comma = parse(cell, "."), parse(cell, ",")
            if isinstance(cell, float) or with_point == with_comma:
                continue
            if with_point is None or with_comma is None:
                return "," if with_point is None else "."
            # A point groups thousands only where semicolons hint at decimal commas.
            if doubt is None and ("," in cell or separator == ";"):
                doubt = f"{column.place(index)} holds {cell!r}: either {with_point} or {with_comma}"
    if doubt:
        raise columns[0].file.error(f"{doubt}, which is ambiguous. Set decimal to '.' or ','.")
    return "."
