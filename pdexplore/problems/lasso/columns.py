"""From a table's columns to Lasso's features: categories are coded, and names and dates are left out."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pdexplore.support import memory
from pdexplore.support.checks import Array

MISSING = ("refuse", "drop")
_MOST_LEVELS = 200

_MONTH = r"(?:jan|feb|mar|mär|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-zä]*\.?"
_DAY = (
    r"\d{4}-\d\d|\d{1,4}([-/.])\d{1,2}\1\d{1,4}"
    rf"|(?:\d{{1,2}}\.?[- ])?{_MONTH}[- ]\d{{2,4}}|{_MONTH} \d{{1,2}},? \d{{4}}"
)
_TIME = r"\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]m|z|utc|[+-]\d\d:?\d\d)?"
_DATE = re.compile(rf"(?:{_DAY})(?:[T ]{_TIME})?|{_TIME}", re.IGNORECASE)
_DATES, _EMPTY = "dates or times", "empty"
_NUMERIC = ("floating", "integer", "mixed-integer-float", "decimal", "boolean")
_CALENDAR = ("datetime64", "datetime", "date", "time", "period")


def listed(items: Sequence[str], most: int = 10) -> str:
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")


def _why_no_category(labels: Sequence[str]) -> str | None:
    """Why a column of text is left out, if it is. `labels` are its entries that are not missing."""
    levels = set(labels)
    if not levels:
        return _EMPTY
    if 2 * sum(_DATE.fullmatch(level) is not None for level in levels) > len(levels):
        return _DATES
    if len(levels) == 1:
        return "the same text throughout"
    if 2 * len(levels) > len(labels) + 1:
        return "names, or other text that seldom repeats"
    return f"over {_MOST_LEVELS} categories" if len(levels) > _MOST_LEVELS else None


@dataclass
class Features:
    """Collects the columns that are used, and an account of what became of the others."""

    #: For each column its values, with NaN where one is missing; or its categories; or a sparse column.
    columns: list[tuple[str, Any]] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    converted: list[str] = field(default_factory=list)

    def leave_out(self, name: str, reason: str) -> None:
        self.left_out.append(f"{name!r} ({reason})")

    def add_text(self, name: str, labels: Sequence[str | None]) -> bool:
        """Whether it is used. None is a missing entry."""
        if reason := _why_no_category([label for label in labels if label is not None]):
            self.leave_out(name, reason)
        else:
            self.columns.append((name, pd.Categorical(labels)))
        return reason is None

    def gaps(self) -> list[tuple[str, Array]]:
        """The columns that have missing entries, each with the rows of those."""
        found = ((name, _gaps(values)) for name, values in self.columns)
        return [(name, rows) for name, rows in found if rows.size]

    def coded(self, kept: Array) -> tuple[Any, list[str], list[str]]:
        """The kept rows, which are sparse if any column is or is coded; a name for each column; and the notes."""
        names, entries, codings, alike = [], [], [], []
        is_plain = all(isinstance(values, np.ndarray) for _, values in self.columns)
        for name, values in self.columns:
            if isinstance(values, pd.Categorical):
                levels = np.flatnonzero(np.bincount(values.codes[kept]))
                alike += [f"{pair} in {name!r}" for pair in _alike([str(values.categories[k]) for k in levels])]
                # Of two categories, one column says it all. Of more, none is singled out to go unpenalised.
                levels = levels[1:] if len(levels) == 2 else levels
                own = [f"{name}={values.categories[level]}" for level in levels]
                codings.append(f"{name!r} as {listed([repr(title) for title in own], 4)}")
                order = np.argsort(values.codes, kind="stable")
                ends = np.searchsorted(values.codes[order], np.arange(len(values.categories) + 1))
                entries += [(order[ends[k] : ends[k + 1]], np.ones(ends[k + 1] - ends[k])) for k in levels]
                names += own
            else:
                entries.append(values[kept] if is_plain else _entries(values))
                names.append(name)
        accounts = {"Left out": self.left_out, "Coded as 0 or 1": codings, "Read as numbers": self.converted}
        accounts["Kept as different categories, although spelt alike"] = alike
        notes = [f"{title}: {listed(items, 20)}." for title, items in accounts.items() if items]
        return np.column_stack(entries) if is_plain else _joined(entries, len(kept))[kept], names, notes


def _joined(columns: Sequence[tuple[Array, Array]], length: int) -> Any:
    rows, numbers = zip(*columns, strict=True)
    parts = np.concatenate(numbers), np.concatenate(rows), np.cumsum([0, *map(len, rows)])
    return sparse.csc_array(parts, shape=(length, len(columns)))


def _alike(labels: Sequence[str]) -> list[str]:
    """They are not merged, since Aa and AA can be two things."""
    first: dict[str, str] = {}
    plain = (unicodedata.normalize("NFKC", label).casefold().strip(" .") for label in labels)
    pairs = [(first.setdefault(key, label), label) for key, label in zip(plain, labels, strict=True)]
    return [f"{earlier!r} and {label!r}" for earlier, label in pairs if earlier != label]


def _entries(values: Any) -> tuple[Array, Array]:
    """The rows at which a column of numbers may be other than zero, and its values there."""
    if isinstance(values, pd.arrays.SparseArray):
        return values.sp_index.indices, values.sp_values.astype(float)
    return (rows := np.flatnonzero(values)), values[rows]


def _gaps(values: Any) -> Array:
    if isinstance(values, pd.Categorical):
        return np.flatnonzero(values.codes < 0)
    rows, numbers = _entries(values)
    return rows[np.isnan(numbers)]


def dropped_note(labels: Sequence[Any], rows: int) -> str:
    return f"Dropped {len(labels)} of {rows} rows for their missing values: {listed([str(k) for k in labels])}."


def features_of(frame: pd.DataFrame, names: Sequence[str]) -> Features:
    features = Features()
    memory.require(64 * len(frame) * sum(not _is_sparse(dtype) for dtype in frame.dtypes), frame.shape)
    if all(isinstance(dtype, np.dtype) and dtype.kind in "buif" for dtype in set(frame.dtypes)):
        # Making a Series of each column would take longer than the fit.
        values = frame.to_numpy(float).T
        if not np.isnan(values).all(axis=1).any():
            return Features(list(zip(names, values, strict=True)))
    for name, (_, column) in zip(names, frame.items(), strict=True):
        _add(features, name, column)
    if not features.columns:
        raise ValueError(f"A has no column of numbers or categories. It has {listed(features.left_out)}.")
    return features


def _is_sparse(dtype: Any) -> bool:
    """pandas can leave out any value, and by default that is NaN."""
    is_numbers = isinstance(dtype, pd.SparseDtype) and dtype.subtype.kind in "buif"
    return is_numbers and pd.notna(dtype.fill_value) and bool(dtype.fill_value == 0)


def _add(features: Features, name: str, column: pd.Series) -> None:
    dtype = column.dtype
    if _is_sparse(dtype):
        features.columns.append((name, column.array))
        return
    if isinstance(dtype, pd.SparseDtype):
        dtype = (column := column.sparse.to_dense()).dtype
    if dtype.kind == "c":
        raise ValueError(f"A is complex in the column {name!r}. Give real numbers.")
    present = column.dropna()
    kind = pd.api.types.infer_dtype(present)
    if present.empty:
        features.leave_out(name, _EMPTY)
    elif isinstance(dtype, pd.CategoricalDtype) and dtype.categories.dtype.kind in "uif":
        features.columns.append((name, column.to_numpy(float, na_value=np.nan)))
        features.converted.append(f"{name!r} (its categories are numbers; to code them, use pd.get_dummies)")
    elif isinstance(dtype, pd.CategoricalDtype):
        features.columns.append((name, column.array))
    elif kind in _NUMERIC:
        features.columns.append((name, column.to_numpy(float, na_value=np.nan)))
    elif kind in _CALENDAR:
        features.leave_out(name, _DATES)
    elif kind.startswith("timedelta"):
        features.columns.append((name, pd.to_timedelta(column).dt.total_seconds().to_numpy(float)))
        features.converted.append(f"{name!r} (in seconds)")
    else:
        _add_objects(features, name, column)


def _add_objects(features: Features, name: str, column: pd.Series) -> None:
    """A column that is mostly numbers is not made into categories by a slip in it."""
    labels = [None if absent else str(v).strip() or None for v, absent in zip(column, column.isna(), strict=True)]
    numbers = pd.to_numeric(pd.Series(labels, dtype=object), errors="coerce").to_numpy(float)
    words = [row for row in np.flatnonzero(np.isnan(numbers)) if labels[row] is not None]
    if np.count_nonzero(~np.isnan(numbers)) < max(len(words), 1):
        features.add_text(name, labels)
    elif words:
        raise ValueError(
            f"A's column {name!r} is mostly numbers, but holds {labels[words[0]]!r} in row {column.index[words[0]]}. "
            'Correct that, or mark the column with .astype("category").'
        )
    else:
        features.columns.append((name, numbers))
        features.converted.append(f"{name!r} (from text)")
