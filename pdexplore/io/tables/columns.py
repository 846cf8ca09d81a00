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
from pdexplore.io.tables.headers import TableLayout
from pdexplore.io.tables.numerals import Cell, Uncalculated, is_error, is_missing, is_number, parse, without_unit
from pdexplore.support.checks import Array

# Among numbers these mark a gap, but among words they are a category.
_ALSO_CATEGORIES = {"none", "-", "--", "–", "—", "inf"}
_DEBIT = re.compile(r"\(([^()]*\d[^()]*)\)|([^-]*\d)-")
_SIGNS = re.compile(r"[%$€£¥₹]")


@dataclass(frozen=True, eq=False)
class Column:
    file: File
    layout: TableLayout
    name: str
    #: The values of its plain numbers, and the decimal marks that they hold; and the other cells, by their index.
    plain: Array
    marks: str
    others: dict[int, Cell]
    is_numeric: bool
    #: What was taken off each number, such as % or kg.
    unit: str = ""

    @classmethod
    def of(cls, file: File, layout: TableLayout, name: str) -> Self:
        return cls.several(file, layout, [name])[0]

    @classmethod
    def several(cls, file: File, layout: TableLayout, names: Sequence[str]) -> list[Self]:
        places, count = [layout.columns[name] for name in names], len(layout.body)
        values, marks = layout.plain.block(layout.body, places)
        others: list[dict[int, Cell]] = [{} for _ in names]
        for index, k in zip(*(part.tolist() for part in np.isnan(values).nonzero()), strict=True):
            others[k][index] = layout.body[index].cell(places[k])
        points, commas = ((marks == ord(mark)).any(axis=0).tolist() for mark in ".,")
        return [
            cls(file, layout, name, plain, "." * point + "," * comma, *_judged(cells, count))
            for name, plain, point, comma, cells in zip(names, values.T, points, commas, others, strict=True)
        ]

    def cell(self, index: int) -> Cell:
        return self.others[index] if index in self.others else self.layout.body[index].cell(self._place)

    @property
    def _place(self) -> int:
        return self.layout.columns[self.name]

    def unusual(self, marks: str) -> list[int]:
        """The indices of the cells that are not plain numbers, or of all if one of those holds one of these marks."""
        return list(self.others if set(marks).isdisjoint(self.marks) else range(len(self.plain)))

    @cached_property
    def gaps(self) -> np.ndarray:
        """Which cells are missing."""
        allowed, gaps = () if self.is_numeric else _ALSO_CATEGORIES, np.zeros(len(self.plain), bool)
        for k, cell in self.others.items():
            gaps[k] = is_missing(cell) and str(cell).lower() not in allowed
        return gaps

    @property
    def labels(self) -> list[str | None]:
        texts = (f"{c:.15g}" if isinstance(c, float) else c for c in map(self.cell, range(len(self.plain))))
        return [None if gap else text for text, gap in zip(texts, self.gaps, strict=True)]

    def numbers(self, decimal: str) -> np.ndarray:
        """With NaN where a cell is missing."""
        values = self.plain
        if not (unusual := self.unusual("," if decimal == "." else ".")):
            return values
        values = values.copy()
        values[unusual] = np.array([parse(self.cell(k), decimal) for k in unusual], float)
        if faults := [k for k in unusual if not (self.gaps[k] or math.isfinite(values[k]))]:
            # A formula comes first, since it may be why other cells look wrong.
            raise self._fault(next((k for k in faults if isinstance(self.cell(k), Uncalculated)), faults[0]), decimal)
        return values

    def require_numbers(self) -> None:
        if not self.is_numeric:
            index = next((k for k, cell in self.others.items() if not (is_number(cell) or self.gaps[k])), 0)
            raise self.file.error(
                f"{self.describe_gap(index)}, but the response must be a column of numbers. Name one with response."
            )

    def place(self, index: int) -> str:
        return f"row {self.layout.body[index].number}, column {self._place + 1} ({self.name!r})"

    def describe_gap(self, index: int) -> str:
        cell = self.cell(index)
        found = f"holds {'the error ' * is_error(cell)}{str(cell)[:40]!r}" if cell != "" else "is empty"
        return f"{self.place(index)} {found}"

    def _fault(self, index: int, decimal: str) -> FileError:
        cell = self.cell(index)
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


def _judged(others: dict[int, Cell], count: int) -> tuple[dict[int, Cell], bool, str]:
    """Those of `count` cells that are not plain numbers, without any unit; whether all are numbers; and the unit.

    A column that is half numbers is one of numbers, so that a slip in it is refused, and makes no categories.
    """
    if not (words := [cell for cell in others.values() if not is_number(cell)]):
        return others, True, ""
    # Accountants write −5 as (5) or 5-. With no plain number beside them, they may as well be labels.
    if any(map(_DEBIT.fullmatch, map(str, words))) and (
        len(others) < count or any(is_number(without_unit(cell)[0]) for cell in others.values())
    ):
        others = {k: _with_minus(cell) for k, cell in others.items()}
        words = [cell for cell in others.values() if not is_number(cell)]
    numbers, words = count - len(words), [word for word in words if not is_missing(word)]
    if not words:
        return others, bool(numbers) or any(map(is_error, others.values())), ""
    unit, times = Counter(without_unit(word)[1] for word in words).most_common(1)[0]
    # 1st, 2nd and 3rd are categories, and so are 1, 2 and 3+. Only a sign such as $ may be left off some numbers.
    if unit and (times == len(words) + numbers or (_SIGNS.search(unit) and 2 * times > len(words) + numbers)):
        return {k: pair[0] if (pair := without_unit(c))[1] == unit else c for k, c in others.items()}, True, unit
    return others, numbers >= len(words) or any(isinstance(cell, Uncalculated) for cell in others.values()), ""


def _with_minus(cell: Cell) -> Cell:
    found = _DEBIT.fullmatch(cell) if isinstance(cell, str) else None
    return signed if found and is_number(without_unit(signed := f"-{found[1] or found[2]}")[0]) else cell


def find_decimal(columns: Sequence[Column], separator: str | None) -> str:
    """The decimal mark of the first number that can be read in only one way."""
    # Nothing else could speak for a comma, or raise a doubt.
    suspects = (column.cell(k) for column in columns for k in column.unusual(",." if separator == ";" else ","))
    if not any(map(is_number, suspects)):
        return "."
    doubt = None
    for index in range(len(columns[0].plain)):
        for column in columns:
            cell = column.cell(index)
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
