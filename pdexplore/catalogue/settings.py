"""The values of the options, from which a problem is built."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import takewhile
from typing import Any, Self

from pdexplore.catalogue import common, registry
from pdexplore.catalogue.files import InputFile
from pdexplore.catalogue.option import Option
from pdexplore.catalogue.registry import TASK, TASKS
from pdexplore.catalogue.task import Task, Term
from pdexplore.catalogue.terms import PRIORS, TERMS, number_of, term_in

#: How an entrance writes an option for its user, such as --kernel or kernel=.
Spelling = Callable[[str], str]

# These describe the data or the machine, and so outlast a change of task.
_LASTING = ("data", "size", "color", "float32", "degrade", "fit", "across", "down", "deep", "spacing", "channel_axis")


@dataclass(frozen=True, eq=False)
class Settings:
    """It never changes, so a worker can read it. `settings[name]` is an option's value, as given or by default."""

    given: Mapping[str, Any] = field(default_factory=dict)
    #: The page opens on a task's `first_view`, and explores a large file in part.
    on_page: bool = False
    _declared: Mapping[str, Option] = field(default_factory=registry.all_options, repr=False)
    #: Of a demo's noise and masks.
    seed: int = 0

    @classmethod
    def of(cls, given: Mapping[str, Any], spell: Spelling) -> Self:
        """From what a user has typed. The task and the terms may be implied, and nothing may be ignored."""
        declared = registry.all_options()
        values: dict[str, Any] = {}
        for name, value in given.items():
            if name not in declared:
                listed = ", ".join(option.name for option in declared.values() if option.listed)
                raise ValueError(f"There is no option {name!r}. There are: {listed}.")
            values |= _typed(declared[name], value, spell)
        limit = values.get("max_megabytes")
        files = {name: InputFile.of(name, v, limit) for name, v in values.items() if declared[name].kind == "file"}
        values |= files
        settings = cls(values | {"task": values.get("task") or suggested_task(values)})._with_implied_terms()
        settings._refuse_unused(spell)
        if reading := {name: values[name] for name in common.READING if name in values and name != "max_megabytes"}:
            files["data"] = files["data"].choosing(**reading)
        if values.get("stack"):
            files = {name: file.choosing(stack=True) for name, file in files.items()}
        return replace(settings, given={**settings.given, **files})

    def __getitem__(self, name: str) -> Any:
        return self.given[name] if name in self.given else self.default(name)

    def declared(self, name: str) -> Option:
        """Tasks and terms may each have an option of one name, and this is the one in force."""
        if name in ("task", "degrade", *TERMS, *PRIORS):  # These decide which terms are in force.
            return self._declared[name]
        return self._in_force.get(name) or self._declared[name]

    @cached_property
    def _possible(self) -> list[Option]:
        return registry.options_of(self.task, map(self.term, self.roles))

    @cached_property
    def _in_force(self) -> dict[str, Option]:
        """A task's own come first."""
        own = [option for option in self.task.options if option in self._possible]
        return {option.name: option for option in reversed([*own, *self._possible])}

    def default(self, name: str) -> Any:
        if name == "task":
            return TASK.default
        task, default = self.task, self.declared(name).default
        if name == "noise" and self["fidelity"] in ("L1", "Poisson"):  # Each brings a noise of its own.
            return 0.0
        is_usual = name in task.first_view and self.declared(name) is self._declared[name]
        if self.on_page and is_usual and self.data is None and self["fidelity"] == "L2":
            return task.first_view[name]
        if name in task.defaults and not (name == "regulariser" and self.measured):
            return task.defaults[name]
        return default(self) if callable(default) else default

    @property
    def task(self) -> Task:
        return TASKS[self["task"]]

    @property
    def data(self) -> InputFile | None:
        return self.given.get("data")

    @property
    def measured(self) -> bool:
        """Whether there is a file, and it is the data itself."""
        return self.data is not None and (self.task.reads_table or not self["degrade"])

    @property
    def counted(self) -> bool:
        """Whether an image's values are the counts that it stores."""
        return self.measured and self["fidelity"] == "Poisson"

    @property
    def keeps_color(self) -> bool:
        return bool(self["color"] or self["channel_axis"] is not None)

    @property
    def reducible(self) -> bool:
        """A reduction would not fit a measured blur's kernel, nor a mask of frequencies."""
        return self.task.reducible or not (self.measured or (self.task.in_frequencies and self["mask"]))

    @property
    def in_part(self) -> bool:
        """Whether only a part of a large file is taken."""
        task = self.task
        regrids = task.measurement or task.in_frequencies or any(o.name == "magnification" for o in task.options)
        if self.measured and regrids and self.files.keys() & common.MAPS:  # They fit only the whole solution.
            return False
        return bool(self.data and self["fit"] and task.divisible(self))

    @property
    def reduced(self) -> bool:
        return bool(self["fit"] == "reduce" and self.reducible)

    @property
    def priors(self) -> list[str]:
        """The options that choose the priors in use."""
        return [PRIORS[0], *takewhile(self.given.get, PRIORS[1:])]

    @property
    def roles(self) -> list[str]:
        return [*self.priors, "fidelity"]

    def term(self, role: str) -> Term:
        return term_in(role, self[role])

    def term_options(self, role: str) -> list[Option]:
        """Those of the chosen term that have an effect."""
        return [option for option in self.term(role).options if option in self._possible and option.applies(self)]

    @property
    def options(self) -> list[Option]:
        """Those that have an effect on this problem."""
        return [option for option in self._possible if option.applies(self)]

    @property
    def files(self) -> dict[str, InputFile]:
        return {option.name: file for option in self.options if option.kind == "file" and (file := self[option.name])}

    def shape(self, size: str | None = None) -> tuple[int, ...]:
        """A sample's shape, which also bounds the part that is taken of a file."""
        small = (self.measured and self.task.measured_shape) or self.task.shape
        rows, columns = (common.SIZES[size or self["size"]] * n for n in small)
        if self.data is None and self["sample"] == "signal":
            return (3 * rows,)
        if self.data is None and self["sample"] == "volume":
            return 6 + rows // 32, 16 + rows // 8, 16 + rows // 8
        return rows, columns

    def changed(self, **changes: Any) -> Self:
        """As on the page: another task brings its own defaults, and a change resets what depended on it."""
        kept = dict(self.given)
        if (file := changes.get("data")) and file.kind == "projections":
            changes = {"task": suggested_task({"data": file}), "degrade": False} | changes
        if changes.get("task", self["task"]) != self["task"]:
            kept = {name: value for name, value in kept.items() if name in _LASTING}
            if self.data and not _reads(TASKS[changes["task"]], self.data):
                kept = dict(Settings(kept).changed(data=None).given)
        for name, value in changes.items():
            same_file = isinstance(value, InputFile) and self[name] and value.source is self[name].source
            for dependent in self.declared(name).resets if value != self[name] and not same_file else ():
                kept.pop(dependent, None)
        after = replace(self, given={**kept, **changes})
        for role in changes.keys() & self.priors & set(after.priors):
            fresh = set(after.term(role).options) - set(self.term(role).options)
            if (alpha := "alpha" + number_of(role)) in {option.name for option in fresh}:
                kept.pop(alpha, None)
        return replace(self, given={**kept, **changes})

    def with_prior(self) -> Self:
        """With one more, of a kind that it does not have yet."""
        present = [self[role] for role in self.priors]
        name = next(name for name in ("Wavelet", "TV", "Sparsity", "Tikhonov") if name not in present)
        return self.changed(**{PRIORS[len(present)]: name})

    def without_prior(self, gone: str) -> Self:
        """The later ones move up, with their settings."""
        own = {o.name for role in self.priors for name in TERMS[PRIORS[0]] for o in term_in(role, name).options}
        given = {name: value for name, value in self.given.items() if name not in {*own, *PRIORS}}
        for place, role in zip(PRIORS, (role for role in self.priors if role != gone), strict=False):
            given[place] = self[role]
            for option in self.term(role).options:
                given[option.name.removesuffix(number_of(role)) + number_of(place)] = self[option.name]
        return replace(self, given=given)

    def differences(self) -> dict[str, Any]:
        """The values that have an effect and are not the defaults."""
        return {
            o.name: self[o.name] for o in self.options if o.name in self.given and self[o.name] != self.default(o.name)
        }

    def _with_implied_terms(self) -> Self:
        """An option that the default term lacks, such as beta, chooses the first term that has it."""
        implied: dict[str, str] = {}
        for role in () if self.task.reads_table else TERMS.keys() - self.given.keys():
            for given in sorted(self.given.keys() - {option.name for option in self.options}):
                owners = (name for name, term in TERMS[role].items() if given in {o.name for o in term.options})
                implied |= {role: owner} if (owner := next(owners, None)) else {}
        return replace(self, given={**self.given, **implied})

    def _refuse_unused(self, spell: Spelling) -> None:
        """An option that would be ignored is a misunderstanding."""
        if not (unused := self.given.keys() - {option.name for option in self.options}):
            return
        name, task = min(unused), self.task.name
        # An option with no flag of its own was given through the one that expands to it.
        typed = self._declared[name].part_of or name
        if self.data is None:
            what = f"the {task} demo"
        else:
            what = f"{task} of a file" if self.measured else f"{task} with {spell('degrade')}"
        remedies: list[tuple[dict[str, Any], str]] = [
            ({"truth": True}, f"add {spell('truth')}"),
            ({"degrade": True}, f"add {spell('degrade')}"),
            ({"fit": "crop"}, f"add {spell('fit')}"),
        ]
        remedies += [({"mask": True}, f"add {spell('mask')}"), ({"channel_axis": None}, spell("channel_axis"))]
        kinds = TERMS | dict.fromkeys(PRIORS[1 : len(self.priors) + 1], TERMS[PRIORS[0]])
        remedies += [({role: term}, f"choose {term} as {spell(role)}") for role in kinds for term in kinds[role]]
        helps = (
            words
            for change, words in remedies
            if name in {option.name for option in replace(self, given={**self.given, **change}).options}
        )
        remedy = next(helps, f"change {spell('task' if self._declared[name].listed else PRIORS[0])}")
        priors = "+".join(self[role] for role in self.priors)
        terms = "" if self.task.reads_table else f", with {priors} and {self['fidelity']}"
        if typed != name and any(option.name == name for option in self.task.options):
            raise ValueError(
                f"{spell(typed)} does not apply to {what} in that form, which is for a file. Give a number."
            )
        raise ValueError(f"{spell(typed)} does not apply to {what}{terms}. Leave it out, or {remedy}.")


def _typed(option: Option, value: Any, spell: Spelling) -> dict[str, Any]:
    if option.expand:
        return option.expand(os.fspath(value) if isinstance(value, os.PathLike) else value)
    if option.name == PRIORS[0]:
        if len(names := str(value).split("+")) > len(PRIORS):
            raise ValueError(f"{spell(option.name)} has {len(names)} priors. Give at most {len(PRIORS)}.")
        return {role: option.read(name, spell(option.name)) for role, name in zip(PRIORS, names, strict=False)}
    if option.choices is not None or (option.kind == "numbers" and isinstance(value, str)):
        return {option.name: option.read(str(value), spell(option.name))}
    return {} if value is None and option.kind == "file" else {option.name: value}


def _reads(task: Task, file: InputFile) -> bool:
    return task.reads_table == file.is_table and (task.reads_projections or file.kind != "projections")


def suggested_task(values: Mapping[str, Any]) -> str:
    """The first that reads this kind of file, and has the most of the given options."""
    file = values.get("data")
    fitting = [task for task in TASKS.values() if (_reads(task, file) if file else not task.reads_table)]
    return max(fitting, key=lambda task: sum(option.name in values for option in task.options)).name
