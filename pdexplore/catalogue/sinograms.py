"""From a file of CT data to the arguments of `pdx.ct`."""

import math

import numpy as np

from pdexplore.catalogue.settings import Settings
from pdexplore.catalogue.task import Measurement
from pdexplore.operators.sinograms import fitted_center, notes_on_axis, unevenness
from pdexplore.support import checks
from pdexplore.support.checks import Array

# The views of a real scan differ in their totals by a few hundredths.
_UNEVEN = 0.1


def measurement(settings: Settings, data: Array, notes: list[str]) -> Measurement:
    file = settings.data
    assert file
    if settings["channel_axis"] is not None or data.ndim not in (2, 3) or np.iscomplexobj(data):
        raise ValueError(
            f"{file.name} has shape {data.shape}. Give a real sinogram, or several along the first axis, "
            "with no channel axis."
        )
    is_scan, layer, center = file.kind == "projections", settings["slice"], settings["center"]
    if is_scan and layer is None:
        layer = len(data) // 2
        notes += [f"{file.name}: This is slice {layer}, of 0 to {len(data) - 1}."] * (len(data) > 1)

    def arranged(array: Array) -> Array:
        array = np.moveaxis(array, 0, -1) if settings["transposed"] and not is_scan else array
        if layer is None:
            return array
        stack = array.reshape(-1, *array.shape[-2:])
        checks.number("slice", layer, below=len(stack))
        return stack[checks.count("slice", layer, at_least=0)]

    sinogram = arranged(data)
    angles, (detectors, count) = _angles(settings, sinogram.shape), sinogram.shape[-2:]
    if is_scan and center is None:
        center, error = fitted_center(sinogram, angles)
        center, is_found = (round(center, 1), True) if error < 1 and 0 <= center <= detectors - 1 else (None, False)
        found = f"seems to fall on detector {center}" if is_found else "cannot be estimated, and is put in the middle"
        notes.append(f"{file.name}: The axis {found}.")
    if file.kind == "image" and min(unevenness(view) for view in (_first(sinogram), _first(sinogram).T)) > _UNEVEN:
        notes.append(f"{file.name}: It does not look like a sinogram. If it is a clean picture, degrade it.")
    views = count if settings["views"] is None else checks.count("views", settings["views"])
    if views > count:
        raise ValueError(f"views is {views}, and {file.name} has only {count}. Give fewer.")
    used = np.arange(views) * count // views

    def chosen(array: Array) -> Array:
        return arranged(array)[..., used] if array.shape == data.shape else array

    sinogram, full_shape = sinogram[..., used], None
    slices = math.prod(sinogram.shape[:-2])
    width = min(math.ceil(detectors * math.sqrt(slices) / settings.shape()[0]), max(1, detectors // 16))
    if settings.in_part and width > 1:
        center = (
            detectors // 2 if center is None else checks.number("center", center, at_least=0, at_most=detectors - 1)
        )
        # With sums, and not means, an α that suits the part also suits the whole.
        kept = sinogram[..., : detectors // width * width, :]
        full_shape = (*sinogram.shape[:-2], detectors, detectors)
        sinogram = kept.reshape(*kept.shape[:-2], -1, width, views).sum(axis=-2)
        center = float(np.clip((center - (width - 1) / 2) / width, 0, detectors // width - 1))
        if not is_scan and settings["center"] is None:
            notes += [f"{file.name}: {note}" for note in notes_on_axis(_first(arranged(data)), angles)]
        notes.append(f"{file.name}: Its detectors are summed in groups of {width}.")
    return Measurement(sinogram, {"angles": angles[used], "center": center}, chosen, full_shape)


def _first(sinograms: Array) -> Array:
    return sinograms.reshape(-1, *sinograms.shape[-2:])[0]


def _angles(settings: Settings, shape: tuple[int, ...]) -> Array:
    assert settings.data
    own, arc, name = settings.data.loaded.angles, settings["arc"], settings.data.name
    if listed := settings["angle_list"]:
        angles = listed.numbers()
    elif own is not None and arc is None:
        angles = own
    else:
        if np.shape(arc := (0, 180) if arc is None else arc) != (2,) or None in arc or arc[0] == arc[1]:
            raise ValueError(f"The arc is {arc}. Give its first angle and its end, in degrees, such as 0 and 180.")
        angles = np.linspace(arc[0], arc[1], shape[-1], endpoint=False)
    # The page hides the demo's number of angles from measured data, and keeps it for when the file is degraded.
    count = len(angles) if settings.on_page else settings.given.get("angles", len(angles))
    if count != shape[-1]:
        remedy = "Mark it as transposed." if count == shape[0] else "Give them all, and use views to take fewer."
        raise ValueError(f"{name} has {shape[-1]} views, and there are {count} angles. {remedy}")
    return angles
