"""Running tomoctl as a user does, with its time and peak memory."""

import json
import os
import subprocess
import sys
import time
from dataclasses import dataclass


@dataclass(frozen=True)
class Timed:
    seconds: float
    peak_bytes: int
    metrics: dict


def tomoctl(command, spec, out, *overrides):
    """One whole command, start-up and file writing included, with figures off."""
    words = [sys.executable, "-m", "tomoctl", command, spec, "--out", out]
    words += ["--json", "--quiet", "--no-figures"]
    words += [part for override in overrides for part in ("--set", override)]
    start = time.perf_counter()
    with subprocess.Popen(words, stdout=subprocess.PIPE) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    if status:
        raise RuntimeError(f"tomoctl {command} {spec} failed")
    return Timed(
        seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024), json.loads(output)
    )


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
