"""A problem as the user set it, in a form that is cheap to keep and can be built again."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

from pdexplore.catalogue.files import InputFile
from pdexplore.catalogue.settings import Settings
from pdexplore.comparisons.study import Study
from pdexplore.model.problem import Problem


class Upload(NamedTuple):
    name: str
    #: About how many bytes it takes to keep.
    size: int


@dataclass(frozen=True)
class ProblemSnapshot:
    """It holds a file's bytes but not its decoded array. Two are equal if they give the same problem."""

    #: None for a problem that was given, or that came from a study.
    settings: Settings | None = field(compare=False)
    given: Problem | None = None
    weights: Mapping[str, float] = field(default_factory=dict)
    study: Study | None = field(default=None, compare=False)
    #: The files that the problem uses, by the identity of their content.
    uploads: Mapping[int, Upload] = field(default_factory=dict)
    _values: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, settings: Settings) -> Self:
        light = {name: replace(value) if _is_file(value) else value for name, value in settings.given.items()}
        uploads = {id(file.source): _upload(file) for file in settings.files.values()}
        values = {name: _identity(value) for name, value in light.items()}
        return cls(replace(settings, given=light), uploads=uploads, _values=values)

    @classmethod
    def of_given(cls, problem: Problem, weights: Mapping[str, float], study: Study | None, name: str) -> Self:
        if study is None:
            return cls(None, problem, dict(weights))
        size = sum(2 * (result.x.nbytes + result.y.nbytes) for result in study.results.values())
        return cls(None, problem, dict(weights), study, {id(study): Upload(name, size)})

    def settings_beside(self, present: Settings | None) -> Settings:
        """Its settings, with those of the present files that are the same, since they have been decoded."""
        assert self.settings
        files = {name: file for name, file in (present.given if present else {}).items() if _is_file(file)}
        same = {name: file for name, file in files.items() if _identity(file) == self._values.get(name)}
        own = {name: replace(file) for name, file in self.settings.given.items() if _is_file(file)}
        return replace(self.settings, given={**self.settings.given, **own, **same})


def upload_bytes(snapshots: Iterable[ProblemSnapshot]) -> int:
    """What their files take together. One that several share counts once."""
    sizes: dict[int, int] = {}
    for snapshot in snapshots:
        held = filter(_is_file, snapshot.settings.given.values() if snapshot.settings else ())
        sizes |= {id(file.source): _upload(file).size for file in held}
        sizes |= {key: upload.size for key, upload in snapshot.uploads.items()}
    return sum(sizes.values())


def _is_file(value: Any) -> bool:
    return isinstance(value, InputFile)


def _upload(file: InputFile) -> Upload:
    return Upload(file.name, len(file.source) if isinstance(file.source, bytes) else 0)


def _identity(value: Any) -> Any:
    return (id(value.source), value.choices) if _is_file(value) else value
