"""One dataset of an HDF5 file, with the axes that netCDF, NeXus, ilastik or Fiji have noted on it."""

import json
import math
import re
from typing import Any

import numpy as np

from pdexplore.io.scans.scan import Decoded, Step, assembled, rescaled, shortest, usual_axes
from pdexplore.io.source import File, decoding
from pdexplore.support.geometry import Axis

_MOST_AXES, _MOST_LINKS = 5, 8
_PACKING = {"scale_factor": 1.0, "add_offset": 0.0}
_MISSING = ("_FillValue", "missing_value")
_KINDS = {"true": "u", "false": "i"}
_ALIASES = {"time": "t", "channel": "c", "channels": "c"}


def decode_hdf5(file: File, variable: str | None) -> Decoded:
    import h5py

    with decoding(file.name), h5py.File(file.stream(), "r") as root:
        if "minc-2.0" in root:
            raise file.error("it is a MINC file, whose slices each have their own scale. Convert it to NIfTI.")
        dataset, group = _chosen(file, root, variable)
        file.check_size(dataset.shape, "values")
        file.check_unpacked(max(dataset.size, math.prod(dataset.chunks or ())) * dataset.dtype.itemsize)

        packing: dict[str, Any] = {k: float(np.ravel(dataset.attrs[k])[0]) for k in _PACKING if k in dataset.attrs}
        stored = _stored(file, dataset)
        # netCDF marks missing values with a number. A mark of 0 is more often a writer's default than a gap.
        marks = [mark for key in _MISSING for mark in np.ravel(dataset.attrs.get(key, ())) if mark]
        absent = np.isin(stored, marks)
        # Classic netCDF has only signed integers, and notes where they are meant otherwise.
        if stored.dtype.kind in "ui" and (kind := _KINDS.get(_text(dataset.attrs.get("_Unsigned", "")).lower())):
            stored = stored.astype(f"{kind}{stored.dtype.itemsize}")
            absent |= np.isin(stored, marks)
        values = rescaled(stored, *(_PACKING | packing).values())
        if absent.any():
            values = np.where(absent, np.nan, values)
        axes = _axes(dataset, group)
        steps: dict[str, Step | Axis] = {**_steps(dataset, axes), **_scales(dataset, group, axes)}
        return Decoded(assembled(values, axes, steps, dtype=stored.dtype.newbyteorder("="), **packing))


def _chosen(file: File, root: Any, variable: str | None) -> tuple[Any, Any]:
    """The dataset, and the group that describes it. NeXus describes its signal in a group that may only link to it."""
    items: dict[str, Any] = {"": root}
    root.visititems(lambda name, item: items.update({name: item}))  # This follows no link, so it stays in the file.
    datasets, signals = {name: item for name, item in items.items() if _is_array(item)}, {}
    if not datasets:
        raise file.error(
            "it holds no array of numbers. Links and storage in other files are not followed; save the data in one."
        )
    for group in items.values():
        if "signal" in group.attrs and _is_array(signal := _member(group, _text(group.attrs["signal"]))):
            signals[signal] = group
    name = variable and variable.strip("/")
    if name and _is_array(linked := _member(root, name)):
        datasets[name] = linked
    likely = [name for name, item in datasets.items() if item.ndim > 1]
    likely = [name for name in likely if name == "exchange/data"] or likely or list(datasets)
    dataset = datasets[file.choose("variable", name, list(datasets), likely)]
    return dataset, signals.get(dataset, dataset.parent)


def _member(group: Any, path: str, links: int = _MOST_LINKS) -> Any:
    """What the path leads to, or None if that is not in this file."""
    import h5py

    item = group.file if path.startswith("/") else group
    for name in (name for name in path.split("/") if name not in ("", ".")):
        link = item.get(name, getlink=True) if isinstance(item, h5py.Group) else None
        if isinstance(link, h5py.SoftLink) and links:
            item = _member(item, link.path, links - 1)
        else:
            item = item[name] if isinstance(link, h5py.HardLink) else None
    return item


