"""TIFF stacks, by the axes that ImageJ, OME or tifffile have written into them."""

import math
from typing import Any
from xml.etree import ElementTree

import numpy as np

from pdexplore.io.images.tiff import check_page, check_stackable, full_pages
from pdexplore.io.scans.scan import Decoded, Step, assembled, unit_name
from pdexplore.io.source import File, decoding
from pdexplore.support.checks import Array

_NAMES = {"T": "t", "Z": "z", "C": "c", "Y": "y", "X": "x"}
_MIN_IS_BLACK, _RGB, _INCH, _CENTIMETRE = 1, 2, 2, 3
# A resolution below this many dots an inch is meant for a printer, and says nothing about the specimen.
_PRINTED = 10_000
_JAGGED = 0.05


def holds_measurements(file: File) -> bool:
    """Whether the samples mean what they say: no palette, transparency, odd depth or turn is left to apply."""
    import tifffile

    with decoding(file.name), tifffile.TiffFile(file.stream()) as tiff:
        page = full_pages(file, tiff)[0]
        is_plain = (page.photometric, page.samplesperpixel) in ((_MIN_IS_BLACK, 1), (_RGB, 3))
        # ImageJ stores its look-up table, which is only for display, as a palette or as inverted grey.
        is_plain |= tiff.is_imagej and page.samplesperpixel == 1
        is_whole = page.dtype is not None and page.dtype.kind in "uif" and page.bitspersample == 8 * page.dtype.itemsize
        return bool(is_plain and is_whole and page.tags.valueof("Orientation", 1) == 1)


def decode_stack(file: File, variable: str | None, *, first_page: bool = False) -> Decoded:
    import tifffile

    with decoding(file.name), tifffile.TiffFile(file.stream(), name=_own_name(file)) as tiff:
        pages, notes = full_pages(file, tiff), list[str]()
        count = max(sum(page.imagedepth for page in pages), (tiff.imagej_metadata or {}).get("images", 1))
        images = _ome_images(file, tiff, whole=not first_page or variable is not None)
        if first_page:
            page, index = pages[0], 0
            if variable is not None:
                series, index = _chosen(file, tiff, variable)
                page, count = series.pages[0].aspage(), series.size // series.keyframe.size * series.keyframe.imagedepth
            check_page(file, page)
            file.check_unpacked(page.nbytes)
            values, letters = page.asarray(maxworkers=1), page.axes
            if "Z" in letters:
                values, letters = values.take(0, letters.index("Z")), letters.replace("Z", "")
        else:
            values, letters, index = _series(file, tiff, pages, variable, count)
        if count == 1 and _has_own_colours(pages[0]):
            notes.append("Its look-up table was not applied. If it is a picture in indexed colours, save it as RGB.")
        steps = _ome_steps(images[index]) if index < len(images) else _tagged_steps(tiff, pages[0])
        values, axes = _named(file, _calibrated(values, tiff.imagej_metadata or {}, notes), letters, notes)
        return Decoded(assembled(values, axes, steps, format="OME" if images else "TIFF"), notes, count)


def _series(file: File, tiff: Any, pages: list[Any], variable: str | None, count: int) -> tuple[Array, str, int]:
    """Its values, the letters of its axes, and its number."""
    every = _every_series(tiff)
    if not (tiff.is_ome or tiff.is_imagej) and variable is None:
        # Pages that were written one by one count as a series each, and a smaller one as a preview.
        if len(every) == 1 or all(series.shape == series.keyframe.shape for series in every):
            check_stackable(file, pages, count)
        if len(every) > 1 and len({page.shape for page in pages}) == 1:
            _check(file, pages, (len(pages), *pages[0].shape), max(page.dtype.itemsize for page in pages))
            return np.stack([page.asarray(maxworkers=1) for page in pages]), f"I{pages[0].axes}", 0
    series, index = _chosen(file, tiff, variable)
    _check(file, pages, series.shape, series.dtype.itemsize)
    if series.dataoffset is None and any(page is None for page in series.pages):
        raise EOFError("some of its planes are missing")
    if tiff.is_imagej and math.prod(series.shape) < count * math.prod(series.keyframe.shape):
        raise EOFError(f"its description promises {count} planes")
    return series.asarray(maxworkers=1), series.axes, index


def _every_series(tiff: Any) -> list[Any]:
    return [series for series in tiff.series if not series.keyframe.is_reduced] or list(tiff.series)


def _chosen(file: File, tiff: Any, variable: str | None) -> tuple[Any, int]:
    """A series, and its number."""
    every = _every_series(tiff)
    names = [series.name or str(number) for number, series in enumerate(every)]
    names = names if len(set(names)) == len(names) else [str(number) for number in range(len(every))]
    index = names.index(file.choose("variable", variable, names, names))
    return every[index], index


def _has_own_colours(page: Any) -> bool:
    """A table for display changes smoothly from one entry to the next."""
    return page.colormap is not None and np.abs(np.diff(page.colormap / 2**16)).mean() > _JAGGED


