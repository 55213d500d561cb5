"""From the rows of any format to picks: units, unusable rows and errors."""

import numpy as np

from tomoctl.core.arrays import Array, Mask
from tomoctl.core.units import UNITS, symbol
from tomoctl.io.picks.placement import place
from tomoctl.io.picks.plausibility import check_velocities
from tomoctl.io.picks.reading import Reading
from tomoctl.io.picks.records import Records, timed_rows, valid_rows
from tomoctl.io.picks.unrolling import straightened
from tomoctl.io.picks.waves import out_of_order, waves_in
from tomoctl.io.tabular.columns import TableColumns
from tomoctl.io.tabular.lines import name_lines
from tomoctl.survey.picks import Picks

_SECONDS = UNITS["time"]
_SAME_PLACE = 1e-6  # m
_EXTREME = 1e20  # times beyond this, or below its inverse, stand for missing values


def assemble(reading: Reading, records: Records) -> Picks:
    columns, lines = records.columns, records.columns.table.lines.numbers
    _record_layout(reading, columns)
    marked = {"marked invalid": ~valid_rows(columns)} | records.unwanted
    valid = ~np.any(list(marked.values()), axis=0)
    waves = waves_in(reading, columns, valid & timed_rows(columns))
    if (wave := reading.options.wave or next(iter(waves))) not in waves:
        raise reading.error(
            f'it has no picks of {wave}. Head their column "t{str(wave).lower()}", with a row for '
            "each blow; or remove `wave` under `[data]`."
        )
    every = {
        name: np.where(w.rows, _times(columns, w.role, valid), np.nan) for name, w in waves.items()
    }
    times, own = every[wave], waves[wave].rows
    faults = {
        "blank time": np.isnan(times),
        "zero time": np.abs(times) < 1 / _EXTREME,
        "negative time": times < 0,
    }
    timed = valid & np.any([each >= 1 / _EXTREME for each in every.values()], axis=0)
    _usable(reading, lines, own, marked | faults)
    placed = place(reading, records.sensors, timed)
    distances = np.linalg.norm(placed.sources - placed.receivers, axis=1)
    faults = marked | {"zero offset": distances < _SAME_PLACE} | faults
    if len(waves) > 1:
        both = (np.where(timed & (each > 0), each, np.nan) for each in every.values())
        paths = np.hstack([placed.sources, placed.receivers])
        faults["S before P"] = out_of_order(reading, paths, next(both), next(both), lines)
    kept, dropped = _usable(reading, lines, own, faults)
    unit = _time_unit(reading, records)
    seconds = times[kept] * _SECONDS[unit]
    check_velocities(reading, distances[kept], seconds, lines[kept])
    role = "ts_error" if wave == "S" and "ts_error" in columns else "error"
    stated = role in columns and (role != "error" or columns.labels[role].wave in (None, wave))
    errors = _errors(reading, records, role, kept, seconds, unit) if stated else None
    seconds = straightened(reading, placed, kept, seconds) if placed.alignment else seconds
    return Picks(
        placed.sources[kept],
        placed.receivers[kept],
        seconds,
        errors,
        lines[kept],
        dropped,
        reading.settings,
        tuple(reading.assumed),
        tuple(reading.notes),
        tuple(reading.warnings),
        placed.surface,
        placed.profile,
        times[valid & (distances < _SAME_PLACE) & ~np.isnan(times)] * _SECONDS[unit],
        placed.collars and (placed.collars[0][kept], placed.collars[1][kept]),
        placed.have_heights,
        tuple(reading.doubts),
        _amplitudes(columns, kept) if "amplitude" in columns else None,
        placed.alignment,
        wave,
        tuple(filter(None, waves)),
    )


def _amplitudes(columns: TableColumns, kept: Mask) -> Array:
    """A word, such as "clipped", spoils its amplitude and not the time beside it."""
    values = columns.table.optional_column(columns.indices["amplitude"], kept)[kept]
    return (
        10 ** (values.clip(-600, 600) / 20) if columns.labels["amplitude"].unit == "dB" else values
    )


