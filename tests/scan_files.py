"""Scans as their usual writers make them."""

import io

import nibabel
import numpy as np
import tifffile
from pydicom.dataset import Dataset, FileMetaDataset
from pydicom.uid import CTImageStorage, ExplicitVRLittleEndian, generate_uid

SPACING = (0.6, 0.2, 0.25)
#: Turned about z, and mirrored.
AFFINE = np.array([[0, -0.5, 0, 10], [-0.75, 0, 0, 20], [0, 0, 2, -30], [0, 0, 0, 1]])


def values(shape, dtype="uint16", low=100):
    return (low + np.random.default_rng(0).integers(0, 120, shape)).astype(dtype)


def tiff(array, **options):
    tifffile.imwrite(buffer := io.BytesIO(), array, **options)
    return buffer.getvalue()


def imagej(array, axes, **metadata):
    metadata = {"axes": axes, "spacing": SPACING[0], "unit": "um", **metadata}
    return tiff(array, imagej=True, resolution=(1 / SPACING[2], 1 / SPACING[1]), metadata=metadata)


def ome(array, axes):
    sizes = {"PhysicalSizeZ": 600, "PhysicalSizeZUnit": "nm", "PhysicalSizeY": 0.2, "PhysicalSizeX": 0.25}
    return tiff(array, ome=True, photometric="minisblack", metadata={"axes": axes, **sizes})


def nifti(stored, slope=1.0, intercept=0.0, kind=nibabel.Nifti1Image):
    image = kind(stored, AFFINE)
    image.header.set_xyzt_units("mm", "sec")
    image.header.set_slope_inter(slope, intercept)
    return image.to_bytes()


def dicom(stored, height, series="1.2.3", syntax=ExplicitVRLittleEndian, **elements):
    dataset, dataset.file_meta = Dataset(), FileMetaDataset()
    dataset.SOPClassUID, dataset.SeriesInstanceUID = CTImageStorage, series
    dataset.set_pixel_data(stored, "MONOCHROME2", 8 * stored.itemsize)
    dataset.SOPInstanceUID, dataset.file_meta.TransferSyntaxUID = generate_uid(), syntax
    usual = {"PixelSpacing": [0.7, 0.5], "RescaleSlope": 1, "RescaleIntercept": -1024, "SliceThickness": 9}
    if height is not None:
        usual |= {"ImagePositionPatient": [5, 6, height], "ImageOrientationPatient": [1, 0, 0, 0, 1, 0]}
    for keyword, value in (usual | elements).items():
        setattr(dataset, keyword, value)
    dataset.save_as(buffer := io.BytesIO(), enforce_file_format=True)
    return buffer.getvalue()


def dicom_series(folder, stored, gap=2.5, **elements):
    """Neither the names nor the numbers are in the order of the slices."""
    folder.mkdir(exist_ok=True)
    for name, k in enumerate(np.random.default_rng(1).permutation(len(stored))):
        content = dicom(stored[k], gap * k - 4, InstanceNumber=name + 1, **elements)
        (folder / f"{elements.get('series', '')}IM{name}").write_bytes(content)
    return folder


def steps(scan):
    return tuple(round(float(np.diff(scan[axis]).mean()), 9) if axis in scan.coords else None for axis in scan.dims)
