"""The limits that a container or a batch system sets on Linux, through control groups of version 1 or 2.

A group is bound by its own limits and by those of every group above it.
"""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_ROOT = Path("/")
# The file of the limit, that of the usage, and the prefix in memory.stat of the cached files, which can be dropped.
_MEMORY = (
    ("memory.max", "memory.current", ""),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)


def cpu_quota(root: Path = _ROOT) -> float:
    """In cores. It is infinite if there is none."""
    quotas = [math.inf]
    for group in _groups("cpu", root):
        words = _words(group / "cpu.max") or _words(group / "cpu.cfs_quota_us") + _words(group / "cpu.cfs_period_us")
        with suppress(ValueError, ZeroDivisionError):  # "max", or no such file.
            quota, period = map(int, words)
            quotas.append(quota / period if quota > 0 else math.inf)
    return min(quotas)


def free_memory(own: int, root: Path = _ROOT) -> float:
    """In bytes, or infinite. `own` is what this process holds, which is the least that its groups can be using."""
    free = [math.inf]
    for group in _groups("memory", root):
        statistics = _words(group / "memory.stat")
        entries = dict(zip(statistics[::2], statistics[1::2], strict=False))
        for limit, usage, prefix in _MEMORY:
            with suppress(ValueError, IndexError):
                cached = sum(int(entries.get(f"{prefix}{kind}_file", 0)) for kind in ("active", "inactive"))
                used = int((_words(group / usage) or ["0"])[0]) - cached
                free.append(int(_words(group / limit)[0]) - max(used, own))
    return min(free)


def _groups(controller: str, root: Path) -> Iterator[Path]:
    """The folders of this process's groups, and of those above them."""
    memberships = [line.split(":", 2) for line in _text(root / "proc/self/cgroup").splitlines()]
    for _, controllers, path in (parts for parts in memberships if len(parts) == 3):
        if controllers and controller not in controllers.split(","):
            continue
        for top, folder in _mounts(controller if controllers else None, root):
            # A container may see its own group at the top, and still be told the host's name for it.
            own = PurePosixPath(path)
            inner = own.relative_to(top) if own.is_relative_to(top) and ".." not in own.parts else PurePosixPath()
            yield from (root / folder.lstrip("/") / part for part in (inner, *inner.parents))


def _mounts(controller: str | None, root: Path) -> list[tuple[str, str]]:
    """Which group is mounted where. With no controller, those of version 2."""
    found = []
    for line in _text(root / "proc/self/mountinfo").splitlines():
        place, _, system = (part.split() for part in line.partition(" - "))
        if system[:1] == ["cgroup" if controller else "cgroup2"] and controller in (None, *system[-1].split(",")):
            found.append((_unescaped(place[3]), _unescaped(place[4])))
    return found or [("/", f"/sys/fs/cgroup/{controller or ''}")]


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda match: chr(int(match[1], 8)), path)


def _words(path: Path) -> list[str]:
    return _text(path).split()


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
