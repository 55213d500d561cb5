"""SEG-Y of revisions 0 to 2, and Seismic Unix, which is its traces without the file's headers."""

import struct
from functools import partial
from typing import NamedTuple

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.units import FOOT
from tomoctl.records.record import (
    AUXILIARY,
    CROSSLINE,
    DEAD,
    INLINE,
    NOWHERE,
    VERTICAL,
    Bytes,
    Coding,
    Record,
    Trace,
    plain,
)

_TEXT, _HEADERS, _TRACE_HEADER = 3200, 3600, 240  # bytes
_IBM = 1  # the code of IBM's floating point
_FLOATS = {5: "f4", 6: "f8"}
_INTEGERS = {2: "i4", 3: "i2", 8: "i1", 9: "i8", 10: "u4", 11: "u2", 12: "u8", 16: "u1"}
_METRES = {1: 1.0, 2: FOOT}  # in the unit of each measurement system

# Kinds of trace: dead and dummy; time break, uphole, sweep and so on; a vibrator's own signals.
_EXCLUDED = {2: DEAD, 3: DEAD} | dict.fromkeys([*range(4, 11), *range(18, 22)], AUXILIARY)
_COMPONENTS = dict(enumerate([VERTICAL, CROSSLINE, INLINE] * 2, 12))  # as planted, and as rotated

_LONGEST_INTERVAL = 20_000  # µs; more in the first header means that the file is no Seismic Unix


class _Layout(NamedTuple):
    """What a file says of all its traces. `trailer` is the bytes after the last.

    `length`, in samples, and `interval`, in µs, serve a trace whose header has none.
    """

    order: str
    coding: Coding
    length: int = 0
    interval: float = 0.0
    metres: float = 1.0
    revision: int = 0
    trailer: int = 0


def _ibm(order: str, data: bytes) -> Array:
    words = np.frombuffer(data, f"{order}u4").astype(np.int64)
    sizes = np.ldexp((words & 0xFFFFFF).astype(float), 4 * ((words >> 24 & 127) - 64) - 24)
    return np.where(words >> 31, -sizes, sizes)


def _scale(scalar: int) -> float:
    """A negative scalar divides."""
    return -1 / scalar if scalar < 0 else scalar or 1


def _trace(header: bytes, offset: int, layout: _Layout) -> Trace:
    order, metres = layout.order, layout.metres
    field_record, number, kind, distance = struct.unpack_from(f"{order}2i12xh6xi", header, 8)
    *heights, of_heights, of_places = struct.unpack_from(f"{order}3i16x2h", header, 40)
    *places, units = struct.unpack_from(f"{order}4ih", header, 72)
    delay, count, interval = struct.unpack_from(f"{order}h4x2H", header, 108)
    weighting, of_times = struct.unpack_from(f"{order}h44xh", header, 168)
    sx, sy, rx, ry = (metres * _scale(of_places) * value for value in places)
    rz, sz, burial = (metres * _scale(of_heights) * value for value in heights)
    in_angles = units in (2, 3, 4)
    finer = abs(layout.interval - interval) < 1  # revision 2 has fractions of a microsecond
    interval = 1e-6 * (layout.interval if finer or not interval else interval)
    return Trace(
        offset + _TRACE_HEADER, count or layout.length, layout.coding,
        interval if 0 < interval < 1 else np.nan,
        1e-3 * delay * _scale(of_times if layout.revision else 1),
        2.0**-weighting if abs(weighting) < np.finfo("f4").maxexp else 1.0,
        NOWHERE if in_angles else (sx, sy, sz), NOWHERE if in_angles else (rx, ry, rz), burial,
        _EXCLUDED.get(kind, ""), field_record, max(number, 0), metres * distance,
        _COMPONENTS.get(kind, ""),
    )  # fmt: skip


def _has_length(file: Bytes, offset: int, layout: _Layout) -> bool:
    """Whether traces of the file's own count fill it, with headers that agree on the sizes."""
    step, end = (
        _TRACE_HEADER + round(layout.length * layout.coding.width),
        file.size - layout.trailer,
    )
    if not layout.length or end < offset + 2 * step or (end - offset) % step:
        return False
    return len({file.at(at + 114, 4, "a header") for at in range(offset, end, step)}) == 1


def _is_text(file: Bytes, offset: int, declared: bool, layout: _Layout) -> bool:
    """Whether a record of text begins here. Headers often miscount those, so the content tells.

    One that is `declared` may hold anything but the header of a trace.
    """
    if offset + _TRACE_HEADER > file.size:
        return False
    head = file.at(offset, _TRACE_HEADER, "its text")
    card, count = head[:80].rstrip(b"\0"), struct.unpack_from(f"{layout.order}H", head, 114)[0]
    texts = ("".join(card.decode(code).split()) for code in ("latin-1", "cp500"))
    is_card = len(card) > 8 and any(text.isprintable() for text in texts)
    return is_card or (declared and count != layout.length)


def _is_past_traces(file: Bytes, offset: int, step: int, layout: _Layout) -> bool:
    """Whether the rest is a trailer of text, or too few zeros for a trace of `step` bytes."""
    if (rest := file.size - offset) < step and not any(file.at(offset, rest, "its end")):
        return True
    return _is_text(file, offset, rest == layout.trailer, layout)


