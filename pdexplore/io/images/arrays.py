"""Reading one numeric array from .npy, .npz or .mat, without ever unpickling."""

import io
import math
import zipfile
from collections.abc import Mapping
from typing import IO, Any

import numpy as np

from pdexplore.io.images.matlab import list_matrices, read_matrix
from pdexplore.io.source import File, Source, decoding, describe_missing, open_file

_NUMERIC_KINDS = "buifc"
_MATLAB_NUMBERS = {"double", "single", "logical"} | {f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64)}


def read_array(source: Source, *, variable: str | None = None, name: str | None = None) -> np.ndarray:
    """Read an array from an .npy, .npz or .mat file, with its stored type and values.

    Parameters
    ----------
    source : str, path or bytes
        The file, or its content. A MATLAB file may be of versions 5 to 7.3.
    variable : str, optional
        Which array to read, if the file holds several.
    name : str, optional
        What messages call the file. By default its path.

    Returns
    -------
    numpy.ndarray
        Complex if it was stored so. MATLAB's row and column vectors come with one axis.

    Raises
    ------
    ValueError
        If the file is damaged, leaves the choice of array open, or holds only objects, text or sparse matrices.
        Nothing is ever unpickled.

    Warns
    -----
    FileWarning
        If the array holds NaN or infinity, which are kept.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> import numpy as np
    >>> np.savez("trial.npz", counts=[[3, 1], [4, 1]], angles=[0.0, 90.0])
    >>> pdx.read_array("trial.npz", variable="counts").tolist()
    [[3, 1], [4, 1]]
    """
    file = open_file(source, name, "array")
    array = decode_array(file, variable)
    file.warn(describe_missing(array))
    return array


def decode_array(file: File, variable: str | None) -> np.ndarray:
    with decoding(file.name):
        if file.format == "npy":
            array = _read_npy(file, file.stream())
        elif file.format == "npz":
            array = _read_npz(file, variable)
        else:
            is_hdf5 = 2 in file.content[124:126]
            array = _read_mat73(file, variable) if is_hdf5 else _read_mat5(file, variable)
            if array.ndim == 2 and 1 in array.shape:
                array = array.ravel()
    return np.require(array, array.dtype.newbyteorder("="), ["C", "W"])


def _choose(file: File, variable: str | None, shapes: Mapping[str, tuple[int, ...]]) -> str:
    """Scalars saved beside the data do not make the choice ambiguous."""
    if not shapes:
        raise file.error(
            "it holds no dense numeric array. Objects, text, structs, cells and sparse matrices "
            "are not read; save the numbers as a plain array."
        )
    likely = [name for name, shape in shapes.items() if math.prod(shape) > 1]
    chosen = file.choose("variable", variable, list(shapes), likely or list(shapes))
    file.check_size(shapes[chosen], "values")
    return chosen


def _npy_header(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    npy = np.lib.format
    read = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read(stream)
    return shape, dtype


def _read_npy(file: File, stream: IO[bytes]) -> np.ndarray:
    shape, dtype = _npy_header(stream)
    if dtype.kind not in _NUMERIC_KINDS:
        held = "pickled Python objects, which are never loaded" if dtype.hasobject else f"{dtype} values"
        raise file.error(f"it holds {held}. Save the numbers as a plain array.")
    file.check_size(shape, "values")
    file.check_unpacked(math.prod(shape) * dtype.itemsize)
    stream.seek(0)
    return np.lib.format.read_array(stream, allow_pickle=False)


def _read_npz(file: File, variable: str | None) -> np.ndarray:
    with zipfile.ZipFile(file.stream()) as archive:
        shapes = {}
        for member in archive.infolist():
            if member.filename.endswith(".npy"):
                with archive.open(member) as stream:
                    shape, dtype = _npy_header(stream)
                if dtype.kind in _NUMERIC_KINDS:
                    shapes[member.filename.removesuffix(".npy")] = shape
        member = archive.getinfo(_choose(file, variable, shapes) + ".npy")
        file.check_unpacked(member.file_size)
        # Reading the member to its end checks its checksum.
        return _read_npy(file, io.BytesIO(archive.read(member)))


def _read_mat5(file: File, variable: str | None) -> np.ndarray:
    matrices = list_matrices(file)
    chosen = _choose(file, variable, {name: matrix.shape for name, matrix in matrices.items()})
    return read_matrix(file, matrices[chosen])


def _read_mat73(file: File, variable: str | None) -> np.ndarray:
    import h5py

    with h5py.File(file.stream(), "r") as root:
        # Links and external storage would read files other than the one given.
        held = {key: root[key] for key in root if isinstance(root.get(key, getlink=True), h5py.HardLink)}
        datasets = {key: item for key, item in held.items() if isinstance(item, h5py.Dataset)}
        shapes = {key: item.shape[::-1] for key, item in datasets.items() if _is_matlab_array(item)}
        dataset = datasets[_choose(file, variable, shapes)]
        file.check_unpacked(max(dataset.size, math.prod(dataset.chunks or ())) * dataset.dtype.itemsize)
        stored = np.asarray(dataset[()]).T  # MATLAB writes in column-major order
        if stored.dtype.names:
            return stored["real"] + 1j * stored["imag"]
        return stored.astype(bool) if _matlab_class(dataset) == "logical" else stored


def _matlab_class(dataset: Any) -> str:
    label = dataset.attrs.get("MATLAB_class", "double")
    return label.decode() if isinstance(label, bytes) else str(label)


def _is_matlab_array(dataset: Any) -> bool:
    if dataset.external or dataset.is_virtual or "MATLAB_empty" in dataset.attrs:
        return False
    dtype = dataset.dtype
    parts = [dtype["real"], dtype["imag"]] if dtype.names == ("real", "imag") else [dtype]
    return all(part.kind in _NUMERIC_KINDS for part in parts) and _matlab_class(dataset) in _MATLAB_NUMBERS
