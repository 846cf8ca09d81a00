"""Talking to the terminal. Results go to standard output; notes, progress and errors go to standard error."""

import os
import signal
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from threading import Event
from typing import Any

import typer
from rich import box, progress
from rich.console import Console
from rich.table import Table
from rich.text import Text

INTERRUPTED = 130


def say(text: str) -> None:
    print(_printable(text), flush=True)


def note(text: str) -> None:
    print(_printable(text), file=sys.stderr)


def error(text: str) -> None:
    note(f"Error: {text}")


def table(header: Sequence[str], rows: Iterable[Sequence[str]], *, words: int = 1) -> None:
    """The first `words` columns hold text, and the others numbers."""
    drawn = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for index, title in enumerate(header):
        drawn.add_column(Text(title), justify="left" if index < words else "right", overflow="fold")
    for row in rows:
        drawn.add_row(*(Text(_printable(cell)) for cell in row))
    # A file or a pipe has no width to keep to.
    Console(width=None if sys.stdout.isatty() else 200).print("", drawn, "")


@contextmanager
def progress_bar() -> Iterator[Callable[[float, str], None]]:
    """Yields a function of the fraction done and a few words. It draws only in a terminal."""
    terminal = Console(stderr=True)
    columns = (
        progress.BarColumn(20),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.description}", markup=False),
    )
    with progress.Progress(*columns, console=terminal, transient=True, disable=not terminal.is_terminal) as bar:
        task = bar.add_task("Starting", total=1.0)
        yield lambda fraction, words: bar.update(task, completed=fraction, description=words)


@contextmanager
def stoppable(plea: str = "") -> Iterator[Event]:
    """Ctrl-C sets the event, so that the block can end in order and keep its work. A second one ends it at once.

    With a `plea`, the second only shows that, and the third ends it.
    """
    stop, pleas = Event(), [plea] if plea else []

    def interrupt(*_: object) -> None:
        if stop.is_set() and not pleas:
            raise KeyboardInterrupt
        if stop.is_set():
            os.write(2, f"\n{pleas.pop()}\n".encode())  # Unlike print, it is safe within another print.
        stop.set()

    with _handling(interrupt):
        yield stop
    if stop.is_set():
        raise typer.Exit(INTERRUPTED)


@contextmanager
def abandoned_on(stop: Event) -> Iterator[None]:
    """For work that cannot watch the event, and has nothing to keep: Ctrl-C sets it, and ends the block at once."""
    try:
        with _handling(signal.default_int_handler):
            yield
    except KeyboardInterrupt:
        stop.set()


@contextmanager
def _handling(interrupt: Callable[[int, Any], object]) -> Iterator[None]:
    previous = signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)


def _printable(text: str) -> str:
    """One line, in which a file's text cannot steer the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)
