"""A file of traces, as its headers describe it. The samples stay on the disk until asked for."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.errors import InputError

Place = tuple[float, float, float]
NOWHERE: Place = (np.nan, np.nan, np.nan)
DEAD, AUXILIARY = "marked dead", "auxiliary"  # the latter is the trace of no geophone
VERTICAL, INLINE, CROSSLINE, HORIZONTAL = "vertical", "inline", "crossline", "horizontal"


class Coding(NamedTuple):
    """How samples are stored: the bytes of each, and how bytes become numbers."""

    width: float
    decode: Callable[[bytes], Array]


def plain(dtype: str) -> Coding:
    return Coding(np.dtype(dtype).itemsize, lambda data: np.frombuffer(data, dtype))


class Trace(NamedTuple):
    """`length` samples from byte `offset` on, `interval` seconds apart, the first at `start`.

    `scale` takes them to one unit for all traces. Places are x, y and elevation in metres, with NaN
    where the header is silent, and `burial` is the source's depth under its place. A trace that
    the header marks as dead or as a time break has that as its `exclusion`.

    `field_record` is the number that the crew gave to the shot, `number` that of the instrument's
    channel, and `distance` the signed offset from the source to the receiver. Each is zero where
    the header is silent, and an `interval` is then NaN. `component` is that of its geophone.
    """

    offset: int
    length: int
    coding: Coding
    interval: float
    start: float = 0.0
    scale: float = 1.0
    source: Place = NOWHERE
    receiver: Place = NOWHERE
    burial: float = 0.0
    exclusion: str = ""
    field_record: int = 0
    number: int = 0
    distance: float = 0.0
    component: str = ""


class Bytes:
    """An open file that refuses to read past its end, whatever a header claims."""

    def __init__(self, path: Path, stream: BinaryIO) -> None:
        self.path, self._stream, self.size = path, stream, stream.seek(0, 2)

    def error(self, cause: str, remedy: str = "Copy it again") -> InputError:
        return InputError(f"{self.path}: {cause}. {remedy}, or leave it out of the records.")

    def require(self, offset: int, count: float, what: str) -> None:
        if offset + count > self.size:
            raise self.error(
                f"it is cut short or damaged: it ends at byte {self.size:,}, and {what} would end "
                f"at {offset + count:,.0f}"
            )

    def at(self, offset: int, count: int, what: str) -> bytes:
        self.require(offset, count, what)
        self._stream.seek(offset)
        return self._stream.read(count)

    def head(self, count: int) -> bytes:
        return self.at(0, min(count, self.size), "its start")


@contextmanager
def opened(path: Path) -> Iterator[Bytes]:
    try:
        with path.open("rb") as stream:
            yield Bytes(path, stream)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from error


@dataclass(frozen=True, eq=False)
class Record:
    """The `traces` of a file, in its order. `warnings` are about its headers.

    If it is `downhole`, the elevation of each place is minus a depth along a borehole. `unit`
    is the metres in the unit of length that the headers state. With none, lengths are as written.
    """

    path: Path
    format: str
    traces: list[Trace]
    warnings: tuple[str, ...] = ()
    downhole: bool = False
    unit: float | None = None

    def samples(self, rows: Iterable[int]) -> list[Array]:
        """The samples of these traces as they are stored, before `Trace.scale`."""
        with opened(self.path) as file, np.errstate(all="ignore"):
            return [
                trace.coding.decode(
                    file.at(trace.offset, round(trace.length * trace.coding.width), "a trace")
                ).astype(float)
                for trace in (self.traces[row] for row in rows)
            ]
