"""From settings to their problem, and to the Python that builds the same problem."""

import dataclasses
import warnings
from typing import Any, NamedTuple

import numpy as np

from pdexplore.catalogue.arguments import DataGrid, bounds_of, missing_guide, regulariser_of, term_of
from pdexplore.catalogue.expressions import Expression, call, value_of
from pdexplore.catalogue.files import InputFile
from pdexplore.catalogue.parts import Part
from pdexplore.catalogue.scans import matched, scan_arguments, storage_for, without_padding
from pdexplore.catalogue.settings import Settings, Spelling
from pdexplore.io.images.pixels import AS_STORED
from pdexplore.io.source import FileWarning
from pdexplore.model.problem import Problem, noted
from pdexplore.operators.layout import Layout
from pdexplore.problems.doubts.masks import as_mask, broadcast_mask
from pdexplore.support.checks import Array


class Built(NamedTuple):
    problem: Problem
    #: Statements that set `problem`.
    source: str | None = None
    #: What reading the files has to tell.
    notes: tuple[str, ...] = ()
    #: The spatial shape of the file, if only a part of it was taken.
    full_shape: tuple[int, ...] | None = None


def from_file(data: Any, **options: Any) -> Problem:
    """Build the problem that the command line and the dashboard build from a file.

    Parameters
    ----------
    data : path, array_like or xarray.DataArray
        A picture, a scan, an array or a table. Any file, here or among the options, may be an array instead.
    **options
        The flags of `pdexplore solve`, with underscores for dashes, such as `task="deblurring"`,
        `kernel="gaussian:1.5"`, `fidelity="Poisson"`, `bounds=(0, None)` or `mask="known.png"`. With no `task`, the
        kind of file and the options decide it.

    Returns
    -------
    Problem
        Ready for `pdx.solve`, `pdx.compare` or `pdx.explore`.

    Raises
    ------
    ValueError
        If a file cannot be read, an option does not apply to the task, or one that it needs is missing.

    Warns
    -----
    FileWarning
        With what reading the files has to tell, such as a scan's axes and spacing.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> pdx.write_image("photo.png", pdx.sample_image("cat", (24, 32)), depth="uint8")
    >>> pdx.from_file("photo.png", kernel="gaussian:1.5", alpha=0.5).title
    'TV deblurring'
    """
    built = checked_build(Settings.of({"data": data, **options}, _as_keyword), _as_keyword)
    for note in built.notes:
        warnings.warn(note, FileWarning, stacklevel=2)
    return built.problem


def _as_keyword(name: str) -> str:
    return f"{name}="


def checked_build(settings: Settings, spell: Spelling) -> Built:
    """As `build`, but it refuses to go on while something is missing. The page goes on, and shows what it is."""
    if reason := lacking(settings, spell):
        raise ValueError(reason)
    return build(settings)


def lacking(settings: Settings, spell: Spelling) -> str | None:
    task = settings.task
    if not (settings.data and settings.measured):
        return None
    settings.data.read(as_table=task.reads_table)
    if task.build is None:
        return f"{task.name} is a demo, and reads no measured data. Use {spell('degrade')}."
    return task.lacks(settings, spell) or (None if task.reads_table else missing_guide(settings, spell))


def build(settings: Settings) -> Built:
    settings = matched(settings)
    task, file = settings.task, settings.data
    files = [own for name, own in settings.files.items() if not settings.declared(name).lists_numbers]
    notes = [note for own in files for note in own.read(as_table=task.reads_table)]
    if settings.measured and task.build is None:
        raise ValueError(lacking(settings, _as_keyword))
    if task.reads_table:
        built = _from_table(settings)
    else:
        built = (_from_measurement if settings.measured and task.measurement else _from_array)(settings, notes)
    source = _from_file_source(settings) if file else None if settings.files else built.source
    if source:
        outside = dict.fromkeys(t.outside for t in map(settings.term, settings.roles) if t.outside and not file)
        source = "".join(f"from {kind.__module__} import {kind.__name__}\n" for kind in outside) + source
    return built._replace(source=source, notes=tuple(notes))


def _model(settings: Settings, of_data: DataGrid, of_solution: DataGrid) -> dict[str, Any]:
    """The keywords that all imaging problems share, where they are not at their defaults."""
    defaults, arguments = settings.task.defaults, dict[str, Any]()
    if settings["fidelity"] != "L2" or settings["weights"] or "fidelity" in defaults:
        arguments["fidelity"] = term_of(settings, "fidelity", of_data)
    values = {"bounds": bounds_of(settings, of_solution)} | {name: settings[name] for name in ("spacing", "data_range")}
    arguments |= {name: value for name, value in values.items() if value is not None or name in defaults}
    return arguments | ({"dtype": "float32"} if settings["float32"] else {})


