"""All the records of a survey, with their traces numbered in one sequence."""

from collections.abc import Sequence
from functools import cached_property
from itertools import groupby

import numpy as np

from tomoctl.core.arrays import Array, Indices
from tomoctl.records.finding import Found
from tomoctl.records.formats import read_record
from tomoctl.records.numbering import shot_numbers
from tomoctl.records.record import Record


class RecordSet:
    """Row n is channel `channels[n]`, from 1, of the record `files[n]`. No sample is held.

    `components` are the headers', until the user declares others.
    """

    def __init__(self, records: Sequence[Record], names: Sequence[str]) -> None:
        self.records, self.names = list(records), list(names)
        self.counts = np.array([len(record.traces) for record in records])
        self.first_rows = np.cumsum(self.counts) - self.counts
        self.files = np.repeat(np.arange(len(records)), self.counts)
        self.channels = np.arange(len(self.files)) - self.first_rows[self.files] + 1
        self.traces = [trace for record in records for trace in record.traces]
        self.components = self.header("component")

    @classmethod
    def read(cls, found: Found) -> "RecordSet":
        return cls([read_record(path) for path in found.paths], found.names)

    def __len__(self) -> int:
        return len(self.traces)

    def header(self, name: str) -> Array:
        """One field of `Trace`, for each row."""
        return np.array([getattr(trace, name) for trace in self.traces])

    @cached_property
    def downhole(self) -> bool:
        return all(record.downhole for record in self.records)

    @cached_property
    def shots(self) -> Indices:
        """The field record of each row, counted from 0 over all files; -1 if it is auxiliary."""
        return shot_numbers(self.records)

    def samples(self, rows: Indices) -> list[Array]:
        """Those of these rows, in the one unit."""
        stored = (
            samples
            for file, run in groupby(rows, self.files.__getitem__)
            for samples in self.records[file].samples(self.channels[list(run)] - 1)
        )
        with np.errstate(all="ignore"):
            return [each * self.traces[row].scale for row, each in zip(rows, stored, strict=True)]

    def named(self, rows: Indices, most: int = 5) -> str:
        """Traces for a message, as "a.sg2 (channels 1, 2), b.sg2 (all)"."""
        parts, files = [], np.unique(self.files[rows])
        for file in files[:most]:
            channels = self.channels[rows][self.files[rows] == file]
            listed = ", ".join(map(str, channels[:6])) + " and more" * (len(channels) > 6)
            which = f"channel{'s' * (len(channels) > 1)} {listed}"
            parts.append(
                f"{self.names[file]} ({'all' if len(channels) == self.counts[file] else which})"
            )
        return ", ".join(parts) + f" and {len(files) - most} more files" * (len(files) > most)
