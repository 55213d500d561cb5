"""Run the benchmarks and print one Markdown table. Name some to run only those."""

import importlib
import os
import sys

BENCHMARKS = ("field", "automatic", "straight", "bent", "solvers", "scale", "reading")
COLUMNS = ("work", "ours", "peer", "ratio", "note")


def main(names):
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"No benchmark {', '.join(unknown)}. There are: {', '.join(BENCHMARKS)}.")
    print(f"| {' | '.join(COLUMNS)} |\n{'| --- ' * len(COLUMNS)}|", flush=True)
    for name in names or BENCHMARKS:
        for row in importlib.import_module(name).run():
            print(f"| {' | '.join(row[column] for column in COLUMNS)} |", flush=True)


if __name__ == "__main__":
    os.environ.setdefault("MPLBACKEND", "agg")
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "12")  # as the tomoctl command sets it
    main(sys.argv[1:])
