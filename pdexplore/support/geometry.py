"""Where a scan's samples lie. Readers make it, and it follows the data through cropping, reducing and magnifying."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from pdexplore.support.checks import Array

_ROLES = {
    **{name: name for name in "tzcyx"},
    **dict.fromkeys(("s", "ch", "channel", "channels", "band", "color", "colour", "rgb"), "c"),
    "time": "t",
}
# Steps that differ by less than this share count as even.
_EVEN = 0.02


class Axis(NamedTuple):
    name: Any
    size: int
    #: The coordinate of each sample, if the spacing is known.
    places: Array | None = None
    unit: str = ""

    @classmethod
    def of(cls, scan: Any, name: Any) -> Self:
        """That of a DataArray. Only numbers count as coordinates."""
        if name not in scan.coords or (own := scan.coords[name]).dtype.kind not in "uif":
            return cls(name, scan.sizes.get(name, 1))
        return cls(name, own.size, np.atleast_1d(own.values), str(own.attrs.get("units", "")))

    @property
    def role(self) -> str:
        """t, z, c, y or x; or "" if its name does not tell."""
        return _ROLES.get(str(self.name).lower(), "")

    @property
    def gaps(self) -> Array:
        return np.zeros(0) if self.places is None else np.diff(self.places.astype(float))

    @property
    def is_even(self) -> bool:
        return not len(gaps := np.abs(self.gaps)) or bool(np.ptp(gaps) <= _EVEN * gaps.mean())

    @property
    def step(self) -> float | None:
        """The usual distance between its samples."""
        if not len(gaps := np.abs(self.gaps)):
            return None
        step = gaps.mean() if self.is_even else np.median(gaps)
        return float(f"{step:.10g}") if 0 < step < np.inf else None

    @property
    def stride(self) -> float | None:
        """The even step, with its sign, that leads from the first sample to the last."""
        stride = self.gaps.mean() if len(self.gaps) else 0.0
        return float(f"{stride:.10g}") if 0 < abs(stride) < np.inf else None

    def resampled(self, first: float, stride: float, size: int) -> Self:
        if self.places is None or self.size < 2:
            return self._replace(size=size, places=self.places if size == 1 else None)
        indices = first + stride * np.arange(size)
        below = np.clip(np.floor(indices).astype(int), 0, self.size - 2)
        return self._replace(size=size, places=self.places[below] + (indices - below) * self.gaps[below])


@dataclass(frozen=True, eq=False)
class Geometry:
    axes: tuple[Axis, ...]
    #: From the indices along x, y and z to the scanner's space, which points right, forward and up.
    affine: Array | None = None
    #: NIfTI's name for that space, such as "scanner" or "mni". It is "unknown" if the file leaves its place open.
    space: str = "aligned"

    @classmethod
    def of(cls, scan: Any) -> Self:
        """That of a DataArray, which may be any part of a scan.

        xarray keeps the file's affine as it was. So the coordinates, which count from the file's first voxel, tell
        which part is left.
        """
        geometry = cls(tuple(Axis.of(scan, name) for name in scan.dims))
        space = str(scan.attrs.get("space", "scanner" if "affine" in scan.attrs else geometry.space))
        if np.shape(scan.attrs.get("affine")) != (4, 4):
            return replace(geometry, space=space)
        affine, part = np.array(scan.attrs["affine"], float), np.eye(4)
        own = dict(zip(geometry.letters, geometry.axes, strict=True))
        sizes = scan.attrs.get("voxel_size", np.linalg.norm(affine[:3, :3], axis=0))
        for k, (letter, size) in enumerate(zip("xyz", sizes, strict=True)):
            if (axis := own.get(letter) or Axis.of(scan, letter)).places is not None and size:
                part[k, k], part[k, 3] = (axis.stride or size) / size, axis.places[0] / size
        return replace(geometry, affine=affine @ part, space=space)

    @classmethod
    def bare(cls, shape: Sequence[int], channel_axis: int | None) -> Self:
        """That of an array which says nothing of its axes."""
        names = list("tzyx"[-(len(shape) - (channel_axis is not None)) :])
        if channel_axis is not None:
            names.insert(channel_axis, "c")
        return cls(tuple(map(Axis, names, shape)))

    def labelled(self, values: Array) -> Any:
        """The DataArray of these values. With an affine, the coordinates must count from the first voxel."""
        from xarray import DataArray

        known = [axis for axis in self.axes if axis.places is not None]
        coordinates = {a.name: (a.name, a.places, {"units": a.unit} if a.unit else {}) for a in known}
        attributes: dict[str, Any] = {"space": self.space} if self.affine is not None or self.is_lost else {}
        if self.affine is not None:
            strides = {letter: axis.stride for letter, axis in zip(self.letters, self.axes, strict=True)}
            lengths = zip("xyz", np.linalg.norm(self.affine[:3, :3], axis=0).tolist(), strict=True)
            attributes |= {"affine": self.affine, "voxel_size": tuple(strides.get(n) or size for n, size in lengths)}
        return DataArray(values, coordinates, self.dims, attrs=attributes)

    @property
    def dims(self) -> tuple[Any, ...]:
        return tuple(axis.name for axis in self.axes)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.size for axis in self.axes)

    @property
    def is_lost(self) -> bool:
        return self.space == "unknown"

    @property
    def letters(self) -> list[str]:
        """For each axis t, z, c, y or x. Those with other names take what is free, in their order, or else ""."""
        roles = [axis.role for axis in self.axes]
        free = [letter for letter in "tzyx" if letter not in roles]
        return [role or (free.pop() if free else "") for role in reversed(roles)][::-1]

    def resampled(self, number: int, first: float, stride: float, size: int) -> Self:
        """With `size` samples along this axis, at the old indices first, first + stride and so on."""
        axes, part = list(self.axes), np.eye(4)
        axes[number] = axes[number].resampled(first, stride, size)
        if self.affine is None or (letter := self.letters[number]) not in ("x", "y", "z"):
            return replace(self, axes=tuple(axes))
        k, old, new = "xyz".index(letter), self.axes[number], axes[number]
        part[k, k], part[k, 3] = stride, first
        if old.places is not None and new.places is not None and old.stride and not old.is_even:
            part[k, k], part[k, 3] = (
                (new.stride or old.stride) / old.stride,
                (new.places - old.places[0])[0] / old.stride,
            )
        return replace(self, axes=tuple(axes), affine=self.affine @ part)

    def covering(self, shape: Sequence[int]) -> Self | None:
        """For a solution of this shape, which magnifies the data or lacks the ends of its axes. Otherwise None."""
        if len(shape) != len(self.axes) or any(new > n and new % n for new, n in zip(shape, self.shape, strict=True)):
            return None
        geometry = self
        for number, (new, old) in enumerate(zip(shape, self.shape, strict=True)):
            if new != old:
                stride = min(old / new, 1.0)
                geometry = geometry.resampled(number, (stride - 1) / 2, stride, new)
        return geometry

    def spaced(self, steps: Mapping[int, float]) -> Self:
        """With these steps, by the axis's number, where it has none. They keep their ratio to one that it has."""
        steps = {number: step for number, step in steps.items() if self.axes[number].role != "t"}
        known = {number: step for number in steps if (step := self.axes[number].step)}
        if all(step == 1 and not self.axes[number].unit for number, step in known.items()):
            known = {}  # Steps of 1 in no unit only count the samples.
        factor, unit = (known[last := max(known)] / steps[last], self.axes[last].unit) if known else (1.0, "")
        axes, stretch = list(self.axes), dict[str, float]()
        for number in steps.keys() - known.keys():
            axis, step = axes[number], factor * steps[number]
            start = 0.0 if axis.places is None else axis.places[0]
            axes[number] = axis._replace(places=step * (start + np.arange(axis.size)), unit=unit)
            stretch[self.letters[number]] = step
        if (affine := self.affine) is not None:
            lengths = np.linalg.norm(affine[:3, :3], axis=0)
            affine = affine * [*(stretch.get(n, own) / (own or 1) for n, own in zip("xyz", lengths, strict=True)), 1]
        return replace(self, axes=tuple(axes), affine=affine)

    def record(self) -> dict[str, Any]:
        """In a form that JSON can hold."""
        axes = [[str(a.name), a.size, None if a.places is None else a.places.tolist(), a.unit] for a in self.axes]
        return {"axes": axes, "affine": None if self.affine is None else self.affine.tolist(), "space": self.space}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        axes = (
            Axis(str(name), int(size), None if places is None else np.array(places, float).reshape(size), str(unit))
            for name, size, places, unit in record["axes"]
        )
        affine = None if record["affine"] is None else np.array(record["affine"], float).reshape(4, 4)
        return cls(tuple(axes), affine, str(record["space"]))
