"""Finding what a built site would fetch from another host. Links that the reader follows do not count."""

import re
from collections.abc import Iterator
from html.parser import HTMLParser
from pathlib import Path

_OUTSIDE = r"(?:https?:)?//"
_ADDRESS = re.compile(rf"\s*({_OUTSIDE}\S+)")
_IN_STYLES = re.compile(rf"""(?:url\(|@import)\s*\\?["']?({_OUTSIDE}[^\s"'\\)]+)""")
# Bokeh's models name their style sheets in JSON.
_IN_MODELS = re.compile(rf'"url":\s*"({_OUTSIDE}[^"]+)"')


def outside_resources(site: Path) -> list[tuple[Path, str]]:
    """Each script, style sheet, font, picture or frame that lies outside, with the file that asks for it."""
    return [(file, address) for file in sorted(site.rglob("*")) for address in _addresses(file)]


def _addresses(file: Path) -> Iterator[str]:
    if file.suffix not in (".html", ".css"):
        return
    yield from _IN_STYLES.findall(text := file.read_text(encoding="utf-8"))
    if file.suffix == ".html":
        yield from _IN_MODELS.findall(text)
        (tags := _Tags()).feed(text)
        yield from tags.outside


class _Tags(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.outside: list[str] = []

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        for name, value in attrs:
            if name in ("src", "srcset", "data", "poster") or (name == "href" and tag != "a"):
                addresses = (value or "").split(",") if name == "srcset" else [value or ""]
                self.outside += [found[1] for address in addresses if (found := _ADDRESS.match(address))]
