"""Running tomoctl as a user does, with its time and peak memory."""

import json
import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from statistics import median

ROOT, RELEASE_2 = Path(__file__).parents[1], "c656c4b"


@dataclass(frozen=True)
class Timed:
    seconds: float
    peak_bytes: int
    metrics: dict


def tomoctl(
    command, spec, out, *overrides, source=None, kernels=None, first=None, figures=False, flags=()
):
    """One whole command, start-up and file writing included.

    `source` is the folder of another copy of the package, and `kernels` that of its cache. `first`
    is Python to run beforehand.
    """
    start = (
        ["-c", f"{first}; from tomoctl.cli.main import main; main()"]
        if first
        else ["-m", "tomoctl"]
    )
    words = [sys.executable, *start, command, spec, "--out", out, *flags]
    words += ["--json", "--quiet"] + ["--no-figures"] * (not figures)
    words += [part for override in overrides for part in ("--set", override)]
    variables = os.environ | ({"NUMBA_CACHE_DIR": str(kernels)} if kernels else {})
    start = time.perf_counter()
    with subprocess.Popen(words, stdout=subprocess.PIPE, cwd=source, env=variables) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    if status:
        raise RuntimeError(f"tomoctl {command} {spec} failed")
    return Timed(
        seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024), json.loads(output)
    )


def checkout(commit, folder):
    """The package and the experiments as they were at a commit, in this folder."""
    archive = subprocess.check_output(
        ["git", "archive", commit, "tomoctl", "experiments"], cwd=ROOT
    )
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    subprocess.run([sys.executable, "-m", "compileall", "-q", folder], check=True)
    return folder


def in_pairs(count, ours, theirs):
    """Each side's median seconds, and the median ratio. They take turns, against drift."""
    pairs = [(ours(), theirs()) for _ in range(count)]
    return *map(median, zip(*pairs, strict=True)), median(peer / own for own, peer in pairs)


def best_of(count, work):
    """The least time of several calls, and what the last one returned."""
    seconds = []
    for _ in range(count):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return min(seconds), result


def row(work, ours, peer="", ratio="", note=""):
    return {"work": work, "ours": ours, "peer": peer, "ratio": ratio, "note": note}
