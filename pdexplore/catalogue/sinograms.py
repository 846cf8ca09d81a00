"""From a file of CT data to the arguments of `pdx.ct`. Like a task's other hooks, these take the `Settings`."""

import math
from typing import Any

import numpy as np

from pdexplore.catalogue.angles import read_angles
from pdexplore.catalogue.task import Measurement
from pdexplore.operators.layout import Layout
from pdexplore.problems.ct import geometry_of
from pdexplore.problems.doubts.sinograms import fitted_center, notes_on_sinograms, unevenness
from pdexplore.support import checks
from pdexplore.support.checks import Array

# The views of a real scan differ in their totals by a few hundredths.
_UNEVEN = 0.1


def measurement(settings: Any, data: Array, notes: list[str]) -> Measurement:
    file, channel_axis = settings.data, settings["channel_axis"]
    is_scan, layer, has_channels = file.kind == "projections", settings["slice"], channel_axis is not None
    if data.ndim - has_channels not in (2, 3) or np.iscomplexobj(data) or (is_scan and has_channels):
        raise ValueError(
            f"{file.name} has shape {data.shape}. Give a real sinogram, or several along the first axis. "
            "Only an array may have a further axis of channels."
        )
    channel_axis = Layout.of(
        file.name, data.shape, False, float, None if has_channels else False, channel_axis
    ).channel_axis
    if is_scan and layer is None:
        layer = len(data) // 2
        notes += [f"{file.name}: This is slice {layer}, of 0 to {len(data) - 1}."] * (len(data) > 1)

    def arranged(array: Array) -> Array:
        """Shaped (channel, detector, angle), or with slices after the channels."""
        array = array[None] if channel_axis is None else np.moveaxis(array, channel_axis, 0)
        array = np.moveaxis(array, 1, -1) if settings["transposed"] and not is_scan else array
        if layer is None:
            return array
        stack = array.reshape(len(array), -1, *array.shape[-2:])
        checks.number("slice", layer, below=stack.shape[1])
        return stack[:, checks.count("slice", layer, at_least=0)]

    sinograms = arranged(data) - checks.number("air", settings["air"])
    place = None if channel_axis is None else max(channel_axis - data.ndim, -sinograms.ndim)

    def restored(array: Array) -> Array:
        return array[0] if place is None else np.moveaxis(array, 0, place)

    angles, count = _angles(settings, sinograms.shape[1:]), sinograms.shape[-1]
    geometry = _geometry(settings, sinograms, angles, notes)
    first = sinograms.reshape(-1, *sinograms.shape[-2:])[0]
    if file.kind == "image" and min(unevenness(first), unevenness(first.T)) > _UNEVEN:
        notes.append(f"{file.name}: It does not look like a sinogram. If it is a clean picture, degrade it.")
    views = count if settings["views"] is None else checks.count("views", settings["views"])
    if views > count:
        raise ValueError(f"views is {views}, and {file.name} has only {count}. Give fewer.")
    used = np.arange(views) * count // views

    def chosen(array: Array) -> Array:
        return restored(arranged(array)[..., used]) if array.shape == data.shape else array

    sinograms, arguments, full_shape = sinograms[..., used], {"angles": angles[used], **geometry}, None
    detectors, slices = sinograms.shape[-2], math.prod(sinograms.shape[1:-2])
    width = min(math.ceil(detectors * math.sqrt(slices) / settings.shape()[0]), max(1, detectors // 16))
    if settings.in_part and width > 1:
        sinograms, arguments, full_shape = _binned(sinograms, width, **arguments)
        notes.append(f"{file.name}: Its detectors are summed in groups of {width}.")
    return Measurement(restored(sinograms), arguments | {"channel_axis": place}, chosen, full_shape)


def _geometry(settings: Any, sinograms: Array, angles: Array, notes: list[str]) -> dict[str, Any]:
    """What the user has given, or else what the file says."""
    file, center, distance = settings.data, settings["center"], settings["source_distance"]
    distance = file.loaded.source_distance if distance is None else checks.number("source_distance", distance, above=0)
    if center is None and settings["estimate_center"]:
        summed = sinograms.reshape(-1, *sinograms.shape[-2:]).sum(axis=0)
        center, error = fitted_center(summed, angles, distance or math.inf)
        if is_found := error < 1 and 0 <= center <= len(summed) - 1:
            center = round(center, 1) if file.kind == "projections" else center
        else:  # If the user asked for it, `ct` refuses, and says why.
            center = "estimate" if "estimate_center" in settings.given else None
        found = (
            f"seems to fall on detector {center:.1f}" if is_found else "cannot be estimated, and is put in the middle"
        )
        notes.append(f"{file.name}: The axis {found}.")
    center = file.loaded.center if center is None else center
    return {"center": center, "shape": settings["shape"], "source_distance": distance}


def _binned(
    sinograms: Array, width: int, angles: Array, center: Any, shape: Any, source_distance: Any
) -> tuple[Array, dict[str, Any], tuple[int, ...]]:
    """With wider detectors and pixels; the arguments of `ct` for that; and the spatial shape of the whole solution."""
    data = Layout.of("sinogram", sinograms.shape[1:], False, float, False, None)
    stack = sinograms.reshape(-1, *data.space[-2:])
    beams, layout = geometry_of(data, stack, angles, center, shape, source_distance)
    # With sums, and not means, an α that suits the part also suits the whole.
    count = beams.detectors // width
    summed = sinograms[..., : count * width, :].reshape(*sinograms.shape[:-2], count, width, -1).sum(axis=-2)
    arguments = {
        "angles": angles,
        "center": float(np.clip((beams.center - (width - 1) / 2) / width, 0, count - 1)),
        "shape": [max(1, side // width) for side in beams.shape],
        "source_distance": beams.distance / width,
        "doubts": notes_on_sinograms(stack, None, beams, has_center=center is not None),
    }
    return summed, arguments, layout.space


def _angles(settings: Any, shape: tuple[int, ...]) -> Array:
    own, arc, name = settings.data.loaded.angles, settings["arc"], settings.data.name
    if listed := settings["angle_list"]:
        angles = read_angles(listed, shape[-1])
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
