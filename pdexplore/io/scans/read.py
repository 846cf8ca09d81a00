"""Reading a scan, whichever format it is in."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from pdexplore.io.scans import dicom
from pdexplore.io.scans.hdf5 import decode_hdf5
from pdexplore.io.scans.nifti import decode_nifti
from pdexplore.io.scans.scan import Decoded
from pdexplore.io.scans.tiff import decode_stack
from pdexplore.io.source import File, Source, byte_limit, decoding, describe_missing, is_dicom, open_file

if TYPE_CHECKING:
    from xarray import DataArray


def read_scan(
    source: Source | Sequence[Source],
    *,
    variable: str | None = None,
    name: str | None = None,
    max_megabytes: float | None = None,
) -> "DataArray":
    """Read a TIFF stack, an HDF5 dataset, a NIfTI file or a DICOM series, with its axes and spacing.

    Parameters
    ----------
    source : str, path, bytes, or a list of those
        The file, or its content. A DICOM series is a folder, a zip file or a list of files.
    variable : str, optional
        Which dataset or series to read, if there are several. The error that asks for it lists their names.
    name : str, optional
        What messages call the file. By default its path.
    max_megabytes : float, optional
        The most that the file may hold, packed or unpacked. By default 256.

    Returns
    -------
    xarray.DataArray
        The values that the file stores, with any slope and intercept applied. Its axes are among t, z, c, y and x,
        and have coordinates where the file gives a spacing. A problem takes its channels and spacing from them.

    Raises
    ------
    ValueError
        If the file is missing, damaged or too large, or if its slices make no volume.

    Warns
    -----
    FileWarning
        Of what the reader had to assume, and of uneven slices, NaN and infinity.

    See Also
    --------
    write_scan : Write a result as the scan was stored.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> import numpy as np
    >>> import tifffile
    >>> description = {"axes": "ZYX", "spacing": 0.5, "unit": "um"}
    >>> tifffile.imwrite("cells.tif", np.ones((2, 8, 8), "uint16"), imagej=True, metadata=description)
    >>> scan = pdx.read_scan("cells.tif")
    >>> scan.dims, scan.z.values.tolist()
    (('z', 'y', 'x'), [0.0, 0.5])
    """
    if isinstance(source, list | tuple):
        whole = File(name or "the series", b"", "DICOM series", byte_limit(max_megabytes))
        decoded = dicom.decode_dicom(whole, _files(whole, source), variable)
    else:
        whole = open_file(source, name, "scan", "image", "projections", max_megabytes=max_megabytes)  # type: ignore[arg-type]
        decoded = decode_scan(whole, variable)
    whole.warn([*decoded.notes, *describe_missing(decoded.scan.values)])
    return decoded.scan


def decode_scan(file: File, variable: str | None) -> Decoded:
    if file.format == "TIFF":
        return decode_stack(file, variable)
    if file.format in ("HDF5", "Data Exchange"):
        return decode_hdf5(file, variable)
    if file.format == "NIfTI":
        if variable is not None:
            raise file.error("a NIfTI file holds one array. Leave variable out.")
        return decode_nifti(file)
    if file.format == "DICOM":
        return dicom.decode_dicom(file, [file], variable)
    if file.format == "DICOM series":
        files = _files(file, _dicom_paths(file.name, file.folder)) if file.folder else dicom.members(file)
        return dicom.decode_dicom(file, files, variable)
    raise file.error(f"it is a {file.format} picture. Use read_image, or give TIFF, HDF5, NIfTI or DICOM.")


def _dicom_paths(name: str, folder: Path) -> list[Path]:
    """Scanners write folders within folders, and names with no extension."""

    def begins_so(path: Path) -> bool:
        with path.open("rb") as stream:
            return is_dicom(stream.read(132))

    with decoding(name):
        paths = (Path(inner, entry) for inner, _, entries in os.walk(folder) for entry in entries)
        return sorted(path for path in paths if path.is_file() and begins_so(path))


def _files(whole: File, sources: Sequence[Source]) -> Iterator[File]:
    size = 0
    for source in sources:
        file = open_file(source, None, "scan", max_megabytes=whole.limit / 2**20)
        if file.format != "DICOM":
            raise file.error("it is not a DICOM file, and only those make a series. Read it alone.")
        whole.check_unpacked(size := size + len(file.content))
        yield file