def _traces(file: Bytes, offset: int, layout: _Layout) -> list[Trace]:
    """Each header says where the next is, unless the file's own count is seen to hold.

    A header with a new length and a new interval may be mere samples, so then the traces must end
    with the file.
    """
    traces: list[Trace] = []
    fixed, step, strange = _has_length(file, offset, layout), 0, ""
    while not (traces and _is_past_traces(file, offset, step, layout)):
        what = f"trace {len(traces) + 1}"
        trace = _trace(file.at(offset, _TRACE_HEADER, f"the header of {what}"), offset, layout)
        trace = trace._replace(length=layout.length) if fixed else trace
        if not trace.length:
            raise file.error(f"no header says how many samples {what} has")
        if traces and trace.length != traces[0].length and trace.interval != traces[0].interval:
            strange = strange or f"the header of {what} is not at byte {offset:,}"
        file.require(trace.offset, trace.length * layout.coding.width, what)
        traces.append(trace)
        offset += (step := _TRACE_HEADER + round(trace.length * layout.coding.width))
    if strange and offset not in (file.size, file.size - layout.trailer):
        raise file.error(f"it is damaged: {strange}")
    return traces


def _unweighted(traces: list[Trace]) -> list[Trace]:
    """The weighting factor is that of an integer's last bit, and floats keep it once applied."""
    return [trace._replace(scale=1.0) for trace in traces]


def _segy_order(file: Bytes) -> str | None:
    """The byte order in which the sample code is one of the standard's."""
    if len(head := file.head(_HEADERS)) < _HEADERS:
        return None
    codes = {order: struct.unpack_from(f"{order}H", head, 3224)[0] for order in "><"}
    return next((order for order, code in codes.items() if 1 <= code <= 16), None)


def recognises(file: Bytes) -> bool:
    """A cut or damaged file is still told by its text, which is EBCDIC or ASCII cards."""
    head = file.head(161)
    cards = len(head) > 160 and head[::80] in (b"CCC", b"\xc3\xc3\xc3") and b"\n" not in head[:78]
    return cards or (_segy_order(file) is not None and not _su_orders(file, whole=True))


def read(file: Bytes) -> Record:
    head, order = file.at(0, _HEADERS, "its headers"), _segy_order(file)
    if order is None:
        raise file.error("it is damaged: its header names no kind of sample")
    promised, interval, count, code, system = struct.unpack_from(
        f"{order}H2xH2xH2xH28xh", head, 3212
    )
    if code != _IBM and code not in _FLOATS | _INTEGERS:
        raise file.error(f"its samples have code {code}, which is not read", "Save them as floats")
    revision = max(head[3500:3502]) if max(head[3500:3502]) <= 2 else 0
    extended = struct.unpack_from(f"{order}h", head, 3504)[0] if revision else 0
    first = trailers = 0
    if revision == 2:
        longer, finer = struct.unpack_from(f"{order}Id", head, 3268)
        total, first, trailers = struct.unpack_from(f"{order}2Qi", head, 3512)
        count, interval, promised = longer or count, finer or interval, total or promised
        if any(head[3506:3508]) or (any(head[3508:3510]) and not min(head[3500:3502])):
            raise file.error("its traces have extra headers, which are not read", "Save it without")
    kind = (_FLOATS | _INTEGERS).get(code)
    coding = plain(order + kind) if kind else Coding(4, partial(_ibm, order))
    unit, trailer = _METRES.get(system), _TEXT * max(trailers, 0)
    layout = _Layout(order, coding, count, interval, unit or 1.0, revision, trailer)
    start = max(first, _HEADERS)
    while not first and _is_text(file, start, start < _HEADERS + _TEXT * extended, layout):
        start += _TEXT
    traces, warnings = _traces(file, start, layout), []
    if len(traces) < promised:
        warnings.append(
            f"it has {len(traces)} traces, but its header promises {promised}: it may be cut short"
        )
    if code not in _INTEGERS:
        if len({trace.scale for trace in traces}) > 1:
            warnings.append(
                "its traces differ in weighting factor (bytes 169-170), which is for integers and "
                "was not applied to its floats. That bears on amplitudes, and on no time"
            )
        traces = _unweighted(traces)
    return Record(file.path, "SEG-Y", traces, tuple(warnings), unit=unit)


def _su_orders(file: Bytes, whole: bool) -> list[str]:
    """The orders in which a second header repeats the first's sizes, or the file has one trace."""
    head, orders = file.head(_TRACE_HEADER), []
    for order in "<>" if len(head) == _TRACE_HEADER else "":
        count, interval = struct.unpack_from(f"{order}2H", head, 114)
        step = _TRACE_HEADER + 4 * count
        if count and 0 < interval <= _LONGEST_INTERVAL and b"\0\0" in head:
            again = file.size >= step + 118 and file.at(step + 114, 4, "") == head[114:118]
            if (again or file.size == step) and not (whole and file.size % step):
                orders.append(order)
    return orders


def recognises_su(file: Bytes) -> bool:
    return bool(_su_orders(file, whole=False))


def read_su(file: Bytes) -> Record:
    """Where both orders fit, as for 1,028 samples, the smaller trace number is the right one."""
    head = file.head(_TRACE_HEADER)
    order = min(
        _su_orders(file, whole=False), key=lambda each: sum(struct.unpack_from(f"{each}4I", head))
    )
    traces = _traces(file, 0, _Layout(order, plain(f"{order}f4")))
    return Record(file.path, "Seismic Unix", _unweighted(traces))
