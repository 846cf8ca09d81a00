"""A run's settings as parameters, generated from the declarations of its method."""

from functools import cache
from typing import Any

import numpy as np
import param

from pdexplore.dashboard.frames import Frames
from pdexplore.live.method_entry import MethodEntry
from pdexplore.methods.base import Method


class RunSettings(param.Parameterized):
    """The settings of one live run. Setting one moves its slider and restarts the run.

    A setting is what its slider shows: a multiple, where it has a unit such as τ*. `method` has the absolute values.
    """

    def __init__(self, frames: Frames, entry: MethodEntry) -> None:
        super().__init__(name=entry.label)
        self._frames, self._entry = frames, entry
        self._published: dict[str, Any] = {}
        self._names = [name for name in entry.base.parameters() if name != "name"]
        self.publish()
        self.param.watch(self._changed, self._names)

    @property
    def method(self) -> Method:
        """The method as `pdx.solve` takes it."""
        built = self._frames.state.built
        return self._entry.method(built.problem) if built else self._entry.base

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_") and name not in type(self).param:
            raise AttributeError(f"{self.name} has no setting {name!r}. It has: {', '.join(self._names) or 'none'}.")
        super().__setattr__(name, value)

    def __repr__(self) -> str:
        return f"{self._entry.label}: {', '.join(f'{name}={getattr(self, name)!r}' for name in self._names)}"

    __str__ = __repr__

    def publish(self) -> None:
        """Take the values that the run now has."""
        built = self._frames.state.built
        self._published = {name: self._entry.multiple(name, built.problem if built else None) for name in self._names}
        # Setting a parameter, even to its own value, would cut its link to a user's widget.
        self.param.update({name: value for name, value in self._published.items() if getattr(self, name) != value})

    def _changed(self, *events: Any) -> None:
        frames, entry, method_list = self._frames, self._entry, self._frames.state.method_list

        def change() -> None:
            if entry not in method_list.entries:
                raise ValueError(f"{entry.label} is no longer in the comparison.")
            if entry.pinned or method_list.is_frozen(entry):
                raise ValueError(f"{entry.label} is {'pinned' if entry.pinned else 'from a file'}, and cannot change.")
            method_list.set(
                entry,
                {
                    name: entry.read(name, "" if value is None else str(value).lower())
                    for name, value in changes.items()
                },
            )

        with frames.lock:
            if changes := {event.name: event.new for event in events if event.new != self._published[event.name]}:
                try:
                    frames.apply(change)
                finally:
                    self.publish()
                frames.keep_going()
                frames.show_change()


def differ(one: Any, other: Any) -> bool:
    """A user may have set anything, such as an array, whose `!=` gives no single answer."""
    return one is not other and not (np.isscalar(one) and np.isscalar(other) and one == other)


@cache
def settings_class(kind: type[Method]) -> type[RunSettings]:
    declarations: dict[str, param.Parameter] = {}
    for name, declared in kind.parameters().items():
        unit = f" In multiples of {declared.unit.symbol}." if declared.unit else ""
        about: dict[str, Any] = {"label": declared.symbol, "doc": declared.help + unit, "allow_refs": True}
        if declared.is_switch:
            declarations[name] = param.Boolean(declared.default, **about)
        elif name != "name":
            declarations[name] = param.Number(declared.default, softbounds=declared.span, allow_None=True, **about)
    return type(f"{kind.__name__}Settings", (RunSettings,), declarations)
