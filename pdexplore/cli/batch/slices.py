"""A stack that is solved one slice or time point at a time, and then put together again."""

from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from pdexplore.catalogue.files import InputFile
from pdexplore.catalogue.scans import matched, storage_for
from pdexplore.catalogue.settings import Settings
from pdexplore.cli.solutions import with_remedy
from pdexplore.io.storage import Storage
from pdexplore.support.files import suffix_of, write_bytes


class Slices:
    """Finished ones wait in a folder beside the output."""

    def __init__(self, settings: Settings, each: str, output: Path, key: str) -> None:
        """`key` tells them from those of another input or other settings."""
        assert settings.data
        if settings.data.kind == "image":
            settings = Settings({**settings.given, "data": settings.data.choosing(stack=True)})
        self._settings, self._output, self._key = matched(settings), output, key
        self._data: InputFile = self._settings["data"]
        self._files = {n: f for n, f in self._settings.files.items() if not settings.declared(n).lists_numbers}
        self.notes = [note for file in self._files.values() for note in file.read()]
        self.folder = output.with_name(f"{output.name}.parts")
        self._axis = self._axis_called(each)
        self.count = self._data.shape[self._axis]
        self._channel_axis = settings["channel_axis"]
        if self._channel_axis is not None:
            self._channel_axis %= len(self._data.shape)
        if self._channel_axis == self._axis:
            raise ValueError("--each and --channel-axis name the same axis. To solve channels apart, give only --each.")
        self._coil_axis = self._axis_of_coils() if settings.task.has_coil_axis(self._settings) else None
        #: The solution has no axis of coils.
        kept = [axis for axis in range(len(self._data.shape)) if axis != self._coil_axis]
        self._shape, self._solution_axis = tuple(self._data.shape[axis] for axis in kept), kept.index(self._axis)

    def _axis_of_coils(self) -> int:
        """Unless it is given or named, it is the first of a slice's."""
        axis: int = self._settings["coil_axis"] % len(self._data.shape)
        if axis == self._axis and (axis or "coil_axis" in self._settings.given):
            raise ValueError("--each names the axis of the coils. Give that of the slices.")
        return 1 if axis == self._axis else axis

    def _axis_called(self, each: str) -> int:
        loaded = self._data.loaded
        names = [] if loaded.scan is None else [str(name) for name in loaded.scan.dims]
        choices = {str(number): number for number in range(loaded.array.ndim)}
        choices |= {name.lower(): number for number, name in enumerate(names)}
        if each.lower() not in choices or loaded.array.ndim < 2:
            axes = f"the axes {', '.join(names)}" if names else f"the shape {loaded.array.shape}"
            raise ValueError(f"--each is {each!r}, and it has {axes}. Give an axis by its name, or its number from 0.")
        return choices[each.lower()]

    def given(self, index: int) -> dict[str, Any]:
        """The settings of one slice. A mask, weights or a truth for the whole stack are cut likewise."""
        given = {name: value for name, value in self._settings.given.items() if name != "stack"}
        for name, file in self._files.items():
            if (axis := self._axis_in(file, is_kernel=name == "taps")) is not None:
                given[name] = InputFile(file.name, file.loaded.slice_at(axis, index), file.kind)
        for name, axis in (("channel_axis", self._channel_axis), ("coil_axis", self._coil_axis)):
            if axis is not None:
                given[name] = axis - (axis > self._axis)
        return given

    def _axis_in(self, file: InputFile, is_kernel: bool) -> int | None:
        """That along which it has a part for each slice. A kernel has one only for each channel."""
        if (own := file.loaded.geometry) and (data := self._data.loaded.geometry):
            axis = data.axes[self._axis]
            if axis.name in own.dims and own.shape[own.dims.index(axis.name)] == self.count:
                return None if is_kernel and axis.role != "c" else own.dims.index(axis.name)
        by_shape = {self._shape: self._solution_axis, self._data.shape: self._axis}
        return None if is_kernel else by_shape.get(file.loaded.array.shape)

    def path(self, index: int) -> Path:
        return self.folder / f"{index:0{len(str(self.count))}}-{self._key}.npy"

    @cached_property
    def missing(self) -> set[int]:
        return {index for index in range(self.count) if not self.path(index).exists()}

    def keep(self, index: int, content: bytes) -> None:
        self.folder.mkdir(exist_ok=True)
        write_bytes(self.path(index), content)
        self.missing.discard(index)

    def assembled(self, floats: bool) -> tuple[bytes, list[str]]:
        whole = np.stack([np.load(self.path(index)) for index in range(self.count)], self._solution_axis)
        suffix = suffix_of(self._output)
        content, notes = self._storage(whole.shape).encode(suffix, whole, self._channel_axis, floats=floats)
        return content, with_remedy(notes, suffix)

    def check_format(self) -> None:
        if (suffix := suffix_of(self._output)) == ".csv":
            raise ValueError("A .csv file cannot hold a stack. Use .tif, .nii or .npy.")
        self._storage(self._shape).check(suffix, self._shape, self._channel_axis)

    def _storage(self, shape: tuple[int, ...]) -> Storage:
        return storage_for(self._settings, shape, self._channel_axis, each=self._solution_axis)

    def clear(self) -> None:
        for index in range(self.count):
            self.path(index).unlink(missing_ok=True)
        with suppress(OSError):  # It holds what another command has left.
            self.folder.rmdir()
