"""Errors are written for Python. This puts them in the words of the page."""

import re
from collections.abc import Mapping


def in_page_words(message: str, labels: Mapping[str, str]) -> str:
    """Name each argument as its control does, and leave out advice that only a program can follow."""
    message = re.sub(r"\b\w+(?= is )", lambda name: labels.get(name[0], name[0]), message)
    first, *others = re.split(r"(?<=\.) (?=[A-Z])", message)
    return " ".join([first, *(sentence for sentence in others if "pdx." not in sentence)])
