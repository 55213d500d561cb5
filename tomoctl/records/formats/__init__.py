"""The formats of records, and telling them apart by their content."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from tomoctl.records.formats import mala, seg2, segy
from tomoctl.records.record import Bytes, Record, opened


class RecordFormat(NamedTuple):
    recognises: Callable[[Bytes], bool]
    read: Callable[[Bytes], Record]


# In the order in which they are tried, the surest sign first.
FORMATS = {
    "MALA": RecordFormat(mala.recognises, mala.read),
    "SEG-2": RecordFormat(seg2.recognises, seg2.read),
    "SEG-Y": RecordFormat(segy.recognises, segy.read),
    "Seismic Unix": RecordFormat(segy.recognises_su, segy.read_su),
}


def is_record(path: Path) -> bool:
    with opened(path) as file:
        return any(each.recognises(file) for each in FORMATS.values())


def read_record(path: Path) -> Record:
    """The headers of a file in any known format, checked against its size."""
    with opened(path) as file:
        for each in FORMATS.values():
            if each.recognises(file):
                return each.read(file)
        if not file.size:
            raise file.error("it is empty")
        raise file.error(f"it is cut short, damaged, or none of {', '.join(FORMATS)}")