def _calibrated(values: Array, described: dict[str, Any], notes: list[str]) -> Array:
    """ImageJ has no signed type. It adds 32768, and notes a calibration that takes it off again."""
    line = [described.get(key) for key in ("cf", "c0", "c1")]
    if line == [0, -32768, 1] and values.dtype.name == "uint16":
        return (values - np.uint16(32768)).astype(np.int16)
    if line[0] is not None and line != [0, 0, 1]:
        notes.append("ImageJ's calibration of the brightness was not applied, so the values are those stored.")
    return values


def _check(file: File, pages: list[Any], shape: tuple[int, ...], itemsize: int) -> None:
    file.check_size(shape, "values")
    file.check_unpacked(math.prod(shape) * itemsize)
    for page in pages:
        check_page(file, page)


def _named(file: File, values: Array, letters: str, notes: list[str]) -> tuple[Array, list[str]]:
    """Samples are channels, and come last. An axis that the file does not name is the next of z, t and c."""
    if "S" in letters:
        values, letters = np.moveaxis(values, letters.index("S"), -1), letters.replace("S", "") + "S"
    kept = [(letter, n) for letter, n in zip(letters, values.shape, strict=True) if n > 1 or letter in "YX"]
    names = [_NAMES.get(letter, "") for letter, _ in kept]
    if kept[-1][0] == "S":
        names[-1] = "s" if "c" in names else "c"
    unnamed, free = [k for k, name in enumerate(names) if not name], [name for name in "ztc" if name not in names]
    if len(unnamed) > len(free):
        raise file.error(f"it has the axes {letters}, and only t, z, c, y and x are read. Save a part of it.")
    for place, name in zip(reversed(unnamed), free, strict=False):
        names[place] = name
    if len(unnamed) > 1 or any(kept[k][0] not in "IQ" for k in unnamed):
        notes.append(f"Its axes {''.join(letter for letter, _ in kept)} are taken as {', '.join(names)}.")
    return values.reshape([n for _, n in kept]), names


def _own_name(file: File) -> str | None:
    """What an OME file's planes call the file that holds them. With no UUID at the root, tifffile goes by that."""
    import tifffile

    with tifffile.TiffFile(file.stream()) as tiff:
        uuid = ElementTree.fromstring(tiff.ome_metadata or "<OME/>").find(".//{*}UUID")
    return None if uuid is None else uuid.get("FileName")


def _ome_images(file: File, tiff: Any, *, whole: bool) -> list[Any]:
    """The Pixels element of each image."""
    if not tiff.is_ome:
        return []
    root = ElementTree.fromstring(tiff.ome_metadata)
    # tifffile would open the files that it names, or fill their planes with zeros.
    if whole and len({root.get("UUID"), *(uuid.text for uuid in root.iterfind(".//{*}UUID"))} - {None}) > 1:
        raise file.error("its planes are spread over several OME files. Save them as one.")
    return root.findall("{*}Image/{*}Pixels")


def _ome_steps(pixels: Any) -> dict[str, Step]:
    keys = {name: (f"PhysicalSize{name.upper()}", "µm") for name in "zyx"} | {"t": ("TimeIncrement", "s")}
    steps, plane = {}, next(pixels.iterfind("{*}Plane"), dict[str, str]())
    for name, (key, default) in keys.items():
        if pixels.get(key):
            unit, position = pixels.get(f"{key}Unit", default), f"Position{name.upper()}"
            origin = float(plane.get(position, 0)) if plane.get(f"{position}Unit") == unit else 0.0
            steps[name] = Step(float(pixels.get(key)), unit, origin)
    return steps


def _tagged_steps(tiff: Any, page: Any) -> dict[str, Step]:
    described, ratios = tiff.imagej_metadata or {}, [page.tags.valueof(f"{name}Resolution", (1, 1)) for name in "YX"]
    sizes = [float(f"{length / dots:.8g}") if dots else 0.0 for dots, length in ratios]
    steps = {"t": Step(float(described["finterval"]), described.get("tunit", "s"))} if "finterval" in described else {}
    unit = unit_name(described.get("unit"))
    if not unit and (code := page.tags.valueof("ResolutionUnit")) in (_INCH, _CENTIMETRE):
        unit = "cm" if code == _CENTIMETRE else "in" if 0 < sizes[1] < 1 / _PRINTED else ""
    if unit or "spacing" in described or (described and sizes[0] != sizes[1]):
        steps |= {"y": Step(sizes[0], described.get("yunit", unit)), "x": Step(sizes[1], unit)}
        if described.get("unit") or "spacing" in described:  # ImageJ leaves out a spacing of 1.
            steps["z"] = Step(abs(float(described.get("spacing", 1))), described.get("zunit", unit))
    # ImageJ gives the index at which each coordinate is zero.
    return {n: step._replace(origin=-step.size * float(described.get(f"{n}origin", 0))) for n, step in steps.items()}
