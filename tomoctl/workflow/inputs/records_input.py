"""The records of a case, with the place and the clock of each trace."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

from tomoctl.core.arrays import Array
from tomoctl.core.errors import InputError
from tomoctl.core.files import InputFile
from tomoctl.core.notes import Notes
from tomoctl.core.units import shown_time
from tomoctl.io.picks.waves import RENAME
from tomoctl.records import clock, components
from tomoctl.records.edits import Edits, read_edits
from tomoctl.records.finding import content_hash, find_records, same_record
from tomoctl.records.geometry import TraceGeometry, find_geometry
from tomoctl.records.overrides import Given
from tomoctl.records.record_set import RecordSet
from tomoctl.records.tables import about
from tomoctl.spec.records import RecordsSettings
from tomoctl.workflow.inputs.data_input import pick_options

_KEY = re.compile(rf"\bdata\.(?=({'|'.join(RecordsSettings.model_fields)})\b)")


class Recorded(NamedTuple):
    """`starts` are the times of the first samples, and `intervals` those between samples.

    `waves` has that of each trace, or nothing.
    """

    records: RecordSet
    geometry: TraceGeometry
    starts: Array
    intervals: Array
    edits: Edits
    examples: Edits
    waves: Array


def of_records(message: str) -> str:
    """A message of the reader of picks, naming the table that the spec has."""
    message = message.replace(RENAME, "Check the order of records.components.")
    message = re.sub(r" on line \d+ of data\.file", "", message).replace("data.file", "the records")
    return _KEY.sub("records.", message.replace("[data", "[records"))


@contextmanager
def speaking_of_records(notes: Notes) -> Iterator[Notes]:
    """Gives notes to be added to these, with their keys and any error reworded by `of_records`."""
    try:
        yield (own := Notes())
    except InputError as error:
        raise type(error)(of_records(str(error))) from None
    notes.choices += [choice | {"key": of_records(choice["key"])} for choice in own.choices]
    for warning in own.warnings:
        notes.warn(of_records(warning), own.doubts.get(warning))


def record_hashes(given: RecordsSettings) -> dict[str, InputFile]:
    """Records are too large to hold, so a hash stands for their content."""
    patterns = {"records.files": given.files, "records.air_shots": given.air_shots}
    return {
        key: InputFile("", content_hash(find_records(names, key)).encode())
        for key, names in patterns.items()
        if names
    }


def open_records(given: RecordsSettings, notes: Notes) -> RecordSet:
    found = find_records(given.files)
    air = find_records(given.air_shots, "records.air_shots").paths if given.air_shots else []
    air = list(map(same_record, air))
    kept = [number for number, path in enumerate(found.paths) if same_record(path) not in air]
    if not kept:
        raise InputError("records.files has only the files of records.air_shots.")
    records = RecordSet.read(
        found._replace(paths=[found.paths[n] for n in kept], names=[found.names[n] for n in kept])
    )
    for name, record in zip(records.names, records.records, strict=True):
        for warning in record.warnings:
            notes.warn(f"{name}: {warning}.")
    suffixes = tuple({path.suffix.lower() for path in found.paths} - {""})
    if alike := [name for name in found.passed if name.lower().endswith(suffixes)]:
        notes.warn(f"These hold text and no record, and were passed over: {', '.join(alike)}.")
    if given.components:
        components.declare(records, given.components)
    return records


def clock_of(records: RecordSet, given: RecordsSettings) -> tuple[Array, Array]:
    """The time of each trace's first sample, and the interval between its samples."""
    return clock.clock(records, given.first_sample, given.sample_interval)


def _listed(times: Array) -> str:
    return " to ".join(
        dict.fromkeys(shown_time(t) if t else "0" for t in (times.min(), times.max()))
    )


def load_records(given: RecordsSettings, files: Mapping[str, InputFile], notes: Notes) -> Recorded:
    """Read the headers and the tables. Say what was taken from which, and what is against it."""
    records = open_records(given, notes)
    tables = (files.get(f"records.{name}") for name in ("geometry", "source_file", "receiver_file"))
    table, source_file, receiver_file = tables
    spread = (given.spread.first, given.spread.spacing) if given.spread else None
    holes = {
        key.replace("records.", "data."): file for key, file in files.items() if "borehole" in key
    }
    with speaking_of_records(notes) as own:
        data = given.as_data().model_copy(update={"borehole": given.borehole})
        options = replace(pick_options(data, holes, None), length_unit=given.length_unit)
        geometry = find_geometry(
            records, Given(table, source_file, receiver_file, given.shots, spread), options, own
        )
    for end, origin in geometry.origins.items():
        notes.choose(f"records.{end}_file", origin, f"where the {end}s' positions are from")
    starts, intervals = clock_of(records, given)
    if given.first_sample is None:
        clock.question_delay(records, given.sample_interval, notes)
    if not given.air_shots:  # which would move the zero
        settled = given.first_sample is not None
        clock.question_window(records, geometry.distances, starts, intervals, settled, notes)
    if given.sample_interval is None:
        clock.question_interval(records, geometry, starts, notes)
    lengths = abs(starts) + intervals * records.header("length")
    edits, examples = (
        read_edits(file and about(file, records), records, lengths, notes)
        for file in (files.get("records.edits"), files.get("records.examples"))
    )
    waves = components.waves_of(records.components, given.wave, given.repeats == "subtract")
    if not records.downhole:  # which are of radar
        components.question(
            records, geometry.sources, geometry.receivers, waves, given.repeats, notes
        )
    return Recorded(records, geometry, starts, intervals, edits, examples, waves)


def note_clock(
    starts: Array, given: RecordsSettings, notes: Notes, why: str = "as the headers say"
) -> None:
    if given.first_sample is None or given.air_shots:
        notes.choose("records.first_sample", _listed(starts), why)
