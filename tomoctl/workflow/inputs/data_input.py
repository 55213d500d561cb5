"""Measured data, for each thing that a physics measures."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.errors import InputError
from tomoctl.core.files import InputFile
from tomoctl.io.chainage import Surveyed
from tomoctl.io.picks import PickOptions, read_picks
from tomoctl.io.picks.reading import Borehole
from tomoctl.io.scattered import read_scattered
from tomoctl.io.series import read_profile, read_vector
from tomoctl.io.stored_model import StoredModel
from tomoctl.spec.schema import Settings
from tomoctl.spec.survey import DataSettings
from tomoctl.spec.values import percent_of
from tomoctl.survey.picks import LineAxis
from tomoctl.survey.survey import Measurements


@dataclass(frozen=True)
class PickedFile(InputFile):
    """Picks that were made from records, with the `doubts` that came of that.

    Neighbouring picks err alike, so no fit can show their `scatter`, in seconds. `frequency`
    is that of the first arrivals, and the amplitudes on the lines that are `clipped` are blank.
    Picks of S have their own scatter.
    """

    scatter: float = 0.0
    doubts: tuple[str, ...] = ()
    frequency: float | None = None
    clipped: tuple[int, ...] = ()
    shear_scatter: float | None = None


def pick_options(
    data: DataSettings, files: Mapping[str, InputFile], stored: StoredModel | None
) -> PickOptions:
    """Picks are placed like those behind a stored model: on its line, or in its volume."""
    line = stored.extra("profile") if stored else None
    keys = (field.name for field in fields(PickOptions) if field.name in DataSettings.model_fields)
    options = {name: getattr(data, name) for name in keys}
    options |= {name: files.get(f"data.{name}") for name in ("source_file", "receiver_file")}
    options["borehole"] = tuple(
        Borehole(
            hole.name, hole.holds, (hole.x, hole.y, 0.0 - hole.elevation),
            files.get(f"data.borehole.{index}.file"), hole.inclination, hole.azimuth,
        )
        for index, hole in enumerate(data.borehole)
    )  # fmt: skip
    if data.profile:
        options["profile"] = LineAxis(data.profile.origin, data.profile.bearing)
    elif line is not None:
        options["profile"] = LineAxis((float(line[0]), float(line[1])), float(line[2]))
    if data.view == "map" and (data.dimensions == 2 or data.profile):
        raise InputError(
            'data.view = "map" keeps x and y; remove data.dimensions and data.profile.'
        )
    if data.view == "map" or (stored and stored.velocity.ndim == 3):
        options["dimensions"] = data.dimensions or 3
    return PickOptions(**options)


def on_chainage(
    options: PickOptions, settings: Settings, files: Mapping[str, InputFile]
) -> PickOptions:
    if not (given := settings.chainage):
        return options
    table = Surveyed(files.get("chainage.file"), given.columns, given.length_unit)
    unit = settings.records.length_unit if settings.records else None
    return replace(options, chainage=table, table_unit=unit)


def _errors(data: DataSettings, sizes: Array, stated: Array | None) -> Array | None:
    if data.error is None:
        return stated
    share = percent_of(data.error)
    errors = np.full(len(sizes), data.error) if share is None else share * np.abs(sizes)
    if not errors.all():
        raise InputError(f'data.error = "{data.error}" is zero for a datum of zero; give a number.')
    return errors


def measure(what: str, data: DataSettings, file: InputFile, options: PickOptions) -> Measurements:
    if what == "profile":
        stations, values, errors = read_profile(file)
        return Measurements(values, _errors(data, values, errors), stations=stations)
    if what == "vector":
        values, errors = read_vector(file)
        return Measurements(values, _errors(data, values, errors))
    if what == "scattered field":
        field = read_scattered(file, options)
        errors = _errors(data, field.values, field.errors)
        values = np.append(field.values.real, field.values.imag)
        ends = (field.sources, field.receivers)
        errors = None if errors is None else np.tile(errors, 2)
        return Measurements(values, errors, *ends, None, field.frequencies, warnings=field.remarks)
    picks = read_picks(file, options)
    least = 0.0
    if isinstance(file, PickedFile):
        least = file.shear_scatter or file.scatter if picks.wave == "S" else file.scatter
        picks = replace(
            picks, warnings=picks.warnings + file.doubts, doubts=picks.doubts + file.doubts
        )
    errors = _errors(data, picks.times, picks.errors)
    return Measurements(
        picks.times, errors, picks.sources, picks.receivers, picks=picks, warnings=picks.warnings,
        least_error=least,
    )  # fmt: skip
