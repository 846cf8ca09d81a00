"""How the page first looks at a file, so that what the file shows is in view."""

import numpy as np

from pdexplore.catalogue.building import Built, build
from pdexplore.catalogue.settings import Settings
from pdexplore.live.slicing import Sighting
from pdexplore.model.problem import Problem

_PLACES = {"z": "deep", "y": "down", "x": "across"}


def opened(settings: Settings) -> tuple[Settings, Built]:
    """A TIFF's pages are read as a volume, and a crop that would hold only background moves to the object."""
    assert settings.data
    settings.data.read(as_table=settings.task.reads_table)
    if settings.data.has_pages and "stack" not in settings.data.choices:
        try:
            return opened(settings.changed(data=settings.data.choosing(stack=True)))
        except ValueError:  # The first page alone may still do, and a note says that it is only that.
            pass
    built = build(settings)
    if built.full_shape and (places := _places(settings, built.problem, built.full_shape)):
        built = build(settings := settings.changed(**places))
    return settings, built


def _places(settings: Settings, part: Problem, space: tuple[int, ...]) -> dict[str, float]:
    assert settings.data
    offered = {option.name for option in settings.options if option.offered(settings)}
    loaded = settings.data.loaded
    whole = loaded.array[..., loaded.array.shape[-1] // 2] if loaded.color else loaded.array
    if "across" not in offered or part.observed is None or whole.shape != space or len(space) > len(_PLACES):
        return {}
    if settings.given.keys() & _PLACES.values() or (sighting := Sighting.of(whole)).is_in(part.observed):
        return {}
    named = [_PLACES.get(axis) for axis in getattr(loaded.scan, "dims", ())[: len(space)]]
    names = named if named and all(named) else list(_PLACES.values())[-len(space) :]
    sizes = np.delete(part.shape, [] if part.channel_axis is None else part.channel_axis)
    return {
        str(name): round(float(np.clip((at - size / 2) / max(n - size, 1), 0, 1)), 3)
        for name, at, size, n in zip(names, sighting.place, sizes, space, strict=True)
    }
