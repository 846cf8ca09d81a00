"""Reading a CT scan in the Data Exchange layout of HDF5, which synchrotrons and TomoPy write."""

import math
from typing import Any, NamedTuple

import numpy as np

from pdexplore.io.source import File, decoding


class Sinograms(NamedTuple):
    #: Line integrals, shaped (slice, detector, angle).
    array: np.ndarray
    #: In degrees, if the file has them.
    angles: np.ndarray | None
    notes: tuple[str, ...]


def decode_exchange(file: File) -> Sinograms:
    """Counts become −log((counts − dark)/(white − dark)). With no white field, the data is taken as it is."""
    import h5py

    with decoding(file.name), h5py.File(file.stream(), "r") as root:
        group = root["exchange"]
        data, white, dark, angles = (_read(file, group, name) for name in ("data", "data_white", "data_dark", "theta"))
        if data is None or data.ndim != 3:
            raise file.error("its exchange/data is not a stack of projections. Give one shaped (angle, row, detector).")
        order = [0, 1, 2]
        if _text(group["data"], "axes") == "y:theta:x":
            order = [1, 0, 2]
        data, white, dark = (a.transpose(order) if a is not None and a.ndim == 3 else a for a in (data, white, dark))
        notes = ["It has no white field, so its values are taken as line integrals. For a volume, give its task."]
        if white is not None:
            notes = _to_line_integrals(data, _mean_frame(file, white, data), _mean_frame(file, dark, data))
        if angles is not None:
            if angles.shape != data.shape[:1]:
                raise file.error(f"it has {angles.size} angles for {len(data)} projections. Save one for each.")
            units = _text(group["theta"], "units")
            if units.startswith("rad") or (not units and abs(angles).max() <= 2 * math.pi + 1e-6):
                angles = np.rad2deg(angles)
    return Sinograms(np.moveaxis(data, 0, -1), angles, tuple(notes))


def _read(file: File, group: Any, name: str) -> Any:
    import h5py

    if (link := group.get(name, getlink=True)) is None:
        return None
    # Links and external storage would read files other than the one given.
    dataset = group[name] if isinstance(link, h5py.HardLink) else None
    if (
        not isinstance(dataset, h5py.Dataset)
        or dataset.external
        or dataset.is_virtual
        or dataset.dtype.kind not in "uif"
    ):
        raise file.error(f"its exchange/{name} is not an array of real numbers within the file. Save it as one.")
    file.check_size(dataset.shape, "values")
    file.check_unpacked(max(dataset.size, math.prod(dataset.chunks or ())) * dataset.dtype.itemsize)
    return np.asarray(dataset[()], np.float64)


def _text(dataset: Any, attribute: str) -> str:
    """It may be a list of texts, often of one."""
    values = np.ravel(dataset.attrs.get(attribute, ""))
    return ":".join(value.decode() if isinstance(value, bytes) else str(value) for value in values).strip().lower()


def _mean_frame(file: File, frames: np.ndarray | None, data: np.ndarray) -> np.ndarray:
    if frames is None:
        return np.zeros(data.shape[1:])
    if frames.shape[-2:] != data.shape[1:]:
        raise file.error(f"a dark or white field has shape {frames.shape}. Save frames of shape {data.shape[1:]}.")
    return frames.reshape(-1, *data.shape[1:]).mean(axis=0)


def _to_line_integrals(counts: np.ndarray, white: np.ndarray, dark: np.ndarray) -> list[str]:
    """In place. It returns the notes."""
    counts -= dark
    counts /= np.where(white > dark, white - dark, np.nan)
    usable, notes = np.isfinite(counts) & (counts > 0), []
    np.negative(np.log(counts, out=counts), out=counts)
    if not usable.all():
        notes.append(f"{np.count_nonzero(~usable)} readings that are dead or below the dark field were interpolated.")
    for line in zip(*np.nonzero(~usable.all(axis=-1) & usable.any(axis=-1)), strict=True):
        good = usable[line]
        counts[line][~good] = np.interp(np.flatnonzero(~good), np.flatnonzero(good), counts[line][good])
    return notes
