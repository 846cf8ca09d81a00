"""A file that the user has given, by its path or as an upload."""

import io
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from pdexplore.io.data import Loaded, read_data, read_volume, sniff
from pdexplore.io.images.pixels import AS_STORED, to_grey
from pdexplore.io.source import ChoiceError, Kind, Source, describe_missing, open_file
from pdexplore.io.tables.read import Table, decode_table, table_columns
from pdexplore.operators.named_axes import is_named
from pdexplore.support import checks
from pdexplore.support.checks import Array
from pdexplore.support.geometry import Geometry


@dataclass(frozen=True, eq=False)
class InputFile:
    """It is decoded once, by the worker that first needs it. An upload's name is only ever shown."""

    name: str
    source: Source | Loaded = field(repr=False)
    kind: Kind
    #: The reader's arguments that the user has chosen, such as `variable`, `sheet` or `response`.
    choices: Mapping[str, Any] = field(default_factory=dict)
    #: What there is to choose from, as far as reading has shown.
    offers: dict[str, tuple[str, ...]] = field(default_factory=dict)
    max_megabytes: float | None = None

    @classmethod
    def of(cls, name: str, source: Any, max_megabytes: float | None = None) -> Self:
        """From a path, which is then its name, or from the bytes of a file, or from an array or a scan."""
        if is_named(source):
            checks.numbers(name, source)
            return cls(name, Loaded.of_scan(source), "scan")
        if isinstance(source, str | os.PathLike):
            name = os.fspath(source)
        elif not isinstance(source, bytes):
            np.save(buffer := io.BytesIO(), checks.numbers(name, source))
            source = buffer.getvalue()
        return cls(name, source, sniff(source, name=name, max_megabytes=max_megabytes), max_megabytes=max_megabytes)

    def beside(self, is_volume: bool, data: Geometry | None, *, is_kernel: bool = False) -> "InputFile":
        """As it must be read and turned to go with data of this geometry. It is still decoded only once."""
        if self.kind not in ("image", "scan"):
            return self
        file = self._stacked if is_volume or is_kernel else self
        file.read()
        return file if data is None else replace(file, source=file.loaded.beside(data, is_kernel))

    @cached_property
    def _stacked(self) -> Self:
        return replace(self, choices={**self.choices, "stack": True})

    @cached_property
    def as_volume(self) -> Self:
        """A file in the layout of a CT scan may hold the finished volume."""
        loaded = read_volume(self._text, self.name, self.choices.get("variable"), self.max_megabytes)
        return replace(self, source=loaded, kind="scan")

    def portable(self) -> Self:
        """With its content in place of its path."""
        if not isinstance(self.source, str | os.PathLike):
            return replace(self)
        path = Path(self.source).expanduser()
        return replace(self, source=self.loaded if path.is_dir() else path.read_bytes())

    @property
    def is_table(self) -> bool:
        return self.kind == "table"

    @property
    def shape(self) -> tuple[int, ...]:
        """The array's, or () until it has been read."""
        return self.loaded.array.shape if "loaded" in vars(self) else ()

    def choosing(self, **choices: Any) -> Self:
        if choices.keys() == {"sheet"} and "sheet" in self.offers:  # Another sheet has other columns.
            return replace(self, choices=choices, offers={"sheet": self.offers["sheet"]})
        return replace(self, choices={**self.choices, **choices}, offers=dict(self.offers))

    @cached_property
    def loaded(self) -> Loaded:
        if isinstance(self.source, Loaded):
            return self.source
        options: dict[str, Any] = {"name": self.name, "allow_missing": True, "max_megabytes": self.max_megabytes}
        return read_data(self.source, **options, **self.choices)

    @property
    def _text(self) -> Source:
        if isinstance(self.source, Loaded):
            raise ValueError(f"Cannot use {self.name}: it is a scan. Give a table.")
        return self.source

    @cached_property
    def table(self) -> Table:
        sheet, encoding = self.choices.get("sheet"), self.choices.get("encoding")
        self.offers["response"] = table_columns(self._text, name=self.name, sheet=sheet, encoding=encoding)
        return decode_table(open_file(self._text, self.name, "table"), **self.choices)

    @cached_property
    def _missing(self) -> list[str]:
        """It takes a pass over the whole file, and the page asks in every frame."""
        return describe_missing(self.loaded.array)

    @property
    def has_missing(self) -> bool:
        return "loaded" in vars(self) and bool(self._missing)

    @property
    def has_pages(self) -> bool:
        """Whether it is a TIFF that could be a volume."""
        return "loaded" in vars(self) and self.loaded.pages > 1

    def read(self, *, as_table: bool = False) -> list[str]:
        """Decode it, and return the reader's notes. A file that leaves a choice open says so in `offers`."""
        try:
            notes = (self.table if as_table else self.loaded).notes
        except ChoiceError as error:
            self.offers[error.option] = error.choices
            raise
        return [f"{self.name}: {note}" for note in notes]

    def array(self, *, color: bool | None = None, allow_missing: bool = False, as_stored: bool = False) -> Array:
        """With `color` None, a picture comes in grey and an array as it is. `as_stored` undoes the scale 0–255."""
        loaded = self.loaded
        if not allow_missing and (missing := self._missing):
            raise ValueError(
                f"Cannot use {self.name}: {missing[0]} Replace them. In measured data, they count as missing "
                "for inpainting, or with weights that are 0 there."
            )
        keeps_color = loaded.kind == "array" if color is None else color
        array = to_grey(loaded.array) if loaded.color and not keeps_color else loaded.array
        if as_stored and loaded.scale != AS_STORED:
            return np.round(loaded.scale.gain * array + loaded.scale.offset)
        return array
