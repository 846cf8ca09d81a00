"""What a scan's own axes and spacing mean for its problem, and for the files that go with it."""

from dataclasses import replace
from typing import Any

from pdexplore.catalogue.files import InputFile
from pdexplore.catalogue.settings import Settings
from pdexplore.io.images.pixels import AS_STORED
from pdexplore.io.storage import Storage
from pdexplore.operators.named_axes import axes_of, notes_on_sampling


def matched(settings: Settings) -> Settings:
    """A kernel, a mask or a truth is read as a volume if the data is one, and with its axes in the data's order."""
    if settings.task.reads_table:
        return settings
    is_volume, axes = settings["sample"] == "volume", ()
    if data := settings.data:
        data.read()
        is_volume = data.loaded.array.ndim - data.loaded.color > 2
        axes = () if data.loaded.scan is None else data.loaded.scan.dims
    others = {name: file for name, file in settings.files.items() if file is not data}
    return replace(settings, given={**settings.given, **{n: f.beside(is_volume, axes) for n, f in others.items()}})


def storage_of(settings: Settings) -> Storage:
    """For the whole file."""
    if (file := settings.data) is None or settings.task.reads_table:
        return Storage()
    if settings.measured and settings.task.measurement:  # The solution is not on the data's grid, nor on its scale.
        return Storage("float")
    loaded, scan = file.loaded, file.loaded.scan
    if scan is not None and loaded.color and not settings.keeps_color:
        scan = scan.isel({scan.dims[-1]: 0})
    if settings.counted:
        return Storage(loaded.depth, loaded.scale, scan)
    if scan is None:
        return Storage(loaded.depth)
    return Storage(loaded.depth, AS_STORED, scan, loaded.scale.gain, loaded.kind == "image" and scan.dtype.kind == "i")


def scan_arguments(settings: Settings, file: InputFile, scan: Any, notes: list[str]) -> dict[str, Any]:
    """The keywords that its axes give, where the user has left them open."""
    if scan is None or (settings.measured and settings.task.in_frequencies):
        return {}
    axes = axes_of("It", scan, settings["spacing"], settings["channel_axis"], None)
    notes += [f"{file.name}: {note}" for note in axes.notes]
    if "taps" in settings.files:
        notes += [
            f"{settings['taps'].name}: The {note}" for note in notes_on_sampling(scan, settings["taps"].loaded.scan)
        ]
    arguments: dict[str, Any] = {}
    if not file.loaded.color and (axes.channel_axis is not None or scan.ndim == 3):
        arguments = {"color": False} if axes.channel_axis is None else {"channel_axis": axes.channel_axis}
    facts = [f"Its axes are {', '.join(map(str, scan.dims))}."] if scan.ndim - file.loaded.color > 2 else []
    # A picture's α counts in pixels, whatever their size.
    if settings["spacing"] is None and axes.spacing and (file.loaded.kind == "scan" or len(set(axes.spacing)) > 1):
        arguments["spacing"] = axes.spacing
        units = (scan.coords[axis].attrs.get("units") for axis in reversed(scan.dims) if axis != "t")
        unit = next(filter(None, units), "")
        facts.append(f"Its spacing is {' × '.join(f'{step:g}' for step in axes.spacing)} {unit}".rstrip() + ".")
    notes += [f"{file.name}: {' '.join(facts)}"] if facts else []
    return arguments
