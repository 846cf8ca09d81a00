"""One dataset of an HDF5 file, with the axes that netCDF, NeXus, ilastik or Fiji have noted on it."""

import json
import math
import re
from typing import Any

import numpy as np

from pdexplore.io.scans.scan import Decoded, Step, assembled, rescaled, shortest, unit_name, usual_axes
from pdexplore.io.source import File, decoding

_MOST_AXES = 5
_PACKING = {"scale_factor": 1.0, "add_offset": 0.0}
_MISSING = ("_FillValue", "missing_value")
_ALIASES = {"time": "t", "channel": "c", "channels": "c"}


def decode_hdf5(file: File, variable: str | None) -> Decoded:
    import h5py

    with decoding(file.name), h5py.File(file.stream(), "r") as root:
        if "minc-2.0" in root:
            raise file.error("it is a MINC file, whose slices each have their own scale. Convert it to NIfTI.")
        datasets: dict[str, Any] = {}
        # This follows no link, so it stays within the file.
        root.visititems(lambda name, item: datasets.update({name: item}) if _is_array(item) else None)
        if not datasets:
            raise file.error(
                "it holds no array of numbers. Links and storage in other files are not followed; save the data in one."
            )
        likely = [name for name, item in datasets.items() if item.ndim > 1]
        likely = [name for name in likely if name == "exchange/data"] or likely or list(datasets)
        dataset = datasets[file.choose("variable", variable and variable.strip("/"), list(datasets), likely)]
        file.check_size(dataset.shape, "values")
        file.check_unpacked(max(dataset.size, math.prod(dataset.chunks or ())) * dataset.dtype.itemsize)

        axes, scales = _axes(dataset), _scales(dataset)
        packing = {key: float(np.ravel(dataset.attrs[key])[0]) for key in dataset.attrs.keys() & _PACKING.keys()}
        stored = _stored(file, dataset)
        values = rescaled(stored, *(_PACKING | packing).values())
        # netCDF marks missing values with a number. A mark of 0 is more often a writer's default than a gap.
        marks = [mark for key in _MISSING for mark in np.ravel(dataset.attrs.get(key, ())) if mark]
        if (absent := np.isin(stored, marks)).any():
            values = np.where(absent, np.nan, values)
        scan = assembled(values, axes, _steps(dataset, axes), dtype=dataset.dtype.newbyteorder("="), **packing)
        for name, scale in zip(axes, scales, strict=True):
            if scale is not None and name in scan.dims:
                unit = unit_name(_text(scale.attrs.get("units", "")))
                scan.coords[name] = name, np.asarray(scale[()]), {"units": unit} if unit else {}
    return Decoded(scan)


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
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _listed(value: Any) -> list[str]:
    """From a list of names, or from one text such as "zyx", "z:y:x" or ilastik's JSON."""
    if np.ndim(value):
        return [_text(name) for name in value]
    if (text := _text(value)).startswith("{"):
        return [axis["key"] for axis in json.loads(text).get("axes", ())]
    return re.split(r"[:,\s]+", text) if re.search(r"[:,\s]", text) else list(text)


def _axes(dataset: Any) -> tuple[str, ...]:
    attached = [dimension[0].name.rpartition("/")[2] if len(dimension) else "" for dimension in dataset.dims]
    noted = dataset.attrs.get("axistags"), dataset.attrs.get("axes"), dataset.parent.attrs.get("axes")
    candidates = [[dimension.label for dimension in dataset.dims], *(_listed(n) for n in noted if n is not None)]
    for names in (*candidates, attached):
        axes = tuple(_ALIASES.get(name.lower(), name.lower() if len(name) == 1 else name) for name in names)
        if len(set(axes) - {"", "."}) == len(axes) == dataset.ndim:
            return axes
    return usual_axes(dataset.shape)


def _scales(dataset: Any) -> list[Any]:
    """For each axis the dataset of its coordinates, or None. NeXus keeps them beside the data, by name."""
    import h5py

    group, found = dataset.parent, []
    names = _listed(group.attrs.get("axes", ""))
    for axis, (dimension, length) in enumerate(zip(dataset.dims, dataset.shape, strict=True)):
        name = names[axis] if len(names) == dataset.ndim and "/" not in names[axis] and names[axis] != "." else None
        is_beside = name and isinstance(group.get(name, getlink=True), h5py.HardLink)
        scale: Any = dimension[0] if len(dimension) else group[name] if is_beside else None
        # netCDF stores an empty stand-in for an axis that has no coordinates.
        is_real = _is_array(scale) and scale.shape == (length,) and scale.id.get_storage_size() > 0
        found.append(scale if is_real and scale.dtype.kind in "uif" else None)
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
