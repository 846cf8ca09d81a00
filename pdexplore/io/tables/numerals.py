"""Numbers as people and spreadsheets write them: decimal commas, grouped digits, typographic signs."""

import re
import unicodedata
from typing import Self

Cell = str | float


class Uncalculated(float):
    """A formula whose result the workbook lacks. It takes a number's place in the layout, and is NaN."""

    address: str
    formula: str

    def __new__(cls, address: str, formula: str) -> Self:
        cell = super().__new__(cls, "nan")
        cell.address, cell.formula = address, formula
        return cell


def _numeral(decimal: str, grouping: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{grouping} '’]\d{{3}})+"
    digits = rf"(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[+-]?(?:{digits})(?:[eE][+-]?\d+)?")


_NUMERALS = {".": _numeral(".", ","), ",": _numeral(",", ".")}
_TO_PYTHON = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}
_TO_ASCII = str.maketrans("−－＋．，０１２３４５６７８９", "--+.,0123456789")
_INVISIBLE = "\ufeff\u200b\u200e\u200f\u2060\x1a"
_UNTIDY_ASCII = " \t\v\f\x1a\x1c\x1d\x1e\x1f"
_DASHES = ("-", "--", "–", "—")
_MISSING = {"", "na", "n/a", "#n/a", "<na>", "nan", "null", "\\n", "none", "?", ".", "inf", "-inf", *_DASHES}
# #DIV/0!, #N/A and the like, in a spreadsheet's languages.
_ERROR = re.compile(r"#[^\sa-z]+[!?]|#N[/.]?[AVDB]|Err:\d+")
_WITH_UNIT = re.compile(r"([-+−]?)([A-Z]{0,2}[$€£¥₹])? ?([-+−]?[\d.,'’ ]*\d) ?((?:[%$€£¥₹°]|[^\W\d])\D{0,7})?")


def tidy(text: str) -> str:
    """Drop stray and invisible spaces, and give accented letters one spelling."""
    text = unicodedata.normalize("NFC", text)
    for character in _INVISIBLE:
        text = text.replace(character, "")
    return " ".join(text.split())


def tidied(cells: str) -> str:
    """For cells with line breaks between them. One look at a whole row shows that most need nothing."""
    if cells.isascii() and not any(character in cells for character in _UNTIDY_ASCII):
        return cells
    cells = cells.replace("\n ", "\n")
    row = cells.replace("\n", "|")
    return (
        cells if tidy(row) == row and " |" not in row and "| " not in row else "\n".join(map(tidy, cells.split("\n")))
    )


def parse(cell: Cell, decimal: str) -> float | None:
    """The cell's value with this decimal mark, or None if it is then no number."""
    if isinstance(cell, float):
        return cell
    if not cell.isascii():
        cell = cell.translate(_TO_ASCII)
    return float(cell.translate(_TO_PYTHON[decimal])) if _NUMERALS[decimal].fullmatch(cell) else None


def any_reading(cell: Cell) -> float | None:
    if isinstance(cell, str) and (not cell or cell[0].isalpha()):
        return None
    value = parse(cell, ".")
    return parse(cell, ",") if value is None else value


def is_number(cell: Cell) -> bool:
    return any_reading(cell) is not None


def is_error(cell: Cell) -> bool:
    return isinstance(cell, str) and _ERROR.fullmatch(cell) is not None


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and (cell.lower() in _MISSING or is_error(cell))


def is_text(cell: Cell) -> bool:
    return not is_number(cell) and not is_missing(cell)


def without_unit(cell: Cell) -> tuple[Cell, str]:
    """A number such as $1,200 or 12 %, and its unit. Any other cell comes back as it is, with none."""
    if isinstance(cell, str) and (found := _WITH_UNIT.fullmatch(cell)):
        sign, before, digits, after = found.groups("")
        if bool(before) != bool(after) and is_number(bare := sign + digits):
            return bare, before or after
    return cell, ""