def _record_layout(reading: Reading, columns: TableColumns) -> None:
    """Write down the settings that would lead to the same columns again."""
    options, table = reading.options, columns.table
    reading.notes[:0] = table.notes
    if table.ends_short:
        reading.warnings.append(
            f"Line {table.lines.numbers[-1]} ends the file without a line break, in a number with "
            "fewer digits than most. Check that the file was not cut short."
        )
    reading.settings["columns"] = list(options.columns or columns.names())
    if table.lines.sheet:
        reading.settings["sheet"] = table.lines.sheet.title
        if len(hidden := np.intersect1d(table.lines.numbers, table.lines.sheet.hidden_rows)):
            reading.notes.append(
                f"The sheet hides {name_lines(hidden.astype(int))}. Hidden rows are read; to leave "
                'a pick out, give it a 0 in a column "valid".'
            )
    # A detected mark is left out where it would also be imposed on the files of stations.
    elsewhere = options.source_file or options.receiver_file
    detected = table.decimal == "," and reading.settings["format"] == "table"
    if options.decimal or (detected and not elsewhere):
        reading.settings["decimal"] = table.decimal
    if not options.check_velocity:
        reading.settings["check_velocity"] = False


def _times(columns: TableColumns, role: str, valid: Mask) -> Array:
    """The times as written. A row may stop short of its time, unless the file stops there too."""
    table = columns.table
    index = columns.indices[role]
    unpicked = table.uneven & np.isnan(table.values[:, index:]).all(axis=1)
    unpicked[-1] &= not table.lines.open_end
    times = columns.read(role, valid & ~unpicked, blanks=True)
    return np.where(np.abs(times) < _EXTREME, times, np.nan)


def _usable(
    reading: Reading, lines: Array, own: Mask, faults: dict[str, Mask]
) -> tuple[Mask, dict[str, list[int]]]:
    """Of the wave's `own` rows: those without fault, and the others' lines by their first."""
    kept = own.copy()
    dropped = {}
    for reason, rows in faults.items():
        if (rows & kept).any():
            dropped[reason] = lines[rows & kept].tolist()
            kept &= ~rows
    if not kept.any():
        reasons = "; ".join(f"{why} on {name_lines(where)}" for why, where in dropped.items())
        raise reading.error(
            f"no pick is usable ({reasons or 'there are none'}). Check the file, and `columns` "
            "under `[data]`."
        )
    return kept, dropped


def _time_unit(reading: Reading, records: Records) -> str:
    labels = records.columns.labels
    label = labels["t"].unit or labels.get("ts", labels["t"]).unit
    unit = symbol(reading.settle("time_unit", label, records.time_unit))
    if unit not in _SECONDS:
        raise reading.error(
            f"{unit!r} is not a known unit of time. Set `time_unit` under `[data]` to one of "
            f"{', '.join(_SECONDS)}."
        )
    if label and label != unit:
        reading.notes.append(f"Times are labelled {label} but were read in {unit}, as set.")
    return unit


def _errors(
    reading: Reading, records: Records, role: str, kept: Mask, times: Array, unit: str
) -> Array | None:
    """Errors in seconds. One that is zero, negative or blank becomes the median of the rest."""
    written, error_unit = _written_errors(records, role, kept, unit)
    if error_unit != "%" and error_unit not in _SECONDS:
        raise reading.error(
            f"{error_unit!r} is not a known unit for errors. Give the column another in `columns` "
            'under `[data]`, such as "error/ms" or "error/%", or skip it with "-".'
        )
    usable = (written > 1 / _EXTREME) & (written < _EXTREME)
    if not usable.any():
        reading.warnings.append("Every error is zero, negative or blank, so none was used.")
        return None
    if not usable.all():
        written = np.where(usable, written, np.median(written[usable]))
        lines = records.columns.table.lines.numbers[kept][~usable]
        reading.warnings.append(
            f"The error is zero, negative or blank on {name_lines(lines)}: the median of the "
            "others was used."
        )
    errors = written * (times / 100 if error_unit == "%" else _SECONDS[error_unit])
    share = np.median(errors / times)
    if not 1e-4 < share < 0.5:
        reading.warnings.append(
            f"Read in {error_unit}, the errors are typically {100 * share:.3g}% of the times. If "
            'that unit is wrong, give it in `columns` under `[data]`, as "error/ms" or "error/%".'
        )
    return errors


def _written_errors(records: Records, role: str, kept: Mask, time_unit: str) -> tuple[Array, str]:
    """The errors and their unit, which is that of the times unless the file sets it apart."""
    columns = records.columns
    own, of_times = (columns.labels[each].unit for each in (role, "t"))
    unit = time_unit if own == of_times else own or records.error_unit or time_unit
    return columns.read(role, kept, blanks=True)[kept], unit
