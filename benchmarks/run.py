"""Run the benchmarks, or those that are named, and write their tables into the docs."""

import importlib
import os
import re
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

PAGE = Path(__file__).parents[1] / "docs" / "performance.md"
COLUMNS = ("work", "ours", "peer", "ratio", "note")
_PLACE = re.compile(r"<!-- (\w+) -->\n.*?<!-- end -->", re.S)


def rows_of(name):
    return importlib.import_module(name).run()


def table(rows):
    """Without the columns that hold nothing."""
    kept = [column for column in COLUMNS if any(row[column] for row in rows)]
    lines = [kept, ["---"] * len(kept), *([row[column] for column in kept] for row in rows)]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def with_table(page, name, rows):
    def filled(place):
        return f"<!-- {name} -->\n{table(rows)}<!-- end -->" if place[1] == name else place[0]

    return _PLACE.sub(filled, page)


def main(names):
    """The page says which benchmarks there are. One that has no data to run on keeps its table."""
    known = _PLACE.findall(PAGE.read_text(encoding="utf-8"))
    if unknown := set(names) - {"quick", *known}:
        sys.exit(f"No benchmark {', '.join(unknown)}. There are: quick, {', '.join(known)}.")
    for name in names or known:
        # A process for each: a child inherits its parent's peak memory, and peers leave threads.
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            rows = process.submit(rows_of, name).result()
        print(f"{name}\n\n{table(rows) if rows else 'skipped: set TOMOCTL_FIELD_DATA'}", flush=True)
        if rows:
            PAGE.write_text(with_table(PAGE.read_text("utf-8"), name, rows), encoding="utf-8")


if __name__ == "__main__":
    os.environ.setdefault("MPLBACKEND", "agg")
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "12")  # as the tomoctl command sets it
    main(sys.argv[1:])
