"""What the catalogue holds: tasks, and the terms that they can be given."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from types import MappingProxyType
from typing import Any, NamedTuple

from pdexplore.catalogue.option import Option


@dataclass(frozen=True, eq=False)
class Task:
    """A kind of problem, as the command line, the dashboard and `pdx.demo` offer it.

    Give it to `pdx.register`.

    Parameters
    ----------
    name : str
        What `--task`, links and `pdx.demo` call it.
    title : str
        What the dashboard calls it.
    build : callable
        `build(data, regulariser=..., **options)` returns the problem. It gets the task's own options by name, and
        should pass any other keywords, such as `fidelity`, `bounds` and `truth`, on to `pdx.inverse` or the like.
    forward : callable, optional
        `forward(truth, **options)` gives a demo's data before any noise. By default that is the truth itself.
    options : sequence of Option, optional
        The task's own settings.
    defaults : mapping, optional
        Other defaults for the options that all tasks share, such as `{"noise": 2, "sample": "camera"}`.
    shape : (rows, columns), default (128, 192)
        The size of the demo.

    Other Parameters
    ----------------
    demo, arguments, lacks, measurement, divisible, has_coil_axis : callable, optional
        Hooks of the built-in tasks. They take internal objects, so leave them out.
    first_view : mapping, optional
        The settings with which the dashboard opens the demo.
    measured_shape : (rows, columns), optional
        In place of `shape`, the size of the part of a large file that the dashboard explores.
    reads_table, reads_projections : bool, default False
        Whether its file is a table, or a CT scan.
    takes_color : bool, default True
        Whether its data may be in colour.
    takes_missing : bool, default False
        Whether NaN in its data marks what was not measured.
    in_frequencies : bool, default False
        Whether its data is laid out in frequencies, with zero in the middle.
    reducible : bool, default True
        Whether its options stay true when the data is reduced in size.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> def build(f, radius, **options):
    ...     return pdx.deblurring(f, pdx.disk_kernel(radius), **options)
    >>> task = pdx.Task("defocus", "Defocus", build, options=[pdx.Option("radius", "Of the blur.", 2.0)])
    >>> task.build(pdx.sample_image("cat", (16, 16)), radius=2).title
    'TV deblurring'
    """

    name: str
    title: str
    #: None if the task is only a demo.
    build: Callable[..., Any] | None
    _: KW_ONLY
    forward: Callable[..., Any] | None = None
    options: Sequence[Option] = ()
    defaults: Mapping[str, Any] = field(default_factory=dict)
    shape: tuple[int, int] = (128, 192)

    # The rest serve the built-in tasks.

    #: In place of `forward`: demo(scene, regulariser, **options) gives the whole problem.
    demo: Callable[..., Any] | None = None
    #: arguments(settings, spatial axes) gives the keywords, where they are not simply the options.
    arguments: Callable[[Any, int], dict[str, Any]] | None = None
    #: lacks(settings, spelling of an option) says what the user must still give, if anything.
    lacks: Callable[[Any, Callable[[str], str]], str | None] = lambda settings, spell: None
    #: The settings with which the page opens its demo.
    first_view: Mapping[str, Any] = field(default_factory=dict)
    #: measurement(settings, data, notes) gives a `Measurement`, where measured data is not laid out as u.
    measurement: Callable[[Any, Any, list[str]], "Measurement"] | None = None
    #: Functions of the settings: whether a part may stand for the file, and whether its first axis holds coils.
    divisible: Callable[[Any], object] = lambda settings: True
    has_coil_axis: Callable[[Any], object] = lambda settings: False
    #: In place of `shape`, as the bound on the part that is taken of measured data.
    measured_shape: tuple[int, int] | None = None
    reads_table: bool = False
    reads_projections: bool = False
    takes_color: bool = True
    #: Whether NaN in the data marks what was not measured.
    takes_missing: bool = False
    #: Whether its data, or a mask, is laid out in frequencies, with zero in the middle.
    in_frequencies: bool = False
    #: Whether measured data stays true to the task's options when it is reduced.
    reducible: bool = True


class Measurement(NamedTuple):
    """The data that a task takes from a file, with the keywords that describe it."""

    data: Any
    arguments: dict[str, Any]
    #: Takes the same entries from an array that is shaped like the file's, such as weights.
    chosen: Callable[[Any], Any]
    #: The solution's shape for the whole file, if only a part of it was taken.
    full_shape: tuple[int, ...] | None


class Term(NamedTuple):
    """A regulariser or a fidelity, with the options that are its arguments."""

    title: str
    options: Sequence[Option] = ()
    #: The class, unless it is the public one that has the term's name.
    outside: type | None = None
    #: The class's keyword for each option that has another name.
    keywords: Mapping[str, str] = MappingProxyType({})

    def keyword(self, option: Option) -> str:
        return self.keywords.get(option.name, option.name)
