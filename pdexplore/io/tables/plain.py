"""The plain numbers among a table's cells, read all at once. Only the other cells need a look one by one.

A plain number has ASCII digits, at most one decimal mark, and perhaps a sign and an exponent. pandas reads such numbers
as quickly, but may miss the last bit. Python's `float` is exact, but takes several times as long on 17 digits.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numba import njit

from pdexplore.io.tables.rows import Line, Row
from pdexplore.support.checks import Array
from pdexplore.support.kernel_cache import Source

# Fewer cells are not worth loading compiled code for, so none of them counts as plain.
_FEWEST_CELLS = 10_000
_MOST_DIGITS, _LARGEST_EXPONENT = 19, 250
_END, _PLUS, _MINUS, _POINT, _COMMA, _ZERO, _NINE, _E, _SMALL_E = b"\n+-.,09Ee"


class PlainNumbers:
    """It holds each row's cells in turn, and then one that stands for the places beyond a row's end."""

    def __init__(self, rows: Sequence[Row]) -> None:
        self._numbers, self._lengths = np.array([(row.number, len(row.cells)) for row in rows]).T
        self._starts, count = np.cumsum(self._lengths) - self._lengths, self._lengths.sum()
        self._values, self._marks = np.full(count + 1, np.nan), np.zeros(count + 1, np.uint8)
        if count >= _FEWEST_CELLS:
            texts = [row.cells.text if isinstance(row.cells, Line) else "\n".join(map(str, row.cells)) for row in rows]
            text = "\n".join([*texts, ""]).encode("ascii", "replace")
            _read(np.frombuffer(text, np.uint8), _powers_of_ten(), self._values, self._marks)

    def block(self, rows: Sequence[Row], places: Sequence[int]) -> tuple[Array, Array]:
        """The values in these rows and columns, with NaN where a cell is not plain; and each one's mark, as a byte."""
        chosen, wanted = np.searchsorted(self._numbers, [row.number for row in rows])[:, None], np.array(places, int)
        cells = self._starts[chosen] + wanted
        cells[wanted >= self._lengths[chosen]] = -1
        return self._values[cells], self._marks[cells]

    def in_row(self, row: Row) -> Array:
        """Which of its cells are plain."""
        start = self._starts[np.searchsorted(self._numbers, row.number)]
        return ~np.isnan(self._values[start : start + len(row.cells)])


@cache
def _powers_of_ten() -> Array:
    """Each as the sum of two floats."""
    exact = [Fraction(10) ** exponent for exponent in range(-_LARGEST_EXPONENT, _LARGEST_EXPONENT + 1)]
    return np.array([(float(power), float(power - Fraction(float(power)))) for power in exact])


@njit(inline="always")
def _halves(value: float) -> tuple[float, float]:
    """Veltkamp's split into two numbers of 26 bits, whose products are exact."""
    scaled = value * (2.0**27 + 1)
    upper = scaled - (scaled - value)
    return upper, value - upper


@njit(inline="always")
def _rounded_product(digits: Any, power: float, rest_of_power: float) -> float:
    """From Dekker's product in twice the precision. It is NaN if that cannot tell which way to round."""
    leading = float(digits)
    product, (a, b), (c, d) = leading * power, _halves(leading), _halves(power)
    rest = (a * c - product + a * d + b * c + b * d) + leading * rest_of_power
    rest += np.int64(digits - np.uint64(leading)) * power
    doubt = product * 2.0**-90
    return product + rest if product + (rest - doubt) == product + (rest + doubt) else np.nan


def _read_cells(text: Any, powers: Any, values: Any, marks: Any) -> None:
    """Each cell of the text is ended by a line break."""
    at = 0
    for cell in range(len(values) - 1):
        sign = -1.0 if text[at] == _MINUS else 1.0
        at += text[at] == _MINUS or text[at] == _PLUS
        digits, first, significant, mark = np.uint64(0), at, 0, -1
        while True:
            if _ZERO <= text[at] <= _NINE:
                digits = digits * np.uint64(10) + np.uint64(text[at] - _ZERO)
                significant += 1 if significant or digits else 0
            elif mark < 0 and (text[at] == _POINT or text[at] == _COMMA):
                mark = at
            else:
                break
            at += 1
        is_plain, exponent = at - first > (mark >= 0) and significant <= _MOST_DIGITS, mark + 1 - at if mark >= 0 else 0
        if text[at] == _E or text[at] == _SMALL_E:
            direction, written = -1 if text[at + 1] == _MINUS else 1, 0
            first = at = at + 1 + (text[at + 1] == _MINUS or text[at + 1] == _PLUS)
            while _ZERO <= text[at] <= _NINE and at < first + 3:
                written, at = 10 * written + text[at] - _ZERO, at + 1
            is_plain, exponent = is_plain and at > first, exponent + direction * written
        if is_plain and text[at] == _END and abs(exponent) <= _LARGEST_EXPONENT:
            row = exponent + _LARGEST_EXPONENT
            values[cell] = sign * _rounded_product(digits, powers[row, 0], powers[row, 1])
            marks[cell] = text[mark] if mark >= 0 else 0
        while text[at] != _END:
            at += 1
        at += 1


_read = Source([Path(__file__)]).compile(_read_cells, nogil=True)
