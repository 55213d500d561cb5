"""Picks that a Python program holds, as the table that the reader of files takes."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.errors import InputError
from tomoctl.io.exports import csv_rows

_ENDS = {"sources": "s", "receivers": "r"}
_ALIASES = {"times": "t", "errors": "error", "amplitudes": "amplitude"}
_FORMS = (
    "Give a data frame, or a dict such as "
    '{"sources": (n, 2) array, "receivers": (n, 2) array, "t": (n,) array}.'
)


def _columns(picks: Any) -> Iterator[tuple[str, Array]]:
    names = getattr(getattr(picks, "dtype", None), "names", None) or getattr(picks, "columns", None)
    if names is None and not hasattr(picks, "keys"):
        raise InputError(f"picks: its columns have no names. {_FORMS}")
    for name in picks if names is None else names:
        values = picks[name]
        values = (
            np.ma.filled(values.astype(float), np.nan)
            if np.ma.is_masked(values)
            else np.asarray(values)
        )
        if name in _ENDS and values.ndim == 2 and values.shape[1] in (2, 3):
            axes = "xz" if values.shape[1] == 2 else "xyz"
            yield from zip((_ENDS[name] + axis for axis in axes), values.T, strict=True)
        elif values.ndim != 1 or values.dtype.kind in "cM":
            raise InputError(
                f"picks: {name!r} holds {values.dtype} in the shape {values.shape}. {_FORMS}"
            )
        elif values.dtype.kind == "m":
            yield f"{_ALIASES.get(name, name)} (s)", values / np.timedelta64(1, "s")
        else:
            yield str(_ALIASES.get(name, name)), values


def picks_table(picks: Any) -> bytes:
    """From a data frame, a structured array or a mapping of arrays. Row 0 becomes line 2."""
    columns = list(_columns(picks))
    if len({len(values) for _, values in columns}) != 1:
        lengths = ", ".join(f"{name}: {len(values)}" for name, values in columns)
        raise InputError(
            f"picks: the columns must have one length ({lengths or 'there are none'})."
        )
    cells = (
        ["" if str(v) in ("nan", "None", "<NA>") else v for v in values.tolist()]
        for _, values in columns
    )
    return csv_rows([[name for name, _ in columns], *zip(*cells, strict=True)])
