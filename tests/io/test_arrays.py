import io
import pickle

import h5py
import numpy as np
import pytest
import scipy.io

from pdexplore.io import source
from pdexplore.io.data import read_data, sniff
from pdexplore.io.images.arrays import read_array

REAL = np.random.default_rng(0).normal(size=(3, 4, 5))


def saved(save, *arguments, **options):
    save(buffer := io.BytesIO(), *arguments, **options)
    return buffer.getvalue()


def save_mat73(buffer, arrays):
    with h5py.File(buffer, "w", userblock_size=512) as root:
        for name, array in arrays.items():
            stored = np.atleast_2d(array).T
            if stored.dtype.kind == "c":
                stored = np.rec.fromarrays([stored.real, stored.imag], names="real,imag")
            is_logical = stored.dtype == bool
            root.create_dataset(name, data=stored.astype(np.uint8) if is_logical else stored)
            root[name].attrs["MATLAB_class"] = np.bytes_("logical" if is_logical else "double")
    buffer.seek(0)
    buffer.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


CONTAINERS = {
    "npz": lambda **arrays: saved(np.savez_compressed, **arrays),
    "mat5": lambda **arrays: saved(scipy.io.savemat, arrays),
    "mat7": lambda **arrays: saved(scipy.io.savemat, arrays, do_compression=True),
    "mat73": lambda **arrays: saved(save_mat73, arrays),
}
WRITERS = {**CONTAINERS, "npy": lambda x: saved(np.save, x)}


@pytest.mark.parametrize("format", WRITERS)
def test_values_and_types_are_kept(format):
    complex64 = (REAL[0] + 1j * REAL[1]).astype(np.complex64)
    for array in (REAL, REAL.T, REAL[0, 0], REAL > 0, complex64, (99 * REAL).astype(">i2")):
        content = WRITERS[format](x=array)
        expected = array.astype(array.dtype.newbyteorder("="))
        np.testing.assert_array_equal(read_array(content), expected, strict=True)
        assert sniff(content) == "array"


@pytest.mark.parametrize("format", CONTAINERS)
def test_choosing_a_variable(format):
    write = CONTAINERS[format]
    np.testing.assert_array_equal(read_array(write(scan=REAL, sigma=np.array(2.0))), REAL)
    content = write(mask=REAL > 0, scan=REAL)
    np.testing.assert_array_equal(read_array(content, variable="scan"), REAL)
    for variable in (None, "typo"):
        with pytest.raises(source.ChoiceError, match="variable to one of 'mask', 'scan'") as refusal:
            read_array(content, variable=variable)
        assert (refusal.value.option, refusal.value.choices) == ("variable", ("mask", "scan"))


@pytest.mark.parametrize("format", ["npz", "mat7"])
def test_the_limit_applies_to_the_unpacked_size(format, monkeypatch):
    monkeypatch.setattr(source, "MAX_BYTES", 10_000)
    with pytest.raises(ValueError, match="would unpack to"):
        read_array(CONTAINERS[format](x=np.zeros((99, 99))))


def test_a_huge_shape_is_refused_from_its_header():
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    with pytest.raises(ValueError, match="limit is 100 million"):
        read_array(saved(np.lib.format.write_array_header_1_0, header))


def test_pickles_are_never_loaded(tmp_path):
    class Marker:
        def __reduce__(self):
            return (tmp_path / "loaded").touch, ()

    objects = np.array([Marker()])
    for content in (saved(np.save, objects), saved(np.savez, x=objects), pickle.dumps(Marker())):
        with pytest.raises(ValueError, match="Cannot read"):
            read_array(content)
    assert not (tmp_path / "loaded").exists()


def test_missing_values_are_refused_by_position_unless_allowed():
    content = saved(np.save, [[1, 2], [np.inf, np.nan]])
    with pytest.raises(ValueError, match=r"scan.npy: NaN or infinity in 2 of 4 .*\(1, 0\)"):
        read_data(content, name="scan.npy")
    loaded = read_data(content, allow_missing=True)
    assert np.isnan(loaded.array[1, 1]) and "NaN" in loaded.notes[0]


def test_read_data_gives_floats_without_rescaling():
    loaded = read_data(saved(np.save, np.full((2, 2, 3), 999, np.uint16)))
    np.testing.assert_array_equal(loaded.array, np.full((2, 2, 3), 999.0), strict=True)
    assert (loaded.kind, loaded.color, loaded.depth) == ("array", True, "float")


@pytest.mark.parametrize(("array", "reason"), [([], "no values"), (["a"], "U1"), (3.0, "single number")])
def test_arrays_without_data(array, reason):
    with pytest.raises(ValueError, match=reason):
        read_data(saved(np.save, array))
