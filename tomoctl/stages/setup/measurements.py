"""Measured data, for each kind of physics."""

from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.errors import InputError
from tomoctl.core.files import InputFile
from tomoctl.io.picks import PickOptions, read_picks
from tomoctl.io.scattered import read_scattered
from tomoctl.io.series import read_profile, read_vector
from tomoctl.spec.quantities import percent_of
from tomoctl.spec.survey import DataSettings
from tomoctl.stages.setup.model_files import StoredModel
from tomoctl.survey.picks import Picks, Profile


@dataclass(frozen=True, eq=False)
class Measurements:
    """Real `values`; complex ones are stacked as all real parts, then all imaginary parts."""

    values: Array
    errors: Array | None
    sources: Array | None = None
    receivers: Array | None = None
    stations: Array | None = None
    frequencies: Array | None = None
    picks: Picks | None = None
    warnings: tuple[str, ...] = ()


def pick_options(
    data: DataSettings, files: Mapping[str, InputFile], stored: StoredModel | None
) -> PickOptions:
    """Picks are placed like those behind a stored model: on its line, or in its volume."""
    line = stored.extra("profile") if stored else None
    options = {field.name: getattr(data, field.name) for field in fields(PickOptions)}
    options |= {name: files.get(f"data.{name}") for name in ("source_file", "receiver_file")}
    if data.profile:
        options["profile"] = Profile(data.profile.origin, data.profile.bearing)
    elif line is not None:
        options["profile"] = Profile((float(line[0]), float(line[1])), float(line[2]))
    if stored and stored.velocity.ndim == 3:
        options["dimensions"] = data.dimensions or 3
    return PickOptions(**options)


def _errors(data: DataSettings, sizes: Array, stated: Array | None) -> Array | None:
    if data.error is None:
        return stated
    share = percent_of(data.error)
    errors = np.full(len(sizes), data.error) if share is None else share * np.abs(sizes)
    if not errors.all():
        raise InputError(f'data.error = "{data.error}" is zero for a datum of zero; give a number.')
    return errors


def measure(kind: str, data: DataSettings, file: InputFile, options: PickOptions) -> Measurements:
    if kind == "polynomial":
        stations, values, errors = read_profile(file)
        return Measurements(values, _errors(data, values, errors), stations=stations)
    if kind == "matrix":
        values, errors = read_vector(file)
        return Measurements(values, _errors(data, values, errors))
    if kind == "born":
        field = read_scattered(file, options)
        errors = _errors(data, field.values, field.errors)
        return Measurements(
            np.append(field.values.real, field.values.imag),
            None if errors is None else np.tile(errors, 2),
            field.sources,
            field.receivers,
            frequencies=field.frequencies,
            warnings=field.remarks,
        )
    picks = read_picks(file, options)
    errors = _errors(data, picks.times, picks.errors)
    return Measurements(
        picks.times, errors, picks.sources, picks.receivers, picks=picks, warnings=picks.warnings
    )
