"""The cache of compiled kernels, in processes of their own."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import tomoctl.core

KERNELS = """
import sys
if "untested" in sys.argv:
    import numba
    numba.version_info = numba.version_info._replace(short=(9, 9))
from tomoctl.core.jit import compile_meanwhile, compile_together, kernel

@kernel
def twice(x):
    return 2 * x

@kernel
def thrice(x):
    return 3 * x
"""


@pytest.fixture
def start(tmp_path):
    """Run lines with a copy of `core`, which can then be edited."""
    package = tmp_path / "tomoctl"
    shutil.copytree(tomoctl.core.__path__[0], package / "core", ignore=lambda *_: ["__pycache__"])
    (package / "__init__.py").touch()
    (tmp_path / "own").mkdir()
    (tmp_path / "own" / "kernels.py").write_text(KERNELS)
    variables = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "TOMOCTL_THREADS": "2"}

    def run(lines, *words):
        return subprocess.Popen(
            [sys.executable, "-c", f"from own.kernels import *; {lines}", *words],
            cwd=tmp_path, env=os.environ | variables, stdout=subprocess.PIPE, text=True,
        )  # fmt: skip

    return run


def said(process):
    return process.communicate()[0].split()


HITS = "print(twice(4), sum(twice.stats.cache_hits.values()))"


def test_a_damaged_or_outdated_kernel_is_compiled_again(start, tmp_path):
    assert said(start(HITS)) == ["8", "0"]
    (path,) = tmp_path.rglob("*.kernel")
    path.write_bytes(path.read_bytes()[:-100])
    assert said(start(HITS)) == ["8", "0"]
    assert said(start(HITS)) == ["8", "1"]
    with Path(tmp_path, "tomoctl/core/lanes.py").open("a") as file:
        file.write("# changed\n")
    assert said(start(HITS)) == ["8", "0"]
    assert len(list(tmp_path.rglob("*.kernel"))) == 1


def test_processes_that_save_at_once_keep_their_own_code(start):
    values = ["4", "0.25", "1j"]
    assert [said(each) for each in [start(f"print(twice({v}))") for v in values]] == [
        ["8"], ["0.5"], ["2j"],
    ]  # fmt: skip
    lines = "print(twice(4), twice(0.25), twice(1j), sum(twice.stats.cache_hits.values()))"
    assert said(start(lines)) == ["8", "0.5", "2j", "3"]


def test_a_second_process_compiles_the_other_kernel(start):
    lines = "compile_together((thrice, (1,)), (twice, (1,))); " + HITS
    assert said(start(lines)) == ["8", "1"]


def test_kernels_that_are_compiled_meanwhile_are_waited_for(start):
    lines = "compile_meanwhile((twice, (1,))); compile_together((twice, (1,))); " + HITS
    assert said(start(lines)) == ["8", "1"]


def test_an_untested_numba_gets_its_own_cache_and_survives_an_empty_file(start, tmp_path):
    lines = "print(twice(4), 'tomoctl.core.kernel_cache' in sys.modules)"
    assert said(start(lines, "untested")) == ["8", "False"]
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(b"")
    assert said(start(lines, "untested")) == ["8", "False"]
