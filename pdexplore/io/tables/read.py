"""Reading features and a response from a CSV, TSV or xlsx table."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pdexplore.io.source import File, Source, decoding, listing, open_file
from pdexplore.io.tables.columns import Column, find_decimal
from pdexplore.io.tables.delimited import read_text
from pdexplore.io.tables.headers import TableLayout, find_layout
from pdexplore.io.tables.numerals import tidy
from pdexplore.io.tables.rows import Grid
from pdexplore.io.tables.workbook import read_workbook
from pdexplore.problems.lasso.columns import MISSING, Features, dropped_note, listed
from pdexplore.support import checks


@dataclass(frozen=True, eq=False)
class Table:
    """(n, p) `features` called `names`, an (n,) `response`, and `notes` for the user to see."""

    features: np.ndarray
    response: np.ndarray
    names: tuple[str, ...]
    response_name: str
    notes: tuple[str, ...]
    #: The notes on what was left out, coded or dropped, which a problem keeps as its own.
    changes: tuple[str, ...] = ()


def table_columns(
    source: Source, *, sheet: str | int | None = None, encoding: str | None = None, name: str | None = None
) -> tuple[str, ...]:
    """The names of all of a table's columns, numeric or not, as `read_table` takes them."""
    file = open_file(source, name, "table")
    return find_layout(file, _grid(file, sheet, encoding)).names


def read_table(
    source: Source,
    *,
    response: str | int | None = None,
    columns: Sequence[str | int] | None = None,
    missing: str = "refuse",
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    name: str | None = None,
) -> Table:
    """Read features and a response for `lasso` from a CSV, TSV or xlsx file.

    The separator, the decimal mark and the header are found from the content. Columns of categories are coded
    as 0 or 1, and columns of names or dates are left out.

    Parameters
    ----------
    source : str, path or bytes
        The file, or its content.
    response : str or int, optional
        The column to predict: its name, or its index from 0. By default the last.
    columns : sequence of str or int, optional
        The features, by name or index. By default all other columns.
    missing : {"refuse", "drop"}, default "refuse"
        What to do with a row in which a cell that is needed is empty, or holds NA or an error such as #DIV/0!.
    sheet : str or int, optional
        A workbook's sheet, by name or index. By default the only one that holds numbers.
    decimal : {".", ","}, optional
        The decimal mark. It is needed only if every number could be read both ways, as 1,234 can.
    encoding : str, optional
        The text's encoding, if it is not UTF-8, UTF-16, UTF-32 or Windows-1252.
    name : str, optional
        What messages call the file. By default its path.

    Returns
    -------
    Table
        It has `features`, shaped (rows, columns), and their `names`; the `response` and its `response_name`;
        and `notes` on all that the reader assumed or changed.

    Raises
    ------
    ValueError
        If the file cannot be used. The message names the row and the column, and the remedy.

    Warns
    -----
    FileWarning
        Of columns that were left out or coded, and rows that were dropped.

    See Also
    --------
    from_file : Go from the file to the Lasso problem in one call.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> table = pdx.read_table(b"dose;age;effect\\n0,5;31;1,2\\n1,5;47;2,9\\n")
    >>> table.names, table.response_name
    (('dose', 'age'), 'effect')
    >>> table.features.tolist(), table.response.tolist()
    ([[0.5, 31.0], [1.5, 47.0]], [1.2, 2.9])
    """
    file = open_file(source, name, "table")
    table = decode_table(
        file, response=response, columns=columns, missing=missing, sheet=sheet, decimal=decimal, encoding=encoding
    )
    file.warn(table.changes)
    return replace(table, notes=(*table.notes, *table.changes))


