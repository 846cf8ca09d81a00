"""Receiving the user's files. They stay in memory."""

import base64
from collections.abc import Mapping
from typing import Any

from pdexplore.io.source import MAX_BYTES, FileError

_LONGEST_NAME = 120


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