def _stored(file: File, dataset: Any) -> np.ndarray:
    import h5py

    try:
        return np.asarray(dataset[()])
    except OSError:
        layout = dataset.id.get_create_plist()
        for code in (layout.get_filter(index)[0] for index in range(layout.get_nfilters())):
            if not h5py.h5z.filter_avail(code):
                raise file.error(
                    f"it is compressed by the HDF5 filter {code}, which needs a plugin. "
                    "Import hdf5plugin before reading it, or save it with gzip."
                ) from None
        raise


def _is_array(item: Any) -> bool:
    if not hasattr(item, "is_virtual") or item.external or item.is_virtual or item.shape is None:
        return False
    return item.dtype.kind in "buifc" and 1 <= item.ndim <= _MOST_AXES


def _text(value: Any) -> str:
    """Some writers store every attribute as a list."""
    value = np.ravel(value)[0] if np.size(value) == 1 else value
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _listed(value: Any, count: int) -> list[str]:
    """From a list of names, or from one text such as "zyx", "z:y:x" or ilastik's JSON."""
    if np.size(value) != 1:
        return [_text(name) for name in value]
    if (text := _text(value)).startswith("{"):
        return [axis["key"] for axis in json.loads(text).get("axes", ())]
    return re.split(r"[:,\s]+", text) if count == 1 or re.search(r"[:,\s]", text) else list(text)


def _axes(dataset: Any, group: Any) -> tuple[str, ...]:
    attached = [dimension[0].name.rpartition("/")[2] if len(dimension) else "" for dimension in dataset.dims]
    noted = dataset.attrs.get("axistags"), dataset.attrs.get("axes"), group.attrs.get("axes")
    listed = (_listed(names, dataset.ndim) for names in noted if names is not None)
    for names in ([dimension.label for dimension in dataset.dims], *listed, attached):
        axes = tuple(_ALIASES.get(name.lower(), name.lower() if len(name) == 1 else name) for name in names)
        if len(set(axes) - {"", "."}) == len(axes) == dataset.ndim:
            return axes
    return usual_axes(dataset.shape)


def _scales(dataset: Any, group: Any, axes: tuple[str, ...]) -> dict[str, Axis]:
    """The axes that have a dataset of coordinates. NeXus keeps those in the group, by name."""
    names, found = _listed(group.attrs.get("axes", dataset.attrs.get("axes", "")), dataset.ndim), {}
    for number, (axis, dimension, length) in enumerate(zip(axes, dataset.dims, dataset.shape, strict=True)):
        beside = _member(group, names[number]) if len(names) == dataset.ndim else None
        scale: Any = dimension[0] if len(dimension) else beside
        # netCDF stores an empty stand-in for an axis that has no coordinates.
        if _is_array(scale) and scale.shape == (length,) and scale.id.get_storage_size() and scale.dtype.kind in "uif":
            found[axis] = Axis(axis, length, np.asarray(scale[()]), _text(scale.attrs.get("units", "")))
    return found


def _steps(dataset: Any, axes: tuple[str, ...]) -> dict[str, Step]:
    """Fiji and ilastik give z, y and x."""
    for key, unit in (("element_size_um", "µm"), ("spacing", ""), ("voxel_size", "")):
        sizes = np.ravel(dataset.attrs.get(key, ()))
        spatial = [name for name in axes if name not in ("t", "c")]
        if sizes.dtype.kind in "uif" and len(sizes) >= len(spatial):
            names = "zyx" if unit and len(sizes) == 3 and set(spatial) <= set("zyx") else spatial
            exact = [shortest(size) if sizes.dtype == np.float32 else float(size) for size in sizes[-len(names) :]]
            return {name: Step(size, unit) for name, size in zip(names, exact, strict=True)}
    return {}