def _own_arguments(settings: Settings) -> dict[str, Any]:
    return {option.name: settings[option.name] for option in settings.task.options if option.applies(settings)}


def _seeded(settings: Settings) -> dict[str, int]:
    return {"seed": settings.seed} if settings.seed else {}


def _from_table(settings: Settings) -> Built:
    task, arguments = settings.task, _own_arguments(settings)
    if settings.data is None:
        problem, expression = call("demo", task.name, **arguments, noise=settings["noise"], **_seeded(settings))
        return Built(problem, f"problem = {expression}")
    assert task.build
    return Built(task.build(settings.data.table, **arguments))


def _from_measurement(settings: Settings, notes: list[str]) -> Built:
    task, file = settings.task, settings.data
    assert task.build and task.measurement and file
    measured = task.measurement(settings, _data(settings, file, settings["fidelity"] == "Poisson", notes), notes)
    arguments = measured.arguments | _model(settings, DataGrid(measured.chosen), DataGrid())
    arguments["regulariser"] = regulariser_of(settings)
    if truth := settings["truth"]:
        arguments["truth"] = truth.array(color=False)
    problem = task.build(measured.data, **{name: value_of(value) for name, value in arguments.items()})
    problem.storage = storage_for(settings, problem.shape, problem.channel_axis)
    return Built(problem, full_shape=measured.full_shape)


def _from_array(settings: Settings, notes: list[str]) -> Built:
    task, file, counted = settings.task, settings.data, settings.counted
    if file is None:
        picture, scan = _sample(settings), None
    else:
        picture = Expression(without_padding(settings, _data(settings, file, counted, notes), notes))
        if (scan := file.loaded.scan) is not None and scan.ndim > picture.value.ndim:  # Its colours were dropped.
            scan = scan[..., 0]
    axes = _axes(settings, picture.value) | (scan_arguments(settings, file, scan, notes) if file else {})
    if "channel_axis" in axes:
        axes.pop("color", None)
    seen: dict[str, Any] = {"channel_axis": settings["coil_axis"]} if task.has_coil_axis(settings) else axes
    layout = Layout.of("The data", picture.value.shape, False, float, seen.get("color"), seen.get("channel_axis"))
    part = Part(settings, layout, () if scan is None else scan.dims)

    arguments = task.arguments(settings, len(layout.space)) if task.arguments else _own_arguments(settings)
    inverted, doubts = arguments.pop("invert_mask", False), list[str]()
    for name, value in arguments.items():
        if isinstance(value, InputFile):
            arguments[name] = part.of(_mask(value, layout, doubts) != inverted if name == "mask" else value.array())
    arguments = {name: value for name, value in arguments.items() if value is not None or name != "mask"}
    data = part.of_data(picture.value)
    grid = DataGrid(
        part.of, () if scan is None else scan.dims, None if settings.measured else Expression(data, "truth")
    )
    arguments |= _model(settings, grid, grid) | ({"spacing": axes.pop("spacing")} if "spacing" in axes else {})
    regulariser = regulariser_of(settings, grid)

    if file and settings.measured:
        assert task.build
        if truth := settings["truth"]:
            arguments["truth"] = part.of(truth.array(color=layout.color, as_stored=counted))
        if not task.takes_color:
            axes.pop("color", None)
        values = {name: value_of(value) for name, value in arguments.items()}
        problem, source = task.build(data, regulariser=regulariser.value, **values, **axes), None
    else:
        degradation = {o.name: settings[o.name] for o in settings.options if o.name in ("noise", "outliers", "peak")}
        degradation |= _seeded(settings)
        problem, expression = call(
            "demo", task.name, Expression(data, "truth"), regulariser, **degradation, **arguments, **axes
        )
        source = f"truth = {picture.source}\nproblem = {expression}"
    problem.storage = storage_for(settings, problem.shape, problem.channel_axis, part)
    return Built(noted(problem, tuple(doubts)), source, (), None if part.is_whole else layout.space)


