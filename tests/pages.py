"""Reading the manual's pages and the notebooks: their code, links and anchors, and the public names in them."""

import ast
import json
import re
from collections import Counter
from itertools import pairwise
from urllib.parse import unquote, urlsplit

from markdown_it import MarkdownIt

_SUBJECT = re.compile(r"(?:An? )?((?:`pdx\.[^`]+`(?:,|\s+and)?\s+)+)(?:\W*\w+\b){3}")
_OUTCOME = re.compile(r"(?:returns|gives?)\s+an?\s+`(?:pdx\.)?([A-Z]\w+)`")


def _cells(page, kind):
    cells = json.loads(page.read_text(encoding="utf-8"))["cells"]
    return ["".join(cell["source"]) for cell in cells if cell["cell_type"] == kind]


def _tokens(page):
    text = "\n\n".join(_cells(page, "markdown")) if page.suffix == ".ipynb" else page.read_text(encoding="utf-8")
    return MarkdownIt().enable("table").parse(text)


def code(page):
    """What runs: a notebook's cells, or a page's blocks that are fenced as python."""
    if page.suffix == ".ipynb":
        return re.sub(r"^[%!].*", "", "\n".join(_cells(page, "code")), flags=re.MULTILINE)
    return "\n".join(token.content for token in _tokens(page) if token.type == "fence" and token.info == "python")


def anchors(page):
    """Those that GitHub makes of the headings."""
    found, seen = set(), Counter()
    for opening, heading in pairwise(_tokens(page)):
        if opening.type == "heading_open":
            text = "".join(part.content for part in heading.children if part.type in ("text", "code_inline"))
            slug = re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-")
            found.add(f"{slug}-{seen[slug]}" if seen[slug] else slug)
            seen[slug] += 1
    return found


def broken_links(page):
    links = []
    for token in (part for block in _tokens(page) for part in block.children or [block]):
        links += [token.attrs[name] for name in ("href", "src") if name in token.attrs]
        if token.type.startswith("html"):
            links += re.findall(r'(?:href|src)="([^"]*)"', token.content)
    return [unquote(link) for link in links if not _leads_somewhere(page, urlsplit(link))]


def _leads_somewhere(page, link):
    if link.scheme:
        return True
    target = page.parent / unquote(link.path) if link.path else page
    if not (target.exists() and link.fragment and target.suffix in (".md", ".ipynb")):
        return target.exists()
    # Jupyter keeps a heading's capitals in its anchor.
    return unquote(link.fragment.lower() if target.suffix == ".ipynb" else link.fragment) in anchors(target)


def names_used(page):
    """The names after `pdx.` in code that runs. Comments and strings do not count."""
    nodes = ast.walk(ast.parse(code(page)))
    return {node.attr for node in nodes if isinstance(node, ast.Attribute) and ast.unparse(node.value) == "pdx"}


def names_explained(page):
    """The subjects of sentences and of tables' rows, and classes whose origin is told. A passing mention is none."""
    tokens, statements = _tokens(page), []
    for index, token in enumerate(tokens):
        if token.type == "tr_open":
            end = next(k for k in range(index, len(tokens)) if tokens[k].type == "tr_close")
            statements.append(" ".join(cell.content for cell in tokens[index:end]).strip())
        elif token.type == "paragraph_open":
            statements += re.split(r"(?<=[.:])\s+", tokens[index + 1].content)
    found = set()
    for statement in statements:
        if subject := _SUBJECT.match(statement):
            found.update(re.findall(r"`pdx\.(\w+)", subject[1]))
        found.update(_OUTCOME.findall(statement))
    return found
