"""A page's own files: those that it has set aside, and what a reloaded page finds of them."""

import math
import secrets
import time
import weakref
from dataclasses import dataclass, replace
from threading import Lock
from typing import Any

from pdexplore.catalogue.files import InputFile
from pdexplore.catalogue.registry import TASKS
from pdexplore.catalogue.settings import Settings
from pdexplore.catalogue.task import Task
from pdexplore.io.source import byte_limit
from pdexplore.live.full_size import FullSizeJob
from pdexplore.live.snapshots import ProblemSnapshot, upload_bytes

#: A page keeps the files of at most this many problems.
MOST_KEPT = 4
#: How long a closed page's files wait for it, and how long once another page has taken them.
KEPT_SECONDS, TAKEN_SECONDS = 3600.0, 60.0
_MOST_CLOSED_PAGES = 200


def most_bytes() -> int:
    """What one page may set aside, and what all closed pages may hold together."""
    return 2 * byte_limit()


class Uploads:
    def __init__(self) -> None:
        #: The problem that the runs are on.
        self.present: ProblemSnapshot | None = None
        #: The last problem that used each set of files, newest first.
        self.kept: list[ProblemSnapshot] = []
        self.full_size: FullSizeJob | None = None

    @property
    def aside(self) -> list[ProblemSnapshot]:
        """Those with a file that is not in use."""
        used = self.present.uploads.keys() if self.present else set[int]()
        return [snapshot for snapshot in self.kept if not snapshot.uploads.keys() <= used]

    def enter(self, present: ProblemSnapshot) -> None:
        self.present = present
        if present.uploads:
            others = [snapshot for snapshot in self.kept if not snapshot.uploads.keys() <= present.uploads.keys()]
            kept = [present, *others][:MOST_KEPT]
            while len(kept) > 2 and upload_bytes(kept[1:]) > most_bytes():
                kept.pop()
            self._keep(kept)

    def forget(self, key: int) -> None:
        """Let go of a file that the user has removed or replaced."""
        self._keep([snapshot for snapshot in self.kept if key not in snapshot.uploads])

    def dismiss(self, snapshot: ProblemSnapshot) -> None:
        self._keep([other for other in self.kept if other != snapshot])

    def _keep(self, kept: list[ProblemSnapshot]) -> None:
        self.kept = kept
        if (job := self.full_size) and not self.holds(job.file):
            job.stop()

    def holds(self, key: int) -> bool:
        return any(key in snapshot.uploads for snapshot in self.kept)

    def with_task(self, settings: Settings, name: str) -> Settings:
        """Another task has its own defaults, but takes up the files that suit it, and what was said of them."""
        task, changed = TASKS[name], settings.changed(task=name)
        for snapshot in self.kept:
            if not (earlier := snapshot.settings) or _grid(earlier.task) != _grid(task):
                continue
            is_back = changed.data is None and earlier.changed(task=settings.task.name).data is None
            if not (is_back or _content(earlier.data) is _content(changed.data)):
                continue
            earlier = snapshot.settings_beside(settings)
            if earlier.task is task:
                return earlier
            if (moved := earlier.changed(task=name)).data or not earlier.data:
                own = {o.name for other in TASKS.values() if not other.reads_table for o in other.options}
                carried = {key: v for key, v in earlier.given.items() if key in own or isinstance(v, InputFile)}
                return replace(moved, given={**carried, **moved.given})
        return changed


def _grid(task: Task) -> Any:
    """A mask, weights or a truth suit all tasks that lay their data out alike."""
    return task.reads_table, task.in_frequencies, task.measured_shape


def _content(file: InputFile | None) -> Any:
    return file and file.source


@dataclass
class _Place:
    uploads: Uploads
    page: weakref.ref[Any]
    closed_at: float = math.inf
    is_taken: bool = False


class Shelf:
    """Where a reloaded page finds its files. It needs both the token in its address and its browser's secret."""

    def __init__(self) -> None:
        self._places: dict[tuple[str, str], _Place] = {}
        self._tokens: weakref.WeakKeyDictionary[Any, str] = weakref.WeakKeyDictionary()
        self._lock = Lock()

    def put(self, page: Any, visitor: str, uploads: Uploads) -> str:
        """The uploads stay for as long as `page` does, and a while longer."""
        with self._lock:
            token = self._tokens.setdefault(page, secrets.token_urlsafe(9))
            self._places[visitor, token] = _Place(uploads, weakref.ref(page))
        return token

    def take(self, visitor: str, token: str) -> Uploads | None:
        """A copy, since the earlier page may still be open in another tab."""
        with self._lock:
            if (place := self._places.get((visitor, token))) is None:
                return None
            place.is_taken, copy = True, Uploads()
            vars(copy).update(vars(place.uploads))
            return copy

    def sweep(self) -> bool:
        """Drop what closed pages have left, once it is too old or too much. Tells whether anything went."""
        with self._lock:
            now, count = time.monotonic(), len(self._places)
            closed = {key: place for key, place in self._places.items() if place.page() is None}
            for key, place in list(closed.items()):
                place.closed_at = min(place.closed_at, now)
                if not place.uploads.kept or now - place.closed_at > (
                    TAKEN_SECONDS if place.is_taken else KEPT_SECONDS
                ):
                    del self._places[key], closed[key]
            for key in sorted(closed, key=lambda key: (not closed[key].is_taken, closed[key].closed_at)):
                # A full-size result can be computed again, and so goes before its file.
                if _is_too_much([place.uploads for place in closed.values()]):
                    closed[key].uploads.full_size = None
                if not _is_too_much([place.uploads for place in closed.values()]):
                    break
                del self._places[key], closed[key]
            return len(self._places) < count


def _is_too_much(left: list[Uploads]) -> bool:
    size = upload_bytes(snapshot for uploads in left for snapshot in uploads.kept)
    size += sum(job.size for job in {uploads.full_size for uploads in left} if job)
    return size > most_bytes() or len(left) > _MOST_CLOSED_PAGES


SHELF = Shelf()
