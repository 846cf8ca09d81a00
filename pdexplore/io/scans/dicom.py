"""DICOM files, alone or as a series, rescaled and in the order of their slices."""

import math
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from pdexplore.io.scans.dicom_pixels import plane_of
from pdexplore.io.scans.scan import Decoded, Step, assembled, rescaled
from pdexplore.io.source import File, decoding, is_dicom
from pdexplore.support.checks import Array

_DEFLATED = "1.2.840.10008.1.2.1.99"
# Positions are written to a few digits, and in millimetres.
_SAME_PLACE, _EVEN = 1e-3, 0.02


class _Frame(NamedTuple):
    """One slice of a file, which may hold several."""

    file: File
    dataset: Any
    number: int

    def get(self, keyword: str, default: Any = None) -> Any:
        """From the frame's own functional group, or the shared one, or the file."""
        own = self.dataset.get("PerFrameFunctionalGroupsSequence", ())[self.number : self.number + 1]
        groups = (*own, *self.dataset.get("SharedFunctionalGroupsSequence", ()))
        items = (item for group in groups for element in group if element.VR == "SQ" for item in element.value)
        found = (item.get(keyword) for item in (*items, self.dataset))
        return next((value for value in found if value is not None and value != ""), default)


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
        frames, places, times = _ordered(whole, frames, notes)
        values, packing = _values(frames)
        if first.get("PhotometricInterpretation") == "MONOCHROME1":
            notes.append("The file shows low values as white. They were kept as they are.")
        if "MOSAIC" in (first.get("ImageType") or ()):
            notes.append("Each image is a mosaic of slices, and was read as one picture. Convert it to NIfTI first.")
        sizes = frames[0].get("PixelSpacing") or frames[0].get("ImagerPixelSpacing") or ()
        steps = {name: Step(float(size), "mm") for name, size in zip("yx", sizes, strict=False)}
        values = values.reshape(-1, times, *values.shape[1:]).swapaxes(0, 1)
        if interval := frames[0].get("FrameTime"):
            steps["t"] = Step(float(interval), "ms")
        scan = assembled(values, "tzyxc", steps, **packing)
        if places is not None and "z" in scan.dims:
            scan.coords["z"] = "z", places, {"units": "mm"}
        if (affine := _affine(frames[::times], steps)) is not None:
            scan.attrs["affine"] = affine
    return Decoded(scan, notes)


def _series(whole: File, files: Iterable[File], variable: str | None) -> list[_Frame]:
    series: dict[str, dict[Any, list[_Frame]]] = {}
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
            own[str(place) if place[0] else len(own)] = [_Frame(file, dataset, number) for number in range(count)]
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


def _ordered(whole: File, frames: list[_Frame], notes: list[str]) -> tuple[list[_Frame], Array | None, int]:
    """By position and then by time; the positions, from the first; and how many frames lie at each."""
    frames = sorted(frames, key=lambda frame: (int(frame.dataset.get("InstanceNumber") or 0), frame.number))
    first, positions = frames[0], [frame.get("ImagePositionPatient") for frame in frames]
    turns = np.array([frame.get("ImageOrientationPatient", (1, 0, 0, 0, 1, 0)) for frame in frames], float)
    if np.ptp(turns, axis=0).max() > 1e-3:
        raise whole.error("its slices are not parallel, so they make no volume. Leave out any scout or localiser.")
    is_one_position = len({id(frame.dataset) for frame in frames}) == 1 and len(set(map(str, positions))) == 1
    if None in positions or is_one_position:
        if first.get("FrameTime") or (is_one_position and "PerFrameFunctionalGroupsSequence" in first.dataset):
            return frames, None, len(frames)
        if (offsets := np.array(first.dataset.get("GridFrameOffsetVector") or (), float)).size == len(frames) > 1:
            return frames, offsets - offsets[0], 1
        if len(frames) > 1 and not is_one_position:
            notes.append("Its slices have no positions, so they are in the order of their numbers.")
        gap = abs(float(first.get("SpacingBetweenSlices") or first.get("SliceThickness") or 0))
        return frames, gap * np.arange(len(frames)) if gap else None, 1

    heights = np.array(positions, float) @ np.cross(turns[0, :3], turns[0, 3:])
    order = np.argsort(heights, kind="stable")
    levels = np.concatenate([[0], np.cumsum(np.diff(heights[order]) > _SAME_PLACE)])
    if np.ptp(counts := np.bincount(levels)):
        raise whole.error("it has more images at some positions than at others. Give one acquisition, or all of each.")
    order = order[np.lexsort((order, levels))]
    places = (heights[order][:: counts[0]] - heights.min()).round(9)
    if len(gaps := np.diff(places)) and np.ptp(gaps) > _EVEN * np.median(gaps):
        notes.append(f"Its slices lie from {gaps.min():g} to {gaps.max():g} mm apart, so some may be missing.")
    return [frames[k] for k in order], places, int(counts[0])


def _values(frames: list[_Frame]) -> tuple[Array, dict[str, Any]]:
    """And how they were packed, if that is the same for all."""
    planes = []
    for frame in frames:
        with decoding(frame.file.name):
            planes.append(plane_of(frame.file, frame.dataset, frame.number))
    slopes = [frame.get("RescaleSlope", frame.dataset.get("DoseGridScaling") or 1) for frame in frames]
    lines = np.array([slopes, [frame.get("RescaleIntercept", 0) for frame in frames]], float).T
    stored = np.stack(planes)
    values = rescaled(stored, *lines.T.reshape(2, -1, 1, 1, 1))
    if values.dtype.kind in "ui":
        return values, {}
    if np.ptp(lines, axis=0).any():
        return values, {"dtype": np.dtype(np.float32)}
    return values, {"dtype": stored.dtype, "scale_factor": lines[0, 0], "add_offset": lines[0, 1]}


def _affine(slices: list[_Frame], steps: dict[str, Step]) -> Array | None:
    """From the indices along x, y and z to NIfTI's coordinates, which point right and forward where DICOM's do not."""
    turn, corners = slices[0].get("ImageOrientationPatient"), [frame.get("ImagePositionPatient") for frame in slices]
    if turn is None or None in corners or "x" not in steps:
        return None
    (across, down), (first, last) = np.array(turn, float).reshape(2, 3), np.array([corners[0], corners[-1]], float)
    thickness = float(slices[0].get("SpacingBetweenSlices") or slices[0].get("SliceThickness") or 1)
    up = (last - first) / (len(slices) - 1) if (last != first).any() else thickness * np.cross(across, down)
    affine = np.eye(4)
    affine[:3] = np.column_stack([across * steps["x"].size, down * steps["y"].size, up, first])
    return np.diag([-1, -1, 1, 1]) @ affine
