"""The places that the user gives, by lists and tables, spread over the traces."""

from typing import NamedTuple

import numpy as np

from tomoctl.core.arrays import Array, Indices
from tomoctl.core.errors import InputError
from tomoctl.core.files import InputFile
from tomoctl.core.notes import Notes
from tomoctl.io.picks.reading import PickOptions
from tomoctl.records import positions
from tomoctl.records.components import geophones_of
from tomoctl.records.numbering import geophone_numbers, rows_of
from tomoctl.records.positions import Positions
from tomoctl.records.record_set import RecordSet
from tomoctl.records.tables import has_key


class Given(NamedTuple):
    """What the user says of the geometry. `spread` is the first x and the spacing."""

    table: InputFile | None = None
    source_file: InputFile | None = None
    receiver_file: InputFile | None = None
    shots: tuple[float, ...] | None = None
    spread: tuple[float, float] | None = None


def _of_shots(given: Given, records: RecordSet, options: PickOptions, notes: Notes) -> Positions:
    """From a list with one place for each field record, in order."""
    if given.source_file:
        listed = positions.stations(given.source_file, "source", options, notes)[0]
    else:
        listed = positions.along_line(np.array(given.shots), "records.shots")
    count, shots, names = len(listed.values), records.shots.max() + 1, records.names
    if count == shots:
        firsts = [rows[0] for rows in rows_of(records.shots)]
        files, stated = records.files[firsts], records.header("field_record")[firsts]
        for at in np.flatnonzero((np.diff(stated) < 0) & (np.diff(files) == 0))[:1]:
            notes.warn(
                f"In {names[files[at]]}, field record {stated[at + 1]} comes after {stated[at]}. "
                f"The shots of {listed.origin} were taken in the order of the file. To place them "
                'by number, give records.source_file with a column "field record".'
            )
        return listed.at(records.shots)
    span = f"{len(names)} files, from {names[0]} to {names[-1]}" if len(names) > 1 else names[0]
    held = f"are {shots} field records" if shots > 1 else "is 1 field record"
    held = f"are {span}" if shots == len(names) > 1 else f"{held} in {span}"
    cause = f"{listed.origin} has {count} shot{'s' * (count > 1)}, but there {held}."
    if count != len(names):
        raise InputError(f'{cause} Give one for each, or a table with a column "file".')
    notes.warn(f"{cause} All those of a file were put at one place. Give one for each.", "doubtful")
    return listed.at(records.files)


def _along_spread(records: RecordSet, firsts: Array, listed: int, notes: Notes) -> Indices:
    """The steps from channel 1 to each trace's geophone. So many stations are `listed`, or 0."""
    numbers = records.header("number")
    steps, in_order = geophone_numbers(records.files, records.shots, numbers)
    used, shots = records.shots >= 0, rows_of(records.shots)
    lows, highs = np.array([(steps[rows].min(), steps[rows].max()) for rows in shots]).T
    if np.ptp(highs) and np.ptp((numbers - steps)[used]):
        short = np.flatnonzero(used & (highs < highs.max())[records.shots])
        notes.warn(
            f"Some shots have fewer traces than others, as in {records.named(short, 1)}, and the "
            "headers do not tell which channels are absent. They were taken to be the last. If "
            "they are not, give records.geometry."
        )
    rolled = np.minimum(lows - lows.min(), highs - highs.min())[records.shots]
    steps -= np.where(np.isnan(firsts), 0, rolled)  # a first station has the roll in it already
    if len(present := np.unique(steps[used])) == listed:  # the list has no row for absent channels
        steps = np.searchsorted(present, steps)
    if (moved := np.flatnonzero(used & (steps != in_order))).size:
        notes.warn(
            "Channels are absent or out of order, so the geophones were placed by the channel "
            f"numbers in the headers. For instance, trace {records.channels[moved[0]]} of "
            f"{records.names[records.files[moved[0]]]} is geophone {steps[moved[0]] + 1}, not "
            f"{in_order[moved[0]] + 1}. To place them otherwise, give records.geometry."
        )
    if len(present) != listed:  # or the list has a row for each channel
        steps[used] = geophones_of(steps[used], records.components[used])
    return np.where(used, steps, -1)


def _of_spread(
    given: Given, records: RecordSet, firsts: Array, options: PickOptions, notes: Notes
) -> Positions:
    """`firsts` give the x or the station of channel 1, where the spread was moved."""
    if given.spread:
        steps = _along_spread(records, firsts, 0, notes)
        x = np.where(np.isnan(firsts), given.spread[0], firsts) + given.spread[1] * steps
        return positions.along_line(np.where(steps < 0, np.nan, x), "records.spread")
    assert given.receiver_file
    listed, numbers = positions.stations(given.receiver_file, "receiver", options, notes)
    steps = _along_spread(records, firsts, len(numbers), notes)
    channels = max(
        steps.max() + 1, records.counts.max() * (records.shots.max() < len(records.names))
    )
    if np.isnan(firsts).all() and len(numbers) > channels:
        raise InputError(
            f"{listed.origin} has {len(numbers)} stations, but no shot has over {channels} "
            'channels. Add to the table of shots a column "first", with the station of channel 1.'
        )
    rows = {number: row for row, number in enumerate(numbers.tolist())}
    starts = np.array([rows.get(first, 0 if np.isnan(first) else -1) for first in firsts.tolist()])
    if (starts < 0).any():
        raise InputError(
            f"{listed.origin} has no station {firsts[starts < 0][0]:g}, which a shot names."
        )
    at = starts + steps
    return listed.at(np.where((steps >= 0) & (at < len(numbers)), at, -1))


def overrides(
    given: Given, records: RecordSet, options: PickOptions, notes: Notes
) -> list[tuple[str, Positions]]:
    """Each with the end that it is for, the weakest first."""
    found, firsts = [], np.full(len(records), np.nan)
    keys = ["file", *["field record"] * (len(set(records.header("field_record")) - {0}) > 1)]
    of_shots = given.source_file
    if of_shots and not any(has_key(of_shots, key) for key in keys):
        of_shots = None
    for file in filter(None, (of_shots, given.table)):
        parts, own = positions.from_table(file, records, options, notes, file is of_shots)
        found += parts
        firsts = np.where(np.isnan(own), firsts, own)
    if (given.source_file and not of_shots) or given.shots:
        found.insert(0, ("source", _of_shots(given, records, options, notes)))
    if given.receiver_file or given.spread:
        found.insert(0, ("receiver", _of_spread(given, records, firsts, options, notes)))
    elif not np.isnan(firsts).all():
        raise InputError('The column "first" needs records.spread or records.receiver_file.')
    return found
