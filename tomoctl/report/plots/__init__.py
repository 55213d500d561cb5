"""The drawing of each figure. Only this package imports Matplotlib."""

import contextlib
import os
import sys


def _import_matplotlib() -> None:
    """Matplotlib refuses to load if MPLBACKEND names a backend that is not installed."""
    if "matplotlib" in sys.modules or not (backend := os.environ.pop("MPLBACKEND", "")):
        return
    try:
        import matplotlib
    finally:
        os.environ["MPLBACKEND"] = backend
    with contextlib.suppress(ValueError):
        matplotlib.rcParams["backend"] = backend


_import_matplotlib()
