"""The user's files. They stay in memory, and their names are only ever shown."""

import base64
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

from pdexplore.io.images.data import Loaded, read_data, sniff
from pdexplore.io.source import MAX_BYTES, ChoiceError, FileError, describe_missing
from pdexplore.io.tables.read import Table, read_table, table_columns

_LONGEST_NAME = 120


@dataclass(frozen=True, eq=False)
class Upload:
    """It is decoded once, by the worker that first needs it."""

    name: str
    content: bytes = field(repr=False)
    is_table: bool
    #: The reader's arguments that the user has chosen, such as `variable`, `sheet` or `response`.
    choices: Mapping[str, Any] = field(default_factory=dict)
    #: What there is to choose from, as far as reading has shown.
    offers: dict[str, tuple[str, ...]] = field(default_factory=dict)

    @classmethod
    def of(cls, name: str, content: bytes) -> Self:
        return cls(name, content, sniff(content, name=name) == "table")

    def choosing(self, **choices: Any) -> Self:
        if "sheet" in choices:  # Another sheet has other columns.
            return replace(self, choices=choices, offers={"sheet": self.offers["sheet"]})
        return replace(self, choices={**self.choices, **choices}, offers=dict(self.offers))

    @cached_property
    def loaded(self) -> Loaded:
        variable, stack = self.choices.get("variable"), self.choices.get("stack", False)
        return read_data(self.content, name=self.name, variable=variable, allow_missing=True, stack=stack)

    @cached_property
    def table(self) -> Table:
        sheet = self.choices.get("sheet")
        names = self.offers["response"] = table_columns(self.content, name=self.name, sheet=sheet)
        response, unused = self.choices.get("response", names[-1]), self.choices.get("unused")
        return read_table(
            self.content,
            name=self.name,
            sheet=sheet,
            response=response,
            columns=[name for name in names if name != response and name not in unused] if unused else None,
            decimal=self.choices.get("decimal"),
        )

    @property
    def has_missing(self) -> bool:
        return "loaded" in vars(self) and bool(describe_missing(self.loaded.array))

    @property
    def has_pages(self) -> bool:
        """Whether it is a TIFF that could be a volume."""
        return "loaded" in vars(self) and self.loaded.pages > 1

    def read(self) -> tuple[str, ...]:
        """Decode it, and return the reader's notes. A file that leaves a choice open says so in `offers`."""
        try:
            return (self.table if self.is_table else self.loaded).notes
        except ChoiceError as error:
            self.offers[error.option] = error.choices
            raise


class UploadBuffer:
    """Puts a file together from the pieces in which the browser sends it."""

    def __init__(self) -> None:
        self._content = bytearray()
        #: The share of the file that has come, while one is on its way.
        self.fraction: float | None = None

    def add(self, piece: Mapping[str, Any]) -> tuple[str, bytes] | None:
        """The name and the content, once they are complete."""
        name, size = str(piece["value"])[:_LONGEST_NAME], int(piece["size"])
        content = bytearray() if piece["offset"] == 0 else self._content
        self._content, self.fraction = bytearray(), None
        if size > MAX_BYTES:
            raise FileError(
                f"Cannot read {name}: it is {size / 2**20:.0f} MB, and the limit is {MAX_BYTES // 2**20} MB. "
                "Save a smaller part of it."
            )
        in_order, part = piece["offset"] == len(content), base64.b64decode(piece["blob"])
        content += part
        if not in_order or len(content) > size or (size and not part):
            raise FileError(f"Cannot read {name}: it did not arrive whole. Choose it again.")
        if len(content) == size:
            return name, bytes(content)
        self._content, self.fraction = content, len(content) / size
        return None
