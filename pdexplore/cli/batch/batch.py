"""Solving many inputs side by side, and writing each result as it ends."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from threading import Event
from typing import Any, NamedTuple

from pdexplore.catalogue.arguments import chosen_values
from pdexplore.catalogue.building import checked_build
from pdexplore.catalogue.settings import Settings
from pdexplore.cli import console
from pdexplore.cli.batch.destinations import destinations, home_of
from pdexplore.cli.batch.journal import Journal, digest, stamp
from pdexplore.cli.batch.needs import require_disk, solves_that_fit
from pdexplore.cli.batch.slices import Slices
from pdexplore.cli.batch.work import Outcome, Solving, Work
from pdexplore.cli.cluster import client_of
from pdexplore.cli.options import flag_of
from pdexplore.cli.outputs import prepare, spare_inputs
from pdexplore.comparisons.jobs import described, worker_count
from pdexplore.support.files import clear_scratch, suffix_of
from pdexplore.tuning.worker_check import ClusterError

_POLL_SECONDS = 0.1
_Submit = Callable[[Work], Future]


class _Item(NamedTuple):
    file: Path
    title: str
    work: Work
    #: Its share of its file, and what writes its outcome.
    share: float
    keep: Callable[[Outcome], object]


class Batch:
    def __init__(
        self, options: Mapping[str, Any], files: Sequence[Path], output: Path, each: str | None, solving: Solving
    ) -> None:
        """`options` are those of the problem, without the data."""
        if each is not None and "fit" in options:
            raise ValueError("--fit takes a part of a file, and --each all of it. Leave one of them out.")
        self._options, self._each, self._solving, self._home = options, each, solving, home_of(output)
        self._outputs = destinations(files, output)
        spare_inputs(self._outputs.values(), [list(files), *options.values()])
        self._stamps = {file: str(stamp(file)) for file in self._outputs}
        self._journal = Journal(self._home, {**options, **solving._asdict(), "each": each})
        self._failed: list[Path] = []
        self._written, self._progress, self._told = 0, 0.0, set[str]()
        #: Whether the needs of the whole batch are yet to be checked, and how many solves the memory holds at once.
        self._is_unchecked, self._most_at_once = True, math.inf
        self._waiting, self._force, self._is_local = list[Path](), False, True

    def run(self, workers: int | None, scheduler: str | None, force: bool) -> None:
        waiting = [file for file, path in self._outputs.items() if not self._journal.has(self._stamps[file], path)]
        if not force and (taken := next((self._outputs[f] for f in waiting if self._outputs[f].exists()), None)):
            raise ValueError(
                f"{taken} exists, and is not a result of this command. Give another --output, or add --force."
            )
        for folder in {self._outputs[file].parent for file in waiting} | ({self._home} if waiting else set()):
            try:
                folder.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise ValueError(f"Cannot make the folder {folder}: {error.strerror}. Give another.") from None
            prepare(folder)
        self._waiting, self._force, self._is_local = waiting, force, scheduler is None
        if (done := len(self._outputs) - len(waiting)) > 0:
            console.note(f"{done} of {len(self._outputs)} results are there already.")
        self._written = self._progress = done
        with warnings.catch_warnings(), console.stoppable() as stop:
            warnings.simplefilter("ignore", UserWarning)  # They come as notes, once each.
            solves = None if self._each else len(waiting)
            executor = _on_threads(workers, solves, stop) if scheduler is None else _on_cluster(scheduler)
            with executor as (submit, room):
                self._work_through((item for file in waiting for item in self._items(file)), submit, room, stop)
            console.say(f"{self._written} of {len(self._outputs)} results are written.")
            if stop.is_set():
                console.note("The same command goes on from here.")
        if failed := list(map(str, dict.fromkeys(self._failed))):
            more = f" and {len(failed) - 5} more" if len(failed) > 5 else ""
            raise ValueError(f"{len(failed)} failed: {', '.join(failed[:5])}{more}. The same command tries only those.")

    def _work_through(self, items: Iterator[_Item], submit: _Submit, room: int, stop: Event) -> None:
        """Inputs are read only as there is room for them."""
        running: dict[Future, _Item] = {}
        with console.progress_bar() as show:
            while not stop.is_set():
                while len(running) < min(room, self._most_at_once) and (item := self._next(items, stop)):
                    with self._reporting(item.file, item.title):
                        running[submit(item.work)] = item
                if not running:
                    return
                for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                    self._finish(running.pop(future), future)
                show(self._progress / len(self._outputs), ", ".join(item.title for item in running.values())[:60])
            for future, item in running.items():
                if not future.cancel() and future.done():
                    self._finish(item, future)

    def _next(self, items: Iterator[_Item], stop: Event) -> _Item | None:
        """It may have to choose α, which can take minutes."""
        with console.abandoned_on(stop):
            if (item := None if stop.is_set() else next(items, None)) and self._is_unchecked:
                self._check_needs(item)
            return item
        return None

    def _check_needs(self, item: _Item) -> None:
        """The first input that can be solved stands for them all."""
        try:
            problem = checked_build(Settings(item.work.given), flag_of).problem
        except Exception:  # It is reported in its turn.
            return
        output = self._outputs[item.file]
        require_disk(problem, output, round(1 / item.share), item.file, self._waiting, self._solving.floats)
        self._is_unchecked, self._most_at_once = False, solves_that_fit(problem) if self._is_local else math.inf

    def _finish(self, item: _Item, future: Future) -> None:
        if isinstance(error := future.exception(), ClusterError):  # It is no fault of this input.
            raise error
        self._progress += item.share
        with self._reporting(item.file, item.title):
            if outcome := future.result():
                self._tell(outcome.notes)
                item.keep(outcome)

    def _items(self, file: Path) -> Iterator[_Item]:
        with self._reporting(file, str(file)):
            settings, output = Settings.of({**self._options, "data": file}, flag_of), self._outputs[file]
            if self._each is None:
                work = Work({**settings.given, **self._weights(settings, str(file))}, self._solving, suffix_of(output))
                yield _Item(file, str(file), work, 1.0, lambda outcome: self._write(file, *outcome[:2]))
                return
            slices = Slices(settings, self._each, output, digest([self._journal.key, self._stamps[file]])[:8])
            slices.check_format()
            self._tell(slices.notes)
            weights = self._weights_for_slices(file, slices) if _left_open(settings) else {}
            clear_scratch(slices.folder)
            self._progress += 1 - len(missing := sorted(slices.missing)) / slices.count
            if not missing:
                self._assemble(file, slices)
            for index in missing:
                title, work = self._title(file, index), Work(slices.given(index) | weights, self._solving, None)
                yield _Item(file, title, work, 1 / slices.count, partial(self._keep_slice, file, slices, index))

    def _title(self, file: Path, index: int) -> str:
        return f"{file}, {self._each} = {index}"

    def _weights(self, settings: Settings, title: str) -> dict[str, float]:
        """Those that were left open are chosen on one input, so that all results can be compared."""
        if self._journal.weights is None and (left_open := _left_open(settings)):
            problem = checked_build(settings, flag_of).problem
            # A blank input says nothing about the others.
            if problem.weights.get("alpha"):
                chosen = chosen_values(settings, problem)
                self._journal.keep_weights(weights := {name: chosen[name] for name in left_open if name in chosen})
                flags = " ".join(f"{flag_of(name)} {weight:.6g}" for name, weight in weights.items())
                console.note(f"All are solved with {flags}, which was chosen on {title}.")
        return self._journal.weights or {}

    def _weights_for_slices(self, file: Path, slices: Slices) -> dict[str, float]:
        """The ends of a stack are often empty, so the search begins in the middle."""
        for index in sorted(range(slices.count), key=lambda k: abs(k - slices.count // 2)):
            try:
                if weights := self._weights(Settings(slices.given(index)), self._title(file, index)):
                    return weights
            except ValueError:  # It is reported in its turn.
                continue
        return {}

    def _keep_slice(self, file: Path, slices: Slices, index: int, outcome: Outcome) -> None:
        slices.keep(index, outcome.content)
        left = len(slices.missing)
        console.note(f"{self._title(file, index)}: {outcome.summary} ({slices.count - left} of {slices.count})")
        if not left:
            self._assemble(file, slices)

    def _assemble(self, file: Path, slices: Slices) -> None:
        content, notes = slices.assembled(self._solving.floats)
        self._tell([f"{self._outputs[file]}: {note}" for note in notes])
        self._write(file, content, f"{slices.count} along {self._each}")
        slices.clear()

    def _write(self, file: Path, content: bytes, summary: str) -> None:
        output = self._journal.write(self._stamps[file], self._outputs[file], content, self._force)
        self._written += 1
        console.say(f"Wrote {output}: {summary} ({self._written} of {len(self._outputs)})")

    def _tell(self, notes: Sequence[str]) -> None:
        for note in notes:
            if note not in self._told:
                self._told.add(note)
                console.note(note)

    @contextmanager
    def _reporting(self, file: Path, title: str) -> Iterator[None]:
        """One input's failure does not cost the others."""
        try:
            yield
        except Exception as error:
            self._failed.append(file)
            reason = described(error)
            console.error(reason if title in reason else f"{title}: {reason}")