def decode_table(
    file: File,
    *,
    response: str | int | None = None,
    columns: Sequence[str | int] | None = None,
    missing: str | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Table:
    """As `read_table`, but it warns of nothing, and its `notes` leave out the `changes`."""
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.', ',' or None, not {decimal!r}.")
    drops = missing is not None and checks.choice("missing", missing, MISSING) == "drop"
    grid = _grid(file, sheet, encoding)
    layout = find_layout(file, grid)
    notes = [*grid.notes, *layout.notes]
    names, response_name = _chosen(file, layout, columns, response)
    if columns is None and layout.row_labels not in (None, response_name):
        notes.append("The first column has no name, and was left out as row labels.")

    file.check_size((len(layout.body), len(names) + 1), "cells")
    *own, predicted = used = Column.several(file, layout, [*names, response_name])
    predicted.require_numbers()
    if decimal is None:
        decimal = find_decimal([column for column in used if column.is_numeric], grid.separator)
        if decimal == ",":
            notes.append("Numbers were read with decimal commas.")
    features, taken = Features(), [predicted]
    for column in own:
        if column.is_numeric:
            features.columns.append((column.name, column.numbers(decimal)))
        elif not features.add_text(column.name, column.labels):
            continue
        taken.insert(-1, column)
    if not features.columns:
        raise file.error(f"it has no feature of numbers or categories, only {listed(features.left_out)}.")
    features.converted += [f"{column.name!r} (without {column.unit})" for column in taken if column.unit]
    values = predicted.numbers(decimal)

    kept = _kept_rows(taken, drops)
    matrix, titles, changes = features.coded(kept)
    if not kept.all():
        changes.append(dropped_note([layout.body[index].number for index in np.flatnonzero(~kept)], len(kept)))
    file.check_size(matrix.shape, "cells once its categories are coded")
    matrix = matrix if isinstance(matrix, np.ndarray) else matrix.toarray(order="C")
    return Table(matrix, values[kept], tuple(titles), response_name, tuple(notes), tuple(changes))


def _grid(file: File, sheet: str | int | None, encoding: str | None) -> Grid:
    with decoding(file.name):
        return read_workbook(file, sheet) if file.format == "xlsx" else read_text(file, encoding)


def _chosen(
    file: File, layout: TableLayout, columns: Sequence[str | int] | None, response: str | int | None
) -> tuple[list[str], str]:
    """The names of the features and of the response."""
    response_name = _resolve(file, layout, "response", -1 if response is None else response)
    if columns is None:
        names = [column for column in layout.columns if column not in (response_name, layout.row_labels)]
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
    return names, response_name


def _resolve(file: File, layout: TableLayout, argument: str, wanted: str | int) -> str:
    if isinstance(wanted, str) and tidy(wanted) in layout.columns:
        return tidy(wanted)
    names = layout.names
    if isinstance(wanted, str):
        alike = [name for name in names if name.casefold() == tidy(wanted).casefold()]
        if len(alike) == 1:
            return alike[0]
    elif isinstance(wanted, int | np.integer) and -len(names) <= wanted < len(names):
        return names[wanted]
    raise file.error(
        f"it has no column {wanted!r} for {argument}. "
        f"Use one of {listing(names)}, or an index from 0 to {len(names) - 1}."
    )


def _kept_rows(columns: Sequence[Column], drops: bool) -> np.ndarray:
    columns = [column for column in columns if column.others] or columns[:1]
    gaps = np.column_stack([column.gaps for column in columns])
    kept = gaps.sum(axis=1) == 0
    if not kept.any():
        worst = columns[gaps.sum(axis=0).argmax()]
        raise worst.file.error(
            f"{worst.describe_gap(int(worst.gaps.argmax()))}, and every row lacks a value. "
            "Fill them in, or leave the column out with columns."
        )
    if not (drops or kept.all()):
        row, place = np.argwhere(gaps)[0]
        raise columns[place].file.choice_error(
            f"{columns[place].describe_gap(row)}. Fill it in, or leave the column out with columns. To drop the rows "
            f"that lack a value ({np.count_nonzero(~kept)} of {len(kept)}), set missing to drop (--missing drop).",
            "missing",
            MISSING,
        )
    return kept
