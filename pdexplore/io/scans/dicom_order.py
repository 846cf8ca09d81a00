"""Where and when each DICOM frame was taken, and so the order in which they make a volume."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from pdexplore.io.source import File
from pdexplore.support.checks import Array
from pdexplore.support.geometry import Axis

# Positions are written to a few digits, and in millimetres.
_SAME_PLACE = 1e-3
_COMPONENTS = {"P": 1, "PHASE": 1, "R": 2, "REAL": 2, "I": 3, "IMAGINARY": 3}
_ECHOES = ("EchoNumbers", "EchoTime", "EffectiveEchoTime")
_COUNTERS = ("TemporalPositionIdentifier", "TemporalPositionIndex", "AcquisitionNumber", "InstanceNumber")


class Frame(NamedTuple):
    """One slice of a file, which may hold several."""

    file: File
    dataset: Any
    number: int

    def get(self, keyword: str, default: Any = None) -> Any:
        """From the frame's own functional group, or the shared one, or the file, or a gamma camera's one detector."""
        own = self.dataset.get("PerFrameFunctionalGroupsSequence", ())[self.number : self.number + 1]
        groups = (*own, *self.dataset.get("SharedFunctionalGroupsSequence", ()))
        items = (item for group in groups for element in group if element.VR == "SQ" for item in element.value)
        detectors = self.dataset.get("DetectorInformationSequence") or ()
        found = (item.get(keyword) for item in (*items, self.dataset, *(detectors if len(detectors) == 1 else ())))
        return next((value for value in found if value is not None and value != ""), default)


class Order(NamedTuple):
    #: By position, and then by time.
    frames: list[Frame]
    z: Axis
    t: Axis
    #: The position of the first slice, and the step from each to the next, if the files give them.
    place: tuple[Array, Array] | None


def ordered(whole: File, frames: list[Frame], notes: list[str]) -> Order:
    frames = sorted(frames, key=lambda frame: (int(frame.dataset.get("InstanceNumber") or 0), frame.number))
    first, positions = frames[0], [frame.get("ImagePositionPatient") for frame in frames]
    turns = np.array([frame.get("ImageOrientationPatient", (1, 0, 0, 0, 1, 0)) for frame in frames], float)
    if np.ptp(turns, axis=0).max() > 1e-3:
        raise whole.error("its slices are not parallel, so they make no volume. Leave out any scout or localiser.")
    normal, is_placed = np.cross(turns[0, :3], turns[0, 3:]), None not in positions
    is_one_position = len({id(frame.dataset) for frame in frames}) == 1 and len(set(map(str, positions))) == 1
    gap = float(first.get("SpacingBetweenSlices") or first.get("SliceThickness") or 0)
    if is_placed and not is_one_position:
        groups, places = _by_position(whole, frames, np.array(positions, float) @ normal)
        z = Axis("z", len(groups), places, "mm")
        if not z.is_even:
            notes.append(f"Its slices lie from {z.gaps.min():g} to {z.gaps.max():g} mm apart, so some may be missing.")
    elif first.get("FrameTime") or (is_one_position and "PerFrameFunctionalGroupsSequence" in first.dataset):
        groups, z = [frames], Axis("z", 1)
    else:
        groups, z = [[frame] for frame in frames], Axis("z", len(frames))
        if (offsets := np.array(first.dataset.get("GridFrameOffsetVector") or (), float)).size == len(frames) > 1:
            z = z._replace(places=offsets - offsets[0], unit="mm")
            gap = z.stride or gap
        elif gap:
            z = z._replace(places=abs(gap) * np.arange(len(frames)), unit="mm")
        if not is_one_position:
            notes.append("Its slices have no positions, so they are in the order of their numbers.")
    if is_placed and len(groups[0]) > 1:
        groups = _in_time(groups, notes)
    place = None
    if is_placed:
        start, end = (np.array(groups[k][0].get("ImagePositionPatient"), float) for k in (0, -1))
        place = start, (end - start) / (len(groups) - 1) if (end != start).any() else (gap or 1) * normal
    return Order([frame for group in groups for frame in group], z, _times(groups[0]), place)


def _by_position(whole: File, frames: list[Frame], heights: Array) -> tuple[list[list[Frame]], Array]:
    """The frames at each position, and the positions from the first."""
    order = np.argsort(heights, kind="stable")
    levels = np.concatenate([[0], np.cumsum(np.diff(heights[order]) > _SAME_PLACE)])
    if np.ptp(counts := np.bincount(levels)):
        raise whole.error("it has more images at some positions than at others. Give one acquisition, or all of each.")
    rows = np.sort(order.reshape(-1, counts[0]))
    return [[frames[k] for k in row] for row in rows], (heights[rows[:, 0]] - heights[rows[0, 0]]).round(9)


def _in_time(groups: list[list[Frame]], notes: list[str]) -> list[list[Frame]]:
    """Those at each position in one order: by their type, their echo and their time."""
    keyed = [sorted(((_key(frame), frame) for frame in group), key=lambda pair: pair[0]) for group in groups]
    # Within one file, the order of the frames settles a tie.
    if any(len({(key, frame.number) for key, frame in group}) < len(group) for group in keyed):
        notes.append("Nothing tells its images at one position apart, so time points may be mixed between slices.")
    elif len({tuple(key[0] for key, _ in group) for group in keyed}) > 1:
        notes.append("Its positions differ in their echoes or types of image, so those are mixed between slices.")
    return [[frame for _, frame in group] for group in keyed]


def _key(frame: Frame) -> tuple[Any, ...]:
    counters = (_numbers(frame.get(keyword)) for keyword in (*_COUNTERS, "DimensionIndexValues"))
    return _contrast(frame), *counters, *(_time(frame, keyword) or 0.0 for keyword in _CLOCKS)


def _contrast(frame: Frame) -> tuple[Any, ...]:
    """Its type, with the magnitude first, and its echo."""
    kinds = tuple(map(str, np.ravel(frame.get("FrameType") or frame.get("ImageType") or ())))
    component = max(_COMPONENTS.get(kind, 0) for kind in (*kinds, frame.get("ComplexImageComponent")))
    return component, kinds, *(_numbers(frame.get(keyword)) for keyword in _ECHOES)


def _numbers(value: Any) -> tuple[float, ...]:
    return () if value is None else tuple(np.array(value, float).ravel().tolist())


def _time_of_day(text: Any) -> float:
    digits = str(text).replace(":", "")
    return 1000 * (3600 * int(digits[:2]) + 60 * int(digits[2:4]) + float(digits[4:]))


#: What may tell a frame's time, and how it comes to milliseconds.
_CLOCKS: dict[str, Callable[[Any], float]] = {
    "TemporalPositionTimeOffset": lambda seconds: 1000 * float(seconds),
    "NominalCardiacTriggerDelayTime": float,
    "TriggerTime": float,
    "FrameReferenceTime": float,
    "FrameAcquisitionDateTime": lambda text: _time_of_day(str(text)[8:].replace("-", "+").partition("+")[0]),
    "AcquisitionTime": _time_of_day,
}


def _time(frame: Frame, keyword: str) -> float | None:
    with suppress(TypeError, ValueError):
        return _CLOCKS[keyword](frame.get(keyword))
    return None


def _times(frames: list[Frame]) -> Axis:
    """Of the frames at one position. Echoes or types of image have none."""
    axis, first = Axis("t", len(frames), unit="ms"), frames[0]
    if len(frames) == 1 or len(set(map(_contrast, frames))) > 1:
        return axis
    steps = np.arange(len(frames))
    candidates = [
        float(first.get("FrameTime", 0)) * steps,
        *(np.array([_time(frame, keyword) for frame in frames], float) for keyword in _CLOCKS),
        float(first.get("TemporalResolution", 0)) * steps,
    ]
    times = next((times for times in candidates if (np.diff(times) > 0).all()), None)
    return axis if times is None else axis._replace(places=(times - times[0]).round(6))
