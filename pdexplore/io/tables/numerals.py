"""Numbers as people and spreadsheets write them: decimal commas, grouped digits, typographic signs."""

import re
import unicodedata

Cell = str | float


def _numeral(decimal: str, grouping: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{grouping} '’]\d{{3}})+"
    digits = rf"(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[+-]?(?:{digits})(?:[eE][+-]?\d+)?")


_NUMERALS = {".": _numeral(".", ","), ",": _numeral(",", ".")}
_TO_PYTHON = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}
_TO_ASCII = str.maketrans("−－＋．，０１２３４５６７８９", "--+.,0123456789")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"))
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "?", "-", "--", ".", "inf", "-inf"}


def tidy(text: str) -> str:
    """Drop stray and invisible spaces, and give accented letters one spelling."""
    return " ".join(unicodedata.normalize("NFC", text).translate(_INVISIBLE).split())


def parse(cell: Cell, decimal: str) -> float | None:
    """The cell's value with this decimal mark, or None if it is then no number."""
    if isinstance(cell, float):
        return cell
    if not cell.isascii():
        cell = cell.translate(_TO_ASCII)
    return float(cell.translate(_TO_PYTHON[decimal])) if _NUMERALS[decimal].fullmatch(cell) else None


def any_reading(cell: Cell) -> float | None:
    value = parse(cell, ".")
    return parse(cell, ",") if value is None else value


def is_number(cell: Cell) -> bool:
    return any_reading(cell) is not None


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in _MISSING


def is_text(cell: Cell) -> bool:
    return not is_number(cell) and not is_missing(cell)
