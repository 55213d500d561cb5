"""Apparent velocity as the check on units and columns."""

import numpy as np

from tomoctl.core.arrays import Array, Indices
from tomoctl.core.units import UNITS
from tomoctl.io.picks.reading import Reading
from tomoctl.io.tabular.columns import setting
from tomoctl.io.tabular.lines import name_lines

_WAVES = {"seismic": (30.0, 9000.0), "radar": (3e7, 3.1e8)}  # m/s
_STRAY = 10  # times faster or slower than the median


def wave_at(velocity: float) -> str | None:
    """The kind of wave that travels at this many m/s, if any does."""
    return next((wave for wave, (low, high) in _WAVES.items() if low <= velocity <= high), None)


def suggest_time_units(metres_per_unit: float) -> str:
    """The settings under which this distance per unit of time is a real velocity."""
    return " or ".join(
        f"{setting('time_unit', unit)} ({metres_per_unit / size:.4g} m/s, {wave})"
        for unit, size in UNITS["time"].items()
        if (wave := wave_at(metres_per_unit / size))
    )


def check_velocities(reading: Reading, velocities: Array, lines: Indices, unit: str) -> None:
    """Refuse a median that no ground has, and point out picks that are far from the median."""
    median = float(np.median(velocities))
    per_unit = median * UNITS["time"][unit]
    if wave_at(median) is None:
        cause = (
            f"with times in {unit}, the median apparent velocity is {median:.4g} m/s, which is "
            "neither seismic (30 to 9,000 m/s) nor radar (3e7 to 3e8 m/s)."
        )
        if reading.options.check_velocity:
            raise reading.error(f"{cause} {_remedy(reading, median, per_unit)}")
        reading.warnings.append(f"W{cause[1:]}")
    elif "time_unit" in reading.assumed and wave_at(per_unit / UNITS["time"]["ns"]) == "radar":
        reading.warnings.append(
            f"Times were taken to be in {unit}, which gives {median:.4g} m/s. If these are radar "
            'picks, set `time_unit = "ns"` under `[data]`.'
        )
    stray = (velocities > _STRAY * median) | (velocities < median / _STRAY)
    if stray.any():
        reading.warnings.append(
            f"On {name_lines(lines[stray])} the apparent velocity is over {_STRAY} times above or "
            "below the median. These picks were kept: check them."
        )


def _remedy(reading: Reading, median: float, per_unit: float) -> str:
    fixes = [suggest_time_units(per_unit)]
    if "length_unit" in reading.assumed:
        lengths = (unit for unit, size in UNITS["length"].items() if wave_at(median * size))
        if units := " or ".join(setting("length_unit", unit) for unit in lengths):
            fixes.append(f"{units} if the coordinates are not in metres")
    settings = ", or else ".join(filter(None, fixes)) or "`time_unit`, `length_unit` or `columns`"
    return f"Under `[data]`, set {settings}. If the velocity is real, set `check_velocity = false`."