def _left_open(settings: Settings) -> list[str]:
    """The terms' options that one input settles for all. A bound on the misfit is each input's own."""
    roles = () if settings.task.reads_table else settings.roles
    own = (option for role in roles for option in settings.term_options(role))
    names = [option.name for option in own if option.automatic and settings[option.name] is None]
    names = [name for name in names if name != "within"]
    return [] if all(name.startswith(("beta", "epsilon")) for name in names) else names


@contextmanager
def _on_threads(workers: int | None, solves: int | None, stop: Event) -> Iterator[tuple[_Submit, int]]:
    """And how many solves it should be given at a time. The number of `solves` is None if it is not known yet."""
    room = worker_count(workers)
    # With fewer solves than cores, each gets several.
    threads = max(1, room // solves) if solves else 1
    with ThreadPoolExecutor(room, "pdexplore") as executor:
        yield lambda work: executor.submit(replace(work, workers=threads, stop=stop)), room


@contextmanager
def _on_cluster(scheduler: str) -> Iterator[tuple[_Submit, int]]:
    with client_of(scheduler) as client:
        from pdexplore.tuning.cluster import cluster_job  # It needs the optional package distributed.

        with cluster_job(client) as submit:
            # Some to spare, so that no worker waits for this machine, and for any that join.
            yield lambda work: submit(work.portable().on_worker), 2 * sum(client.nthreads().values()) + 2
