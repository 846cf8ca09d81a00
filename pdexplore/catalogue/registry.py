"""All tasks and all options, and how a user adds to them."""

import dataclasses
import inspect
import warnings
from collections.abc import Iterable
from functools import cache
from importlib import metadata
from typing import Any, TypeVar
from weakref import WeakSet

from pdexplore.catalogue import common, kept_names
from pdexplore.catalogue.option import Option
from pdexplore.catalogue.task import Task, Term
from pdexplore.catalogue.tasks.ct import CT
from pdexplore.catalogue.tasks.deblurring import DEBLURRING, POISSON_DEBLURRING
from pdexplore.catalogue.tasks.denoising import DENOISING, SALT_AND_PEPPER
from pdexplore.catalogue.tasks.inpainting import INPAINTING
from pdexplore.catalogue.tasks.lasso import LASSO
from pdexplore.catalogue.tasks.mri import MRI
from pdexplore.catalogue.tasks.superresolution import SUPER_RESOLUTION
from pdexplore.catalogue.terms import FIDELITIES, PRIORS, REGULARISERS, TERMS, term_in

_BUILT_IN = DENOISING, DEBLURRING, INPAINTING, MRI, CT, SUPER_RESOLUTION, LASSO, SALT_AND_PEPPER, POISSON_DEBLURRING
TASKS = {task.name: task for task in _BUILT_IN}
TASK = Option("task", "By default, as the file and the options suggest.", "denoising", choices=common.Titles(TASKS))

_REGISTERED: WeakSet[Option] = WeakSet()

Extension = TypeVar("Extension")


def options_of(task: Task, terms: Iterable[Term]) -> list[Option]:
    """Those that a task can have with these terms, in the order in which the page shows them."""
    if task.reads_table:
        return [TASK, common.DATA, *task.options, common.NOISE, *common.TABLE_READING]
    shared = common.DEGRADATION, task.options, common.MODEL, common.SWITCHES, common.FILE, common.PART
    groups = common.CHOICES, *(term.options for term in terms), *shared, common.ARRAY_READING
    return _unyielding([TASK, common.DATA, *(option for group in groups for option in group)])


def _unyielding(options: list[Option]) -> list[Option]:
    taken = {option.name for option in options if option in _REGISTERED}
    return [option for option in options if not (option.name in taken and _yields(option))]


def all_options() -> dict[str, Option]:
    load_extensions()
    terms = [term for offered in TERMS.values() for term in offered.values()]
    terms += [term_in(role, name) for role in PRIORS[1:] for name in REGULARISERS]
    found: dict[str, Option] = {}
    for option in _unyielding([option for task in TASKS.values() for option in options_of(task, terms)]):
        found.setdefault(option.name, option)
    return found


def linked_options() -> dict[str, Option]:
    """Those that a link may hold. It has no file, and can never name one."""
    of_files = *common.FILE, *common.PART, *common.READING.values()
    return {name: option for name, option in all_options().items() if option.kind != "file" and option not in of_files}


def register(extension: Extension) -> Extension:
    """Offer your own task, term or method wherever the built-in ones are.

    It then has its flags on the command line, its controls in the dashboard and its keys in links. To reach the
    `pdexplore` command and `panel serve`, name the module that calls this as an entry point in the group "pdexplore".

    Parameters
    ----------
    extension : Task, or a subclass of Regulariser, Fidelity or Method
        A term's options are the fields of its dataclass. Registering a name again replaces the earlier one.

    Returns
    -------
    Task or type
        The argument itself, so that `register` can decorate a class.

    Raises
    ------
    ValueError
        If its name, or that of one of its options, is one that pdexplore keeps. Any other built-in one gives way.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> task = pdx.Task("my-denoising", "My denoising", pdx.denoising, defaults={"noise": 30}, shape=(16, 16))
    >>> _ = pdx.register(task)
    >>> pdx.demo("my-denoising").shape
    (16, 16)
    """
    if isinstance(extension, Task):
        _add(TASKS, extension.name, extension, extension.options)
        return extension

    from pdexplore import Fidelity, Method, Regulariser
    from pdexplore.methods.registry import METHODS

    kind: Any = extension
    if not isinstance(kind, type) or not issubclass(kind, Regulariser | Fidelity | Method):
        raise ValueError(
            f"Cannot register {kind!r}. Give a pdx.Task, or a subclass of Regulariser, Fidelity or Method."
        )
    if inspect.isabstract(kind):
        raise ValueError(f"Cannot register {kind.__name__}: it lacks {', '.join(sorted(kind.__abstractmethods__))}.")
    if issubclass(kind, Method):
        _add(METHODS, kind.__name__, kind, ())
    else:
        term = Term(kind.name, _fields_as_options(kind), kind)
        _add(REGULARISERS if issubclass(kind, Regulariser) else FIDELITIES, kind.__name__, term, term.options)
    return extension


def _add(registry: dict[str, Any], name: str, entry: Any, options: Iterable[Option]) -> None:
    """Running a notebook's cell again replaces the entry."""
    if name in registry and name in kept_names.ENTRIES:
        raise ValueError(f"The name {name!r} is pdexplore's own. Give another.")
    known = all_options()
    for option in options:
        # Tasks and terms may each have an option of one name, as long as one flag can serve them all.
        other = known[option.name] if option.name in known and not _yields(known[option.name]) else option
        if option.name in kept_names.SHARED_OPTIONS or (other.kind, other.flags) != (option.kind, option.flags):
            raise ValueError(f"{name} has an option called {option.name!r}, and that name is taken. Give it another.")
    _REGISTERED.update(options)
    registry[name] = entry


def _yields(option: Option) -> bool:
    """Whether it is a built-in one that gives way to an extension's of the same name."""
    return not (option in _REGISTERED or option.name in kept_names.OWN_OPTIONS)


def _fields_as_options(kind: type) -> list[Option]:
    inherited = {o.name: o for terms in TERMS.values() for t in terms.values() if not t.outside for o in t.options}
    options = []
    for field in dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ():
        default = field.default
        if field.name in kept_names.OWN_OPTIONS & inherited.keys() and default == inherited[field.name].default:
            options.append(inherited[field.name])
        elif isinstance(default, int | float):
            is_whole = isinstance(default, bool) or field.type in (int, "int")
            options.append(Option(field.name, f"Of {kind.__name__}.", default if is_whole else float(default)))
        elif default is dataclasses.MISSING and field.default_factory is dataclasses.MISSING:
            raise ValueError(f"{kind.__name__}.{field.name} has no default. Give it one.")
    return options


@cache
def _entry_points() -> list[metadata.EntryPoint]:
    return list(metadata.entry_points(group="pdexplore"))


def load_extensions() -> None:
    """Import, once, the installed modules that register something. One that fails must not cost the rest."""
    waiting = _entry_points()
    while waiting:
        entry_point = waiting.pop(0)
        try:
            entry_point.load()
        except Exception as error:
            warnings.warn(f"The extension {entry_point.name} was not loaded: {error}", stacklevel=2)
