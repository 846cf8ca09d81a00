"""Reading a CT scan from the MATLAB struct in which the Finnish Inverse Problems Society publishes its data."""

import math
from typing import NamedTuple

import numpy as np

from pdexplore.io.images.matlab import Matrix, list_matrices, read_fields, read_matrix
from pdexplore.io.source import File, FileError, decoding


class FanScan(NamedTuple):
    """As `pdx.ct` takes it, with one slice."""

    array: np.ndarray
    angles: np.ndarray
    center: float
    source_distance: float
    notes: tuple[str, ...]


def holds_ct_struct(file: File) -> bool:
    """A file that also has a plain array is that array."""
    if file.format != "MAT" or 2 in file.content[124:126]:
        return False
    try:
        with decoding(file.name):
            return all(math.prod(own.shape) < 2 for own in list_matrices(file).values()) and bool(_scans(file))
    except FileError:  # The reader of arrays reports the damage.
        return False


def decode_ct_struct(file: File, variable: str | None) -> FanScan:
    with decoding(file.name):
        scans = _scans(file)
        fields = scans[name := file.choose("variable", variable, list(scans), list(scans))]
        parameters = read_fields(file, fields["parameters"])

        def field(owner: dict[str, Matrix], key: str) -> np.ndarray:
            if key not in owner or not owner[key].is_numeric:
                raise file.error(
                    f"{name} has no numbers called {key}. Add them, or save the sinogram as a plain array."
                )
            file.check_size(owner[key].shape, f"values in {key}")
            return read_matrix(file, owner[key])

        sinogram, angles = field(fields, "sinogram"), field(parameters, "angles").ravel().astype(float)
        if sinogram.ndim != 2 or len(sinogram) != len(angles) or np.iscomplexobj(sinogram):
            raise file.error(
                f"its sinogram has shape {sinogram.shape}, with {len(angles)} angles. Save a row for each."
            )
        width = field(parameters, "pixelSizePost" if "pixelSizePost" in parameters else "pixelSize").flat[0]
        distance = float(field(parameters, "distanceSourceDetector").flat[0] / width)
        if not 0 < distance < math.inf:
            raise file.error("its distanceSourceDetector and its detectors' width are not both positive. Correct them.")
    note = f"It is a fan beam of {len(angles)} views, with the source {distance:.6g} pixels from the axis."
    # The struct follows ASTRA, whose source is below the picture at the angle 0.
    turned = sinogram.T[None, ::-1].astype(float, order="C")
    return FanScan(turned, angles + 180, (sinogram.shape[1] - 1) / 2, distance, (note,))


def _scans(file: File) -> dict[str, dict[str, Matrix]]:
    structs = {name: read_fields(file, struct) for name, struct in list_matrices(file, structs=True).items()}
    return {name: fields for name, fields in structs.items() if {"sinogram", "parameters"} <= fields.keys()}