def _data(settings: Settings, file: InputFile, counted: bool, notes: list[str]) -> Array:
    if file.loaded.scale != AS_STORED and counted:
        notes.append(f"{file.name}: For Poisson, its values are taken as the counts that it stores, not as 0–255.")
    elif file.loaded.scale != AS_STORED and np.any(settings["bounds"]):
        is_signed = file.loaded.scan is not None and file.loaded.scan.dtype.kind == "i"
        span = "−127.5 to 127.5" if is_signed else "0–255"
        notes.append(f"{file.name}: Its full range counts as {span}, and the bounds are on that scale.")
    if not (settings.measured and settings.task.in_frequencies) and _seems_kspace(file.loaded.array):
        notes.append(
            f"{file.name}: It looks like k-space, and is taken as a picture. For k-space, choose the task MRI."
        )
    color = file.kind != "image" if settings.measured and settings.task.measurement else settings.keeps_color
    takes_missing = settings.measured and (settings.task.takes_missing or "weights" in settings.files)
    return file.array(color=color, allow_missing=takes_missing, as_stored=counted)


def _seems_kspace(array: Array) -> bool:
    """Whether it is complex, and has most of its power at the very middle of its last two axes."""
    if not np.iscomplexobj(array) or array.ndim < 2 or min(array.shape[-2:]) < 16:
        return False
    rows, columns = (slice(n // 2 - 1 - n // 20, n // 2 + 2 + n // 20) for n in array.shape[-2:])
    return bool(np.nansum(abs(array[..., rows, columns]) ** 2) > np.nansum(abs(array) ** 2) / 2)


def _axes(settings: Settings, data: Array) -> dict[str, Any]:
    """What the problem must be told of the data's axes. It is left to warn where they are in doubt."""
    if (file := settings.data) is None:
        return {"color": settings["sample"] != "volume"} if data.ndim == 3 else {}
    if settings["channel_axis"] is not None:
        return {"channel_axis": settings["channel_axis"]}
    if file.choices.get("stack"):
        return {"color": False}
    return {} if settings.task.takes_color or not settings.measured else {"color": False}


def _sample(settings: Settings) -> Expression:
    shape, sample = settings.shape(), settings["sample"]
    if sample == "signal":
        picture, source = call("sample_image", "coffee", (2 * shape[0] // 3, shape[0]))
        return Expression(picture[shape[0] // 3], f"{source}[{shape[0] // 3}]")
    if sample == "volume":
        picture, source = call("sample_image", "camera", shape[1:])
        ball = np.linalg.norm(np.mgrid[tuple(slice(-1, 1, n * 1j) for n in shape)], axis=0) < 1.1
        axes = ", ".join(f"-1:1:{n}j" for n in shape)
        return Expression(picture * ball, f"{source} * (np.linalg.norm(np.mgrid[{axes}], axis=0) < 1.1)")
    return call("sample_image", sample, shape, **({"color": True} if settings["color"] else {}))


def _mask(file: InputFile, layout: Layout, doubts: list[str]) -> Array:
    """It is made plain before a part is cut from it, so that every part has the same threshold."""
    name = "The mask" if file.name == "mask" else f"The mask {file.name}"
    mask, softness = as_mask(name, file.array(allow_missing=True))
    doubts += softness
    whole = broadcast_mask(name, mask, layout.shape, layout)
    # One for each point also serves a demo that turns a colour picture grey.
    return layout.channels_first(whole)[0] if mask.ndim <= len(layout.space) else whole


def _from_file_source(settings: Settings) -> str | None:
    """A call of `from_file`, which finds the files by their names."""
    assert settings.data
    if lacking(settings, _as_keyword):
        return None
    # The values are those of the page, and the defaults those of `from_file`.
    given = {option.name: settings[option.name] for option in settings.options if option.flags or option.name == "data"}
    plain = dataclasses.replace(settings, given=given, on_page=False)
    options = {"task": settings["task"]} | plain.differences() | dict(settings.data.choices)
    options |= {option.name: option.collapse(settings) for option in settings.options if option.collapse}
    options.pop("data")
    written = "".join(
        f", {name}={_written(value)}" for name, value in options.items() if value is not None or name == "bounds"
    )
    return f"problem = pdx.from_file({settings.data.name!r}{written})"


def _written(value: Any) -> str:
    if not isinstance(value, InputFile):
        return repr(value)
    variable = value.choices.get("variable")
    reader = "read_array" if value.kind == "array" else "read_scan"
    return f"pdx.{reader}({value.name!r}, variable={variable!r})" if variable else repr(value.name)
