"""Shortening labels so that they can still be told apart."""

from collections.abc import Iterable, Sequence

# The most that is kept of a word before the place where it differs.
_CONTEXT = 4


def split_label(label: str, labels: Iterable[str]) -> tuple[str, str]:
    """The beginning that it shares with another of the labels, and the end that tells it from them all."""
    shared = max((_shared(label, other) for other in labels if other != label), default=0)
    shared = min(shared, len(label) - 1)
    start = max(label.rfind(" ", 0, shared) + 1, shared - _CONTEXT)
    return label[:start], label[start:]


def _shared(label: str, other: str) -> int:
    return next((k for k, character in enumerate(label) if other[k : k + 1] != character), len(label))


def shortened(labels: Sequence[str], longest: int) -> list[str]:
    """What labels share goes first. Any that would still be alike stay whole."""

    def cut(text: str, length: int) -> str:
        return text if len(text) <= length else text[: length - 1] + "…"

    def short(label: str) -> str:
        head, tail = split_label(label, labels)
        if len(label) <= longest or len(head) + _CONTEXT < longest - 1:
            return cut(label, longest)
        head = cut(head, max(longest - len(tail), longest // 3))
        return head + cut(tail, longest - len(head))

    found = [short(label) for label in labels]
    return [text if found.count(text) == 1 else label for text, label in zip(found, labels, strict=True)]
