"""Limits, from trees that are laid out as Linux lays out its own."""

import math

import pytest

from pdexplore.support import cgroups, memory, pool

V2 = "30 1 0:26 / /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw"
V1 = "\n".join(
    f"31 1 0:27 {{0}} /sys/fs/cgroup/{names} rw - cgroup cgroup rw,{names}" for names in ("memory", "cpu,cpuacct")
)
TREES = {
    "none": ("", "", {}, math.inf, math.inf),
    "a container": ("0::/", V2, {"memory.max": "1000", "cpu.max": "150000 100000"}, 990, 1.5),
    "no limit": ("0::/", V2, {"memory.max": "max", "cpu.max": "max 100000"}, math.inf, math.inf),
    "a batch job": (
        "0::/slurm/job/step",
        V2,
        {
            "slurm/job/step/memory.max": "max",
            "slurm/job/memory.max": "1000",
            "slurm/job/memory.current": "700",
            "slurm/job/memory.stat": "anon 300\ninactive_file 250\nactive_file 150\n",
            "slurm/memory.max": "5000",
            "slurm/cpu.max": "100000 100000",
            "slurm/job/cpu.max": "400000 100000",
        },
        700,
        1,
    ),
    "version 1": (
        "4:memory:/job\n2:cpu,cpuacct:/job\n0::/",
        V1.format("/"),
        {
            "memory/memory.limit_in_bytes": "9223372036854771712",
            "memory/job/memory.limit_in_bytes": "1000",
            "memory/job/memory.usage_in_bytes": "200",
            "cpu,cpuacct/cpu.cfs_quota_us": "-1",
            "cpu,cpuacct/cpu.cfs_period_us": "100000",
            "cpu,cpuacct/job/cpu.cfs_quota_us": "50000",
            "cpu,cpuacct/job/cpu.cfs_period_us": "100000",
        },
        800,
        0.5,
    ),
    "version 1 in a container": (
        "4:memory:/docker/abc",
        V1.format("/docker/abc"),
        {"memory/memory.limit_in_bytes": "1000"},
        990,
        math.inf,
    ),
}


@pytest.mark.parametrize("name", TREES)
def test_the_tightest_limit_counts(name, tmp_path):
    groups, mounts, files, free, quota = TREES[name]
    files = {f"sys/fs/cgroup/{path}": text for path, text in files.items()}
    for path, text in {"proc/self/cgroup": groups, "proc/self/mountinfo": mounts, **files}.items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(text)
    assert (cgroups.free_memory(10, tmp_path), cgroups.cpu_quota(tmp_path)) == (free, quota)


def test_the_guard_and_the_pool_keep_to_them(monkeypatch):
    monkeypatch.setattr(cgroups, "free_memory", lambda own: 1e8)
    monkeypatch.setattr(pool, "_quota", lambda: 0.4)
    assert pool.cores() == 1
    with pytest.raises(ValueError, match=r"0\.1 GB is free"):
        memory.require(2e8, (100, 100))
