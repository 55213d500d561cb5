"""The complex scattered field that diffraction tomography inverts."""

from dataclasses import dataclass

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.files import InputFile
from tomoctl.io.picks.placement import place
from tomoctl.io.picks.plain import find_columns, find_sensors
from tomoctl.io.picks.reading import PickOptions, Reading
from tomoctl.io.picks.records import SENSOR_ROLES
from tomoctl.io.tabular.columns import TableColumns

_FIELD_ROLES = (*SENSOR_ROLES, "real", "imag", "amplitude", "phase", "frequency", "error")


@dataclass(frozen=True, eq=False)
class Scattered:
    """A complex scattered field for each source and receiver, with frequencies in Hz."""

    sources: Array
    receivers: Array
    values: Array
    frequencies: Array | None
    errors: Array | None
    remarks: tuple[str, ...] = ()


def read_scattered(file: InputFile, options: PickOptions) -> Scattered:
    """Complex data as real and imaginary parts, or as amplitude and phase (radians or `deg`)."""
    reading = Reading(file, options)
    columns = find_columns(reading, reading.table, _FIELD_ROLES)
    if columns is None:
        raise reading.error(
            "there is no header. Name the columns in order under `[data]`, as in `columns = "
            '["sx", "sz", "rx", "rz", "real", "imag"]`.'
        )
    values = _complex_values(reading, columns)
    every = np.ones(len(values), dtype=bool)
    placed = place(reading, find_sensors(reading, columns, every), every)
    frequencies = errors = None
    if "frequency" in columns:
        size = columns.size("frequency", "frequency")
        frequencies = columns.table.positive(columns.indices["frequency"], "frequency") * size
    if "error" in columns:
        errors = columns.table.positive(columns.indices["error"], "error")
        if columns.labels["error"].unit == "%":
            errors = errors * np.abs(values) / 100
    remarks = (*reading.notes, *reading.warnings)
    return Scattered(placed.sources, placed.receivers, values, frequencies, errors, remarks)


def _complex_values(reading: Reading, columns: TableColumns) -> Array:
    if "real" in columns and "imag" in columns:
        return columns.read("real") + 1j * columns.read("imag")
    if "amplitude" not in columns or "phase" not in columns:
        raise reading.error(
            "the field needs columns real and imag, or amplitude and phase. Name them in the "
            "header or with `columns` under `[data]`."
        )
    if (columns.labels["amplitude"].unit or "").lower() == "db":
        raise reading.error("the amplitude is in decibels. Convert it to a linear scale.")
    phase, unit = columns.read("phase"), columns.labels["phase"].unit
    if unit not in ("deg", "rad") and (unit or np.abs(phase).max() > 2.01 * np.pi):
        raise reading.error(
            'the phase may be in degrees or in radians. Call its column "phase/deg" or '
            '"phase/rad", in the header or in `columns` under `[data]`.'
        )
    return columns.read("amplitude") * np.exp(1j * (np.radians(phase) if unit == "deg" else phase))
