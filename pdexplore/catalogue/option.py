"""One option of a problem, and its value as text."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

Kind = Literal["number", "whole", "switch", "choice", "numbers", "file", "text", "texts"]
_KINDS: dict[type, Kind] = {bool: "switch", int: "whole", str: "text"}
#: Stands for an argument that was not given, where None is a value.
UNSET: Any = type("Unset", (), {"__repr__": lambda _: "UNSET"})()


@dataclass(frozen=True, eq=False)
class Option:
    """A setting of a `Task`, which becomes a keyword, a flag, a key in links and a control in the dashboard.

    Parameters
    ----------
    name : str
        The keyword. Its flag is `--name`, with dashes for underscores.
    help : str
        A sentence for `--help` and the control's tooltip.
    default : float, int, bool or str, optional
        Its value when none is given. Its type decides the option's kind.
    label : str, optional
        The control's label. By default the name, with a capital.
    choices : mapping of str to str, optional
        The values that it may take, each with its title.
    span : (low, high), optional
        The range of its slider. Without one, it gets a box to type in.
    limits : (low, high), optional
        The numbers that the dashboard and its links accept. By default ±10¹².
    log : bool, default False
        Whether the slider is logarithmic.
    unit : str, optional
        A word or two to show after the value.
    kind : str, optional
        One of number, whole, switch, choice, numbers, file, text and texts, where the default does not tell.

    Other Parameters
    ----------------
    group : str, default "Problem"
        The heading under which `--help` lists it.
    flags : tuple of str, optional
        Its flags, in place of `--name`.
    flag_sets : object, optional
        The value that a flag sets, if the flag takes none.
    resets : tuple of str, optional
        The options that go back to their defaults when this one changes in the dashboard.
    automatic, blank : str, optional
        How the problem chooses it when it is `None`, and what an empty box stands for.
    lists_numbers : bool, default False
        Whether its file is a plain list of numbers.
    applies, offered, expand, collapse : callable, optional
        Hooks of the built-in options. They take internal objects, so leave them out.
    listed : bool, default True
        Whether `--help` lists it.
    part_of : str, optional
        The built-in option whose flag also sets this one.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> option = pdx.Option("blur_radius", "The radius of the blur.", 2.0, span=(1, 10), unit="pixels")
    >>> option.flags, option.label, option.read("3.5")
    (('--blur-radius',), 'Blur radius', 3.5)
    """

    name: str
    help: str
    #: A value, or a function of the `Settings`.
    default: Any = None
    _: KW_ONLY
    label: str = ""
    choices: Mapping[str, str] | None = None
    span: tuple[float, float] | None = None
    limits: tuple[float, float] = (-1e12, 1e12)
    log: bool = False
    #: A word or two after the value, or a function of the `Settings`.
    unit: Any = ""
    kind: Kind | None = None

    # The rest serve the built-in options.

    #: The heading under which --help lists it, and where the page puts it.
    group: str = "Problem"
    #: Functions of the `Settings`: whether it has any effect, and whether the page should then offer it.
    applies: Callable[[Any], object] = lambda settings: True
    offered: Callable[[Any], object] = lambda settings: True
    #: The options that go back to their defaults when this one changes on the page.
    resets: tuple[str, ...] = ()
    #: How the problem chooses it when it is None.
    automatic: str = ""
    #: What an empty box stands for, or a function of the `Settings`.
    blank: Any = ""
    #: Its flags, if not --name; and the value that they set, if they take none.
    flags: tuple[str, ...] | None = None
    flag_sets: Any = UNSET
    #: Turns a flag's text into the values of several options.
    expand: Callable[[Any], dict[str, Any]] | None = None
    #: And back, from the `Settings`.
    collapse: Callable[[Any], Any] | None = None
    #: The option whose `expand` sets this one, which only measured data has.
    part_of: str = ""
    #: Whether its file is a plain list of numbers, which may be text.
    lists_numbers: bool = False
    listed: bool = True

    def __post_init__(self) -> None:
        if not self.name.isidentifier():
            raise ValueError(f"An option's name is {self.name!r}. Give one that can be a Python keyword argument.")
        kind = self.kind or ("choice" if self.choices is not None else _KINDS.get(type(self.default), "number"))
        flag = self.name.replace("_", "-")
        filled = {"kind": kind, "label": self.label or flag.replace("-", " ").capitalize()}
        if self.flags is None:
            filled["flags"] = (f"--no-{flag}" if self.default is True else f"--{flag}",)  # type: ignore[assignment]
        if kind == "switch" and self.flag_sets is UNSET:
            filled["flag_sets"] = self.default is not True  # type: ignore[assignment]
        for name, value in filled.items():
            object.__setattr__(self, name, value)

    def read(self, text: str, name: str | None = None) -> Any:
        """Turn the text of a control, a link or a flag into a value. The text is never evaluated.

        Parameters
        ----------
        text : str
            What the user typed.
        name : str, optional
            What an error calls the option. By default its own name.

        Returns
        -------
        object
            The value, of the option's kind.
        """
        from pdexplore.support import checks

        name, text = name or self.name, text.strip()
        if self.choices is not None:
            spellings = {choice.lower(): choice for choice in self.choices}
            return checks.choice(name, spellings.get(text.lower(), text), self.choices)
        if self.kind == "switch":
            return checks.choice(name, text, ("true", "false")) == "true"
        if self.kind in ("text", "texts", "file"):
            return text
        if text.lower() in ("", "auto", "none") and (self.automatic or self.default is None):
            return None
        if self.kind == "numbers":
            parts = [part.strip() for part in text.strip("()").split(",")]
            numbers = tuple(None if part.lower() in _OPEN else checks.number_in(name, part) for part in parts)
            return numbers if len(numbers) > 1 else numbers[0]
        value = checks.number_in(name, text, at_least=self.limits[0], at_most=self.limits[1])
        return checks.count(name, value, at_least=int(self.limits[0])) if self.kind == "whole" else value

    def spell(self, value: Any) -> str:
        """Write a value as the text that `read` turns back into it.

        Parameters
        ----------
        value : object
            A value of this option.

        Returns
        -------
        str
            Its text.
        """
        if isinstance(value, tuple):
            return ",".join("" if part is None else spelled(part) for part in value)
        return ("auto" if self.automatic else "none") if value is None else spelled(value)


_OPEN = ("", "none", "inf", "-inf")


def spelled(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return "auto" if value is None else repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
