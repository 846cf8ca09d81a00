"""Reading features and a response from a CSV, TSV or xlsx table."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pdexplore.io.source import File, Source, listing, open_file
from pdexplore.io.tables.grid import Grid, Row, read_grid
from pdexplore.io.tables.headers import Layout, find_layout
from pdexplore.io.tables.numerals import is_missing, is_number, parse, tidy


@dataclass(frozen=True, eq=False)
class Table:
    """(n, p) `features` called `names`, an (n,) `response`, and `notes` for the user to see."""

    features: np.ndarray
    response: np.ndarray
    names: tuple[str, ...]
    response_name: str
    notes: tuple[str, ...]


def table_columns(
    source: Source, *, sheet: str | int | None = None, encoding: str | None = None, name: str | None = None
) -> tuple[str, ...]:
    """The names of all of a table's columns, numeric or not, as `read_table` takes them."""
    file = open_file(source, name, "table")
    return tuple(find_layout(file, read_grid(file, sheet, encoding)).columns)


def read_table(
    source: Source,
    *,
    response: str | int | None = None,
    columns: Sequence[str | int] | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    name: str | None = None,
) -> Table:
    """Read a table from a path or from bytes called `name`.

    `response` (default: the last column) and `columns` (default: all others) are names, or indices from 0.
    `sheet`, `decimal` ("." or ",") and `encoding` are needed only where the file leaves them open.
    """
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.', ',' or None, not {decimal!r}.")
    file = open_file(source, name, "table")
    grid = read_grid(file, sheet, encoding)
    layout = find_layout(file, grid)
    notes = [*grid.notes, *layout.notes]

    response_name = _resolve(file, layout, "response", -1 if response is None else response)
    if columns is None:
        names = [column for column in layout.columns if column not in (response_name, layout.row_labels)]
        if layout.row_labels not in (None, response_name):
            notes.append("The first column has no name, and was left out as row labels.")
    else:
        wanted = [columns] if isinstance(columns, str | int) else columns
        names = [_resolve(file, layout, "columns", column) for column in wanted]
    if len({*names, response_name}) <= len(names):
        raise file.error(
            f"columns ({listing(names)}) repeats a column or includes the response, {response_name!r}. "
            "List each feature once, without the response."
        )
    if not names:
        raise file.error(f"it has no feature besides the response, {response_name!r}. Give more columns.")

    used = [*names, response_name]
    file.check_size((len(layout.body), len(used)), "cells")
    if decimal is None:
        decimal = _find_decimal(file, grid, layout, used)
        if decimal == ",":
            notes.append("Numbers were read with decimal commas.")
    values = np.empty((len(layout.body), len(used)))
    for index, row in enumerate(layout.body):
        values[index] = [_number(file, layout, row, column, decimal) for column in used]
    return Table(values[:, :-1].copy(), values[:, -1].copy(), tuple(names), response_name, tuple(notes))


def _resolve(file: File, layout: Layout, argument: str, wanted: str | int) -> str:
    names = list(layout.columns)
    if isinstance(wanted, str):
        if tidy(wanted) in layout.columns:
            return tidy(wanted)
        alike = [name for name in names if name.casefold() == tidy(wanted).casefold()]
        if len(alike) == 1:
            return alike[0]
    elif isinstance(wanted, int | np.integer) and -len(names) <= wanted < len(names):
        return names[wanted]
    raise file.error(
        f"it has no column {wanted!r} for {argument}. "
        f"Use one of {listing(names)}, or an index from 0 to {len(names) - 1}."
    )


def _place(layout: Layout, row: Row, column: str) -> str:
    return f"row {row.number}, column {layout.columns[column] + 1} ({column!r})"


def _find_decimal(file: File, grid: Grid, layout: Layout, used: list[str]) -> str:
    """The decimal mark of the first number that can be read in only one way."""
    doubt = None
    for row in layout.body:
        for column in used:
            cell = row.cell(layout.columns[column])
            with_point, with_comma = parse(cell, "."), parse(cell, ",")
            if with_point == with_comma:
                continue
            if with_point is None or with_comma is None:
                return "," if with_point is None else "."
            # A point groups thousands only where semicolons hint at decimal commas.
            if doubt is None and ("," in str(cell) or grid.separator == ";"):
                doubt = f"{_place(layout, row, column)} holds {cell!r}: either {with_point} or {with_comma}"
    if doubt:
        raise file.error(f"{doubt}, which is ambiguous. Set decimal to '.' or ','.")
    return "."


def _number(file: File, layout: Layout, row: Row, column: str, decimal: str) -> float:
    position = layout.columns[column]
    cell = row.cell(position)
    value = parse(cell, decimal)
    if value is not None and math.isfinite(value):
        return value
    shown = repr(cell[:40] if isinstance(cell, str) else cell)
    if value is not None:
        fault = f"holds {shown}, which is not a finite number. Correct it."
    elif is_number(cell):
        fault = f"holds {shown}, but the decimal mark is {decimal!r}. Use one mark throughout, or set decimal."
    elif is_missing(cell):
        found = f"holds {shown}" if cell else "is empty"
        fault = f"{found}. Fill in the missing number, delete the row, or leave the column out with columns."
    elif any(is_number(other.cell(position)) for other in layout.body):
        fault = f"holds {shown}, which is not a number. Correct it, or delete the row."
    else:
        fault = (
            f"holds {shown}, which is not a number. This is a text column: leave it out, by naming "
            "the numeric ones in columns and response."
        )
    raise file.error(f"{_place(layout, row, column)} {fault}")
