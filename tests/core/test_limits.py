"""Control groups, laid out as the kernel's documentation has them."""

import math
import os
import subprocess
import sys
from functools import cache

import pytest

from tomoctl.core import cgroups, memory, threads

NO_LIMIT = 9223372036854771712
SYSTEMS = {
    "version 2, limited above the job": (
        "0::/slurm/job 7/step",
        [("/", "unified", "cgroup2 cgroup2 rw")],
        {
            "unified/slurm/memory.max": 8e9,
            "unified/slurm/job 7/memory.max": 3e8,
            "unified/slurm/job 7/cpu.max": "150000 100000",
            "unified/slurm/job 7/step/memory.max": "max",
            "unified/slurm/job 7/step/cpu.max": "max 100000",
            "unified/slurm/other/memory.max": 1e6,
        },
    ),
    "version 2, in a container": (
        "0::/",
        [("/", "a b", "cgroup2 cgroup2 rw,nsdelegate")],
        {"a b/memory.max": 3e8, "a b/cpu.max": "75000 50000"},
    ),
    "version 1, on a host": (
        "5:memory:/job/step\n3:cpu,cpuacct:/job\n2:cpuset:/other\n0::/",
        [("/", "memory", "cgroup cgroup rw,memory"), ("/", "cpu", "cgroup cgroup rw,cpu,cpuacct")],
        {
            "memory/job/memory.limit_in_bytes": 3e8,
            "memory/job/step/memory.limit_in_bytes": NO_LIMIT,
            "cpu/cpu.cfs_quota_us": -1,
            "cpu/cpu.cfs_period_us": 1e5,
            "cpu/job/cpu.cfs_quota_us": 1.5e5,
            "cpu/job/cpu.cfs_period_us": 1e5,
        },
    ),
    "version 1, in a container under a limit out of sight": (
        "5:memory:/pod/a\n3:cpu:/pod/a",
        [("/pod/a", "memory", "cgroup cgroup ro,memory"), ("/pod/a", "cpu", "cgroup none ro,cpu")],
        {
            "memory/memory.limit_in_bytes": NO_LIMIT,
            "memory/memory.stat": "cache 5\nhierarchical_memory_limit 300000000",
            "cpu/cpu.cfs_quota_us": 1.5e5,
            "cpu/cpu.cfs_period_us": 1e5,
        },
    ),
}


@pytest.mark.parametrize("name", SYSTEMS)
def test_the_tightest_limit_over_the_process_holds(tmp_path, monkeypatch, name):
    groups, mounts, files = SYSTEMS[name]
    escaped = [(root, str(tmp_path / at).replace(" ", r"\040"), kind) for root, at, kind in mounts]
    listed = "".join(f"30 25 0:26 {root} {at} rw shared:4 - {kind}\n" for root, at, kind in escaped)
    for path, value in (files | {"cgroup": groups, "mountinfo": listed}).items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(f"{value if isinstance(value, str) else int(value)}\n")
    monkeypatch.setattr(cgroups, "PROCESS", tmp_path)
    monkeypatch.setattr(threads, "_quota", cache(cgroups.cpu_quota))
    monkeypatch.setattr(threads, "_cores", lambda: 64)
    monkeypatch.setattr(os, "environ", {})
    assert (memory.allowed_bytes(), cgroups.cpu_quota(), threads.thread_count()) == (3e8, 1.5, 2)
    threads.restrain_libraries()
    assert os.environ["OPENBLAS_NUM_THREADS"] == "2"


def test_a_system_without_groups_has_no_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(cgroups, "PROCESS", tmp_path)
    assert cgroups.memory_limit() == cgroups.cpu_quota() == math.inf


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the data segment")
def test_under_a_limit_on_data_only_data_count_and_what_is_allowed_can_be_had():
    code = """
import mmap, resource
from tomoctl.core.memory import allowed_bytes
reserved = mmap.mmap(-1, 2**32, mmap.MAP_PRIVATE, prot=0)
resource.setrlimit(resource.RLIMIT_DATA, (2**29, 2**29))
print(len(bytes(int(0.98 * allowed_bytes()))))
"""
    assert 2**28 < int(subprocess.check_output([sys.executable, "-c", code])) < 2**29


def test_the_budget_grows_with_the_survey_up_to_the_limit():
    limit = memory.MemoryLimit(64e9)
    assert limit.budget(1000) == limit.budget(10**6) < 4e9
    assert limit.budget(1_200_000) == pytest.approx(1.2 * limit.budget(10**6))
    assert memory.MemoryLimit(2e9).budget(10**6) == 2e9
