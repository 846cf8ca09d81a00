"""The reference: a page for each public name, from its docstring. It is also a Sphinx extension, for the links."""

import inspect
import re
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

import pdexplore

_LISTED_NAMES = re.compile(r"(?:^- `pdx\.\w+`\n)+", re.MULTILINE)
_MENTION = re.compile(r"pdx\.([\w.]+)(\(.*\))?")


def with_summaries(page: str) -> str:
    """In docs/reference.md, each list of names becomes a table of their summaries."""

    def table(listed: re.Match[str]) -> str:
        names = re.findall(r"pdx\.(\w+)", listed[0])
        lines = [".. autosummary::", "   :signatures: none", "", *(f"   ~pdexplore.{name}" for name in names)]
        lines += ["", ".. toctree::", "   :hidden:", "", *(f"   reference/{_file(name)}" for name in names)]
        return "\n".join(["```{eval-rst}", *lines, "```\n"])

    return _LISTED_NAMES.sub(table, page)


def write_pages(folder: Path) -> None:
    folder.mkdir()
    for name in pdexplore.__all__:
        lines = [name, "=" * len(name), "", ".. currentmodule:: pdexplore", ""]
        if inspect.isclass(value := getattr(pdexplore, name)):
            lines.append(f".. autoclass:: {name}")
            if members := _members(value):
                lines.append(f"   :members: {', '.join(members)}")
            if bases := " and ".join(f"`pdx.{base.__name__}`" for base in _public_bases(value)):
                lines += ["", f"It also has the methods of {bases}."]
        else:
            lines.append(f".. autofunction:: {name}")
        (folder / f"{_file(name)}.rst").write_text("\n".join(lines) + "\n", encoding="utf-8")


def _file(name: str) -> str:
    """Some file systems would take a class and a function that differ only in case for one."""
    return name if name.islower() else f"class-{name}"


def _members(cls: type) -> list[str]:
    """The methods and properties that have a docstring, but for those that another page or library describes."""
    if shown := getattr(cls, "_shown", None):
        return list(shown)
    elsewhere = {name for base in _public_bases(cls) for name in dir(base)}
    own = [base for base in cls.__mro__ if base.__module__.startswith("pdexplore.")]
    found = {name: value for base in reversed(own) for name, value in vars(base).items()}
    return [
        name
        for name, value in found.items()
        if not name.startswith("_") and name not in elsewhere and _is_code(value) and inspect.getdoc(getattr(cls, name))
    ]


def _public_bases(cls: type) -> list[type]:
    return [base for base in cls.__mro__[1:] if getattr(pdexplore, base.__name__, None) is base]


def _is_code(value: object) -> bool:
    return inspect.isroutine(value) or isinstance(value, property)


def _link_mentions(app: Sphinx, doctree: nodes.document) -> None:
    """Code such as `pdx.solve`, in a page or a docstring, leads to its reference."""
    for code in list(doctree.findall(nodes.literal)):
        mention = _MENTION.fullmatch(code.astext())
        if mention and not isinstance(code.parent, nodes.reference | nodes.title | addnodes.pending_xref):
            link = addnodes.pending_xref(refdomain="py", reftype="obj", reftarget=f"pdexplore.{mention[1]}")
            code.parent.replace(code, link)
            link += code


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("doctree-read", _link_mentions)
    return {"parallel_read_safe": True}
