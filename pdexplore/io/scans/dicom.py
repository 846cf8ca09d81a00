"""DICOM files, alone or as a series, rescaled and in the order of their slices."""

import math
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from pdexplore.io.scans.dicom_order import Frame, Order, ordered
from pdexplore.io.scans.dicom_pixels import plane_of
from pdexplore.io.scans.scan import Decoded, Step, assembled, rescaled
from pdexplore.io.source import File, decoding, is_dicom
from pdexplore.support.checks import Array
from pdexplore.support.geometry import Axis

_DEFLATED = "1.2.840.10008.1.2.1.99"


def members(archive: File) -> Iterator[File]:
    """The DICOM files in a zip file."""
    with decoding(archive.name), zipfile.ZipFile(archive.stream()) as opened:
        archive.check_unpacked(sum(member.file_size for member in opened.infolist()))
        contents = {member.filename: opened.read(member) for member in opened.infolist()}
    for name, content in contents.items():
        if is_dicom(content):
            yield File(f"{name} in {archive.name}", content, "DICOM", archive.limit)


def decode_dicom(whole: File, files: Iterable[File], variable: str | None) -> Decoded:
    """`whole` stands for them all, in messages and limits."""
    frames, notes = _series(whole, files, variable), list[str]()
    with decoding(whole.name):
        first = frames[0].dataset
        if len({(f.dataset.Rows, f.dataset.Columns, f.dataset.SamplesPerPixel) for f in frames}) > 1:
            raise whole.error("its slices differ in size, so they make no volume. Give those of one size.")
        whole.check_size(shape := (len(frames), first.Rows, first.Columns, first.SamplesPerPixel), "values")
        whole.check_unpacked(math.prod(shape) * math.ceil(first.BitsAllocated / 8))
        order = ordered(whole, frames, notes)
        values, packing = _values(frames := order.frames)
        if first.get("PhotometricInterpretation") == "MONOCHROME1":
            notes.append("The file shows low values as white. They were kept as they are.")
        if "MOSAIC" in (first.get("ImageType") or ()):
            notes.append("Each image is a mosaic of slices, and was read as one picture. Convert it to NIfTI first.")
        sizes = frames[0].get("PixelSpacing") or frames[0].get("ImagerPixelSpacing") or ()
        steps = {name: Step(float(size), "mm") for name, size in zip("yx", sizes, strict=False)}
        values = values.reshape(order.z.size, order.t.size, *values.shape[1:]).swapaxes(0, 1)
        axes: dict[str, Step | Axis] = {"t": order.t, "z": order.z, **steps}
        affine = _affine(order, steps)
        scan = assembled(
            values, "tzyxc", axes, affine=affine, space="unknown" if affine is None else "scanner", **packing
        )
        if (padding := _padding(frames, values)) is not None:
            scan.attrs["padding"] = padding
            notes.append(f"Pixels of {padding[0]:g} are padding outside the scanner's view, and no measurements.")
    return Decoded(scan, notes)


def _series(whole: File, files: Iterable[File], variable: str | None) -> list[Frame]:
    series: dict[str, dict[Any, list[Frame]]] = {}
    for file in files:
        with decoding(file.name):
            if "Rows" not in (dataset := _dataset(file)):  # A report, or an index of the folder.
                continue
            if not any(keyword in dataset for keyword in ("PixelData", "FloatPixelData", "DoubleFloatPixelData")):
                raise EOFError("the pixel data is missing")
            file.check_size((count := int(dataset.get("NumberOfFrames") or 1), dataset.Rows, dataset.Columns), "values")
            if count > len(file.content):
                raise EOFError("some of its frames are missing")
            # A second copy of a file is not a second slice.
            place = dataset.get("SOPInstanceUID"), dataset.get("InstanceNumber"), dataset.get("ImagePositionPatient")
            own = series.setdefault(str(dataset.get("SeriesInstanceUID", "")), {})
            own[str(place) if place[0] else len(own)] = [Frame(file, dataset, number) for number in range(count)]
    if not series:
        cause = "it is a folder with" if whole.folder else "it holds"
        raise whole.error(f"{cause} no DICOM image. Give a file, or the folder of a DICOM series.")
    frames = {uid: [frame for part in own.values() for frame in part] for uid, own in series.items()}
    titles = {
        uid: f"{own[0].get('SeriesNumber', '')} {own[0].get('SeriesDescription', '')}" for uid, own in frames.items()
    }
    counts = Counter(titles.values())
    names = {title.strip() if title.strip() and counts[title] == 1 else uid: uid for uid, title in titles.items()}
    if variable in frames:
        return frames[variable]
    return frames[names[whole.choose("variable", variable, list(names), list(names))]]


def _dataset(file: File) -> Any:
    import pydicom

    # pydicom would inflate a deflated file whole, whatever that comes to.
    if _DEFLATED.encode() in file.content[:4096]:
        start = 144 + int.from_bytes(file.content[140:144], "little")
        file.check_unpacked(len(zlib.decompressobj(-zlib.MAX_WBITS).decompress(file.content[start:], file.limit + 1)))
    return pydicom.dcmread(file.stream())


def _values(frames: list[Frame]) -> tuple[Array, dict[str, Any]]:
    """And how they were packed, if that is the same for all."""
    planes = []
    for frame in frames:
        with decoding(frame.file.name):
            planes.append(plane_of(frame.file, frame.dataset, frame.number))
    lines = np.array([_line(frame) for frame in frames])
    stored = np.stack(planes)
    values = rescaled(stored, *lines.T.reshape(2, -1, 1, 1, 1))
    if values.dtype.kind in "ui":
        return values, {}
    if np.ptp(lines, axis=0).any():
        return values, {"dtype": np.dtype(np.float32)}
    return values, {"dtype": stored.dtype, "scale_factor": lines[0, 0], "add_offset": lines[0, 1]}


def _line(frame: Frame) -> tuple[float, float]:
    slope = frame.get("RescaleSlope", frame.dataset.get("DoseGridScaling") or 1)
    return float(slope), float(frame.get("RescaleIntercept", 0))


def _padding(frames: list[Frame], values: Array) -> tuple[float, float] | None:
    """The lowest and the highest value that mark padding, if any pixel has one."""
    dataset = frames[0].dataset
    if (mark := dataset.get("PixelPaddingValue")) is None or dataset.SamplesPerPixel > 1:
        return None
    marks = np.array([mark, frames[0].get("PixelPaddingRangeLimit", mark)], float)
    if dataset.PixelRepresentation:  # Writers often store the bits of a negative mark as unsigned.
        marks -= 2**16 * (marks >= 2**15)
    slope, intercept = _line(frames[0])
    low, high = sorted((slope * marks + intercept).tolist())
    is_padding = (low <= values) & (values <= high)
    return (low, high) if is_padding.any() and not is_padding.all() else None


def _affine(order: Order, steps: dict[str, Step]) -> Array | None:
    """From the indices along x, y and z to NIfTI's coordinates, which point right and forward where DICOM's do not."""
    if (turn := order.frames[0].get("ImageOrientationPatient")) is None or order.place is None or "x" not in steps:
        return None
    (across, down), (corner, up) = np.array(turn, float).reshape(2, 3), order.place
    affine = np.eye(4)
    affine[:3] = np.column_stack([across * steps["x"].size, down * steps["y"].size, up, corner])
    return np.diag([-1, -1, 1, 1]) @ affine
